//! What may lie around R's files: a further compression, an archive, or a package's database.
//!
//! What is inside is decompressed into a temporary file, unless it can be read where it lies, and is
//! then opened as any file is. One file is [`single`], and several are [`joined`] into one tree.

mod archive;
mod compressed;
mod joined;
mod lazy_load;
mod single;

use std::sync::Arc;

pub(crate) use self::joined::ARCHIVE;
use super::reader::{FormatReader, Input};
use crate::storage::ByteSource;
use crate::{Error, Result};

/// An archive can hold itself.
const MAX_WRAPPERS: usize = 4;
/// Enough of a file's start to know a tar archive by.
const PEEKED_LEN: u64 = 512;

type Reader = Arc<dyn FormatReader>;

/// Opens what a wrapper holds.
struct Inside<'a> {
    outer: &'a Input,
    open: fn(&Input) -> Result<Reader>,
}

impl Inside<'_> {
    fn open(&self, source: Arc<dyn ByteSource>) -> Result<Reader> {
        if self.outer.wrappers == MAX_WRAPPERS {
            return Err(Error::limit(format_args!(
                "it has more than {MAX_WRAPPERS} archives or compressions inside each other; unpack it first"
            )));
        }
        (self.open)(&self.outer.inner(source)?)
    }
}

/// `None` if the file is no wrapper. `open` opens a file of any format.
pub(super) fn open(input: &Input, open: fn(&Input) -> Result<Reader>) -> Result<Option<Reader>> {
    let inside = &Inside { outer: input, open };
    if let Some(database) = lazy_load::open(inside)? {
        return Ok(Some(database));
    }
    let start = input
        .source
        .read(0..input.source.len().min(PEEKED_LEN), &input.metrics)?;
    match archive::open(&start, inside)? {
        None => compressed::open(&start, inside),
        found => Ok(found),
    }
}

/// Whether a file that starts with these bytes is R's, or may hold one that is.
fn may_hold_r_data(start: &[u8]) -> bool {
    super::Format::is_r_data(start) || archive::is_archive(start) || compressed::is_zlib(start)
}
