//! Tells a file's format by its contents.

use std::sync::Arc;

use super::blocks::{QDATA_MAGIC, QS2_MAGIC};
use super::compression::Compression;
use super::reader::{Format, FormatReader, Input};
use super::{qdata, qs, rds, uzuki, wrappers};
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
    wrappers::open(input, open)?.ok_or_else(|| foreign(&input.start))
}

/// Whether a name says that its file is R's, also under the extension of a compressor.
pub(crate) fn has_r_extension(name: &str) -> bool {
    without_extension(name).1
}

/// A name without the extensions that R's files and their wrappers have, and whether one was R's own.
pub(crate) fn without_extension(mut name: &str) -> (&str, bool) {
    const OF_R: [&str; 8] = ["rds", "rdata", "rda", "qd", "qdata", "qs2", "qs", "rdb"];
    const OF_WRAPPERS: [&str; 7] = ["gz", "bz2", "xz", "zst", "zip", "tar", "tgz"];
    while let Some((stem, extension)) = name.rsplit_once('.') {
        let is_among = |known: &[&str]| {
            known
                .iter()
                .any(|known| known.eq_ignore_ascii_case(extension))
        };
        match extension {
            _ if is_among(&OF_R) => return (stem, true),
            _ if is_among(&OF_WRAPPERS) => name = stem,
            _ => break,
        }
    }
    (name, false)
}

/// Whether a file of this name failed to open only because it is not R's, and never claimed to be.
pub(crate) fn is_foreign(name: &str, error: &Error) -> bool {
    error.kind() == ErrorKind::Unsupported && !has_r_extension(name)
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
        None if is_web_page(start) => Error::unsupported(
            "this is a web page (HTML), not the data; download the file itself, such as by its \"raw\" link",
        ),
        None if start.is_empty() => Error::new(ErrorKind::Corrupt, "the file is empty"),
        None if QDATA_MAGIC.starts_with(start) => Error::truncated("it ends inside the header"),
        None => Error::unsupported("not a qdata, qs2, rds or RData file"),
    }
}

fn is_web_page(start: &[u8]) -> bool {
    let text = start
        .strip_prefix(b"\xEF\xBB\xBF")
        .unwrap_or(start)
        .trim_ascii_start()
        .to_ascii_lowercase();
    ["<!doctype html", "<html", "<head", "<!--"]
        .iter()
        .any(|tag| text.starts_with(tag.as_bytes()))
}
