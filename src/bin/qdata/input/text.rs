//! A text file, as UTF-8 whatever it was saved in.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::report::Result;

/// Types are inferred from all of a file, so it is read more than once.
pub(super) struct TextFile {
    path: PathBuf,
    encoding: Option<&'static Encoding>,
}

impl TextFile {
    pub fn new(path: &Path, label: Option<&str>) -> Result<Self> {
        let mut start = Vec::new();
        File::open(path)?.take(2).read_to_end(&mut start)?;
        let encoding = match (label, &start[..]) {
            (Some(label), _) => Encoding::for_label(label.as_bytes())
                .or(Encoding::for_label(label.replace('-', "").as_bytes())),
            // No text has a zero among its first two bytes, unless it is UTF-16 without a mark.
            (_, [0, _]) => Some(UTF_16BE),
            (_, [_, 0]) => Some(UTF_16LE),
            _ => None,
        };
        let file = Self {
            path: path.into(),
            encoding,
        };
        for (number, line) in file.reader()?.split(b'\n').enumerate() {
            if std::str::from_utf8(&line?).is_err() {
                return Err(format!(
                    "line {} is not UTF-8; name the file's encoding with --encoding, such as latin1",
                    number + 1
                )
                .into());
            }
        }
        Ok(file)
    }

    pub fn reader(&self) -> Result<impl BufRead + use<>> {
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder
            .encoding(self.encoding)
            .utf8_passthru(true)
            .bom_override(true)
            .strip_bom(true);
        Ok(BufReader::with_capacity(
            256 << 10,
            decoder.build(File::open(&self.path)?),
        ))
    }
}
