//! qs shuffles a whole vector: byte 0 of every number comes first, then byte 1, and so on.

use crate::Result;
use crate::formats::blocks::{interleave_4, interleave_8};
use crate::util::memory::reserve;

/// Appends the numbers whose bytes lie in `count` planes of one length.
pub(super) fn unshuffle<'a>(
    count: usize,
    plane: impl Fn(usize) -> &'a [u8],
    out: &mut Vec<u8>,
) -> Result<()> {
    let (start, len) = (out.len(), count * plane(0).len());
    reserve(out, len)?;
    out.resize(start + len, 0);
    let numbers = &mut out[start..];
    match count {
        4 => interleave_4(std::array::from_fn(plane), numbers.as_chunks_mut().0),
        8 => interleave_8(std::array::from_fn(plane), numbers.as_chunks_mut().0),
        _ => numbers.copy_from_slice(plane(0)),
    }
    Ok(())
}

/// As `unshuffle`, of a whole vector.
pub(super) fn unshuffle_whole(count: usize, stored: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let len = stored.len() / count;
    unshuffle(count, |plane| &stored[plane * len..][..len], out)
}
