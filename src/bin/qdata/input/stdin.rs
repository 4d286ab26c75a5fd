//! `-` as the name of an input.

use std::ffi::OsString;
use std::io::{BufRead, Write, stdin};

use qdata::{Format, Output};
use tempfile::TempDir;

use crate::terminal::report::Result;

/// A copy of standard input, as every format is read more than once. It lasts as long as this does.
pub struct Piped {
    _folder: Option<TempDir>,
}

impl Piped {
    /// Puts the copy's path in the place of `-`.
    pub fn among(names: &mut [OsString]) -> Result<Self> {
        let Some(name) = names.iter_mut().find(|name| *name == "-") else {
            return Ok(Self { _folder: None });
        };
        let (folder, mut input) = (tempfile::tempdir()?, stdin().lock());
        let start = input.fill_buf()?;
        // R's formats, Parquet and Arrow are known by their contents, whatever the name.
        let is_json =
            !Format::is_r_data(start) && matches!(start.trim_ascii_start(), [b'{' | b'[', ..]);
        let is_gzip = start.starts_with(&[0x1F, 0x8B]);
        let path = folder.path().join(if is_json {
            "stdin.json"
        } else if is_gzip {
            "stdin.csv.gz"
        } else {
            "stdin.csv"
        });
        let mut copy = Output::create(&path)?;
        std::io::copy(&mut input, &mut copy)?;
        copy.flush()?;
        copy.commit()?;
        *name = path.into();
        Ok(Self {
            _folder: Some(folder),
        })
    }
}
