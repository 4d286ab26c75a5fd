//! Turns a zstd stream, which can only be read through, into lz4 blocks that can be read in any order.

use std::io::{BufRead, Read};
use std::sync::Arc;

use zstd::stream::raw::{Decoder, InBuffer, Operation, OutBuffer};

use super::header::{BLOCK_LEN, HASH_LEN, Header};
use crate::storage::{ByteSource, Metrics, SourceReader, Spool};
use crate::{Error, Result};

/// The same file with its body in blocks.
pub(super) fn repack(
    source: &Arc<dyn ByteSource>,
    header: Header,
    metrics: &Metrics,
) -> Result<Spool> {
    let hash_len = if header.has_hash { HASH_LEN } else { 0 };
    let body_len = source
        .len()
        .checked_sub(header.len() + hash_len)
        .ok_or_else(|| Error::truncated("nothing follows the header"))?;
    // The frame is never closed, so the decoder would take the hash for more of it.
    let mut body = SourceReader::new(Arc::clone(source), header.len(), metrics).take(body_len);
    let (mut decoder, mut block, mut spool) = (Decoder::new()?, vec![0; BLOCK_LEN], Spool::new());
    spool.append(&vec![0; header.len() as usize])?;
    while let len @ 1.. = fill(&mut block, &mut decoder, &mut body)? {
        let stored = lz4_flex::block::compress(&block[..len]);
        spool.append(&(stored.len() as u32).to_le_bytes())?;
        spool.append(&stored)?;
    }
    let mut hash = Vec::new();
    body.into_inner().read_to_end(&mut hash)?;
    spool.append(&hash)?;
    Ok(spool)
}

/// Returns how much of the block the rest of the stream has filled.
fn fill(block: &mut [u8], decoder: &mut Decoder<'_>, body: &mut impl BufRead) -> Result<usize> {
    let mut out = OutBuffer::around(block);
    loop {
        let (mut input, before) = (InBuffer::around(body.fill_buf()?), out.pos());
        decoder.run(&mut input, &mut out).map_err(|error| {
            Error::corrupt(format_args!("its zstd stream is damaged ({error})"))
        })?;
        let used = input.pos();
        body.consume(used);
        if out.pos() == BLOCK_LEN || (used, out.pos()) == (0, before) {
            return Ok(out.pos());
        }
    }
}
