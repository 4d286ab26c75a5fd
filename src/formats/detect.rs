//! Tells a file's format by its contents.

use std::sync::Arc;

use super::blocks::{QDATA_MAGIC, QS2_MAGIC};
use super::compression::Compression;
use super::reader::{Format, FormatReader, Input};
use super::{qdata, qs, rds, uzuki};
use crate::{Error, ErrorKind, Result};

/// Opens the file, or gives `None` if it is of another format.
type Opener = fn(&Input) -> Result<Option<Arc<dyn FormatReader>>>;

/// Those that are known by their magic bytes come first.
const FORMATS: &[Opener] = &[qdata::open, rds::open, qs::open, uzuki::open];

pub(crate) fn open(input: &Input) -> Result<Arc<dyn FormatReader>> {
    for open in FORMATS {
        if let Some(reader) = open(input)? {
            return Ok(reader);
        }
    }
    Err(foreign(&input.start))
}

/// Checks a text format by its own rules, which allow more than opening it does. `None` for any other.
pub(crate) fn validate_text(input: &Input) -> Option<Result<()>> {
    let is_text = uzuki::is_named(input) && !Format::is_r_data(&input.start);
    is_text.then(|| uzuki::validate(input))
}

impl Format {
    /// Whether a file that starts with these bytes, at least 16 of them if it has so many, is or may be R's.
    /// A compressed file may be, whatever it holds.
    pub fn is_r_data(start: &[u8]) -> bool {
        [QDATA_MAGIC, QS2_MAGIC]
            .iter()
            .any(|magic| start.starts_with(magic))
            || qs::may_start(start)
            || rds::is_serialization(start)
            || Compression::detect(start).is_some()
    }
}

/// Why no format took a file that starts with these bytes.
fn foreign(start: &[u8]) -> Error {
    let known: [(&[u8], &str); 5] = [
        (
            b"version https://git-lfs",
            "this is a Git LFS pointer, not the data; run `git lfs pull`",
        ),
        (b"PAR1", "not a qdata, qs2, rds or RData file, but Parquet"),
        (b"ARROW1", "not a qdata, qs2, rds or RData file, but Arrow"),
        (b"QDIX", "not a data file, but the index of one"),
        (b"QDSX", "not a data file, but the index of one"),
    ];
    match known.iter().find(|(magic, _)| start.starts_with(magic)) {
        Some((_, message)) => Error::unsupported(message),
        None if start.is_empty() => Error::new(ErrorKind::Corrupt, "the file is empty"),
        None if QDATA_MAGIC.starts_with(start) => Error::truncated("it ends inside the header"),
        None => Error::unsupported("not a qdata, qs2, rds or RData file"),
    }
}
