//! A compression that R's own readers would not take off: a second one, or zlib's.

use std::io::Read;
use std::sync::Arc;

use super::single::Single;
use super::{Inside, PEEKED_LEN, Reader, may_hold_r_data};
use crate::formats::compression::{Compression, explain_failure};
use crate::storage::{SourceReader, Spool};
use crate::{Error, Result};

/// As `memCompress()` writes it.
pub(super) fn is_zlib(start: &[u8]) -> bool {
    matches!(start, [0x78, 0x01 | 0x5E | 0x9C | 0xDA, ..])
}

pub(super) fn open(start: &[u8], inside: &Inside<'_>) -> Result<Option<Reader>> {
    let input = SourceReader::new(Arc::clone(&inside.outer.source), 0, &inside.outer.metrics);
    let (name, mut decoder): (_, Box<dyn Read>) = match Compression::detect(start) {
        Some(compression) => (compression.name(), compression.decoder(input)?),
        None if is_zlib(start) => ("zlib", Box::new(flate2::bufread::ZlibDecoder::new(input))),
        None => return Ok(None),
    };
    let mut first = Vec::new();
    match decoder.by_ref().take(PEEKED_LEN).read_to_end(&mut first) {
        // Text can start as zlib does.
        Err(_) if is_zlib(start) && first.is_empty() => return Ok(None),
        Err(error) if first.is_empty() => return Err(explain_failure(name, error)),
        Err(error) if may_hold_r_data(&first) => return Err(explain_failure(name, error)),
        _ if !may_hold_r_data(&first) => {
            return Err(Error::unsupported(
                "compressed, but what it holds is not an R serialization",
            ));
        }
        _ => {}
    }
    let mut copy = Spool::new();
    copy.append_all(first.chain(decoder), |error| explain_failure(name, error))?;
    Ok(Some(Single::around(
        inside.open(Arc::new(copy))?,
        name.into(),
    )))
}
