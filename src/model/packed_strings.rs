//! Strings one after another, each behind a header that gives its length or says NA.
//!
//! This is how qdata stores them. The other formats are converted to it, so that one piece of code
//! steps over strings and makes Arrow's views of them.

use bytes::Bytes;

use crate::util::memory::reserve;
use crate::{Error, Result};

const U16_FOLLOWS: u8 = 253;
const U32_FOLLOWS: u8 = 254;
const NA: u8 = 255;
/// R's own limit.
pub(crate) const MAX_STRING_LEN: usize = i32::MAX as usize;
pub(super) const RUN: usize = 16;
/// Holds any run, so that reading one takes no bounds checks.
const RUN_WINDOW: usize = RUN * 64 + 16;

/// Appends the header for a text of `len` bytes, or for NA.
#[inline]
pub(crate) fn push_header(out: &mut Vec<u8>, len: Option<usize>) {
    match len {
        None => out.push(NA),
        Some(len) if len < U16_FOLLOWS as usize => out.push(len as u8),
        Some(len) if len <= u16::MAX as usize => {
            out.push(U16_FOLLOWS);
            out.extend((len as u16).to_le_bytes());
        }
        Some(len) => {
            out.push(U32_FOLLOWS);
            out.extend((len as u32).to_le_bytes());
        }
    }
}

/// Appends a header and its text.
#[inline]
pub(crate) fn push_string(out: &mut Vec<u8>, text: Option<&[u8]>) {
    push_header(out, text.map(<[u8]>::len));
    out.extend_from_slice(text.unwrap_or_default());
}

/// The size of the header that opens `bytes`, and the length of its text (`None` for NA).
#[inline]
pub(crate) fn parse_header(bytes: &[u8]) -> Result<(usize, Option<usize>)> {
    match *bytes {
        [NA, ..] => Ok((1, None)),
        [U16_FOLLOWS, a, b, ..] => Ok((3, Some(u16::from_le_bytes([a, b]).into()))),
        [U32_FOLLOWS, a, b, c, d @ ..=0x7F, ..] => {
            Ok((5, Some(u32::from_le_bytes([a, b, c, d]) as usize)))
        }
        [len @ ..U16_FOLLOWS, ..] => Ok((1, Some(len.into()))),
        _ => Err(Error::corrupt("a string has no valid length")),
    }
}

/// Calls `visit` with each string of a run of whole ones that `push_string` made.
pub(crate) fn unpack(
    mut run: &[u8],
    mut visit: impl FnMut(Option<&[u8]>) -> Result<()>,
) -> Result<()> {
    while !run.is_empty() {
        let (header, len) = parse_header(run)?;
        visit(len.map(|len| &run[header..][..len]))?;
        run = &run[header + len.unwrap_or(0)..];
    }
    Ok(())
}

/// The length of the next `RUN` strings, if they are short and all have the same.
///
/// Each length gives the next address, so a plain loop waits on every load. Codes and keys have one
/// width, and checking that guess needs no such chain.
#[inline(always)]
pub(super) fn uniform_run(bytes: &[u8]) -> Option<(usize, &[u8; RUN_WINDOW])> {
    let window = bytes.first_chunk::<RUN_WINDOW>()?;
    let (len, stride) = (window[0], (window[0] & 63) as usize + 1);
    if len >= 64 || window[stride] != len {
        return None;
    }
    let mut odd = 0;
    for i in 2..RUN {
        odd |= window[i * stride] ^ len;
    }
    (odd == 0).then_some((stride - 1, window))
}

/// Steps over up to `count` strings whose headers lie in `bytes`, from offset `at`.
///
/// Returns how many it passed and the offset after them, which may lie beyond `bytes`.
pub(crate) fn skip(bytes: &[u8], mut at: usize, count: usize) -> Result<(usize, usize)> {
    let mut done = 0;
    while done < count && at < bytes.len() {
        if let Some((len, _)) = uniform_run(&bytes[at..]).filter(|_| count - done >= RUN) {
            at += RUN * (1 + len);
            done += RUN;
            continue;
        }
        let stop = count.min(done + 4 * RUN);
        while done < stop {
            match bytes.get(at) {
                None => break,
                Some(&len @ ..U16_FOLLOWS) => at += 1 + len as usize,
                Some(_) => {
                    let (header, len) = parse_header(&bytes[at..])?;
                    at += header + len.unwrap_or(0);
                }
            }
            done += 1;
        }
    }
    Ok((done, at))
}

/// Copies `len` bytes that may span pieces, and moves `*at` past them.
pub(crate) fn gather(
    at: &mut u64,
    len: usize,
    mut piece: impl FnMut(u64) -> Result<Bytes>,
) -> Result<Vec<u8>> {
    let mut joined = Vec::new();
    while joined.len() < len {
        let bytes = piece(*at)?;
        let part = &bytes[..bytes.len().min(len - joined.len())];
        reserve(&mut joined, part.len())?;
        joined.extend_from_slice(part);
        *at += part.len() as u64;
    }
    Ok(joined)
}

#[inline]
pub(crate) fn is_utf8(bytes: &[u8]) -> bool {
    (bytes.len() < 64 && bytes.is_ascii()) || simdutf8::basic::from_utf8(bytes).is_ok()
}
