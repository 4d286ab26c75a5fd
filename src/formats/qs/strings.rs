//! The strings of a qs stream, each behind a header that gives its encoding and length.

use encoding_rs::WINDOWS_1252;

use crate::formats::stream::{PieceReader, Pieces};
use crate::model::packed_strings::{MAX_STRING_LEN, push_header, push_string};
use crate::{Error, Result};

const NA: u8 = 0x0F;
const ENCODING: u8 = 0xC0;
const LATIN1: u8 = 0x80;
/// With this bit, the header is one byte, whose low bits are the length.
const SHORT: u8 = 0x20;
const SHORT_LEN: u8 = 0x1F;
/// Holds any short string with its header.
const WINDOW: usize = 32;

/// Whether the next string is Latin-1, and its length. `None` for NA.
fn opening<P: Pieces>(stream: &mut PieceReader<P>) -> Result<Option<(bool, usize)>> {
    let header = stream.byte()?;
    let len = match header & !ENCODING {
        _ if header == NA => return Ok(None),
        SHORT.. => (header & SHORT_LEN).into(),
        1 => stream.byte()?.into(),
        2 => u16::from_le_bytes(stream.array()?).into(),
        3 => u32::from_le_bytes(stream.array()?) as usize,
        _ => usize::MAX,
    };
    if len > MAX_STRING_LEN {
        return Err(Error::corrupt("a string has no valid length"));
    }
    Ok(Some((header & ENCODING == LATIN1, len)))
}

/// One string, in UTF-8 if its encoding is known.
pub(super) fn read_one<P: Pieces>(stream: &mut PieceReader<P>) -> Result<Option<Vec<u8>>> {
    opening(stream)?
        .map(|(is_latin1, len)| text(stream, is_latin1, len))
        .transpose()
}

fn text<P: Pieces>(stream: &mut PieceReader<P>, is_latin1: bool, len: usize) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    stream.append(len, &mut text)?;
    // R reads what it marks as Latin-1 as that encoding's Windows superset.
    Ok(if is_latin1 {
        WINDOWS_1252
            .decode_without_bom_handling(&text)
            .0
            .into_owned()
            .into()
    } else {
        text
    })
}

/// Appends `count` strings in qdata's form.
pub(super) fn read<P: Pieces>(
    stream: &mut PieceReader<P>,
    mut count: usize,
    out: &mut Vec<u8>,
) -> Result<()> {
    while count > 0 {
        // A short string differs from qdata's only in its header, and a copy of a fixed size is the fastest.
        let (rest, start, mut at) = (stream.rest(), out.len(), 0);
        while count > 0
            && let Some(window) = rest[at..].first_chunk::<WINDOW>()
            && window[0] & (LATIN1 | SHORT) == SHORT
        {
            let len = window[0] & SHORT_LEN;
            out.extend_from_slice(window);
            out[start + at] = len;
            at += 1 + usize::from(len);
            out.truncate(start + at);
            count -= 1;
        }
        stream.advance(at);
        if count == 0 {
            break;
        }
        match opening(stream)? {
            None => push_header(out, None),
            Some((true, len)) => push_string(out, Some(&text(stream, true, len)?)),
            Some((false, len)) => {
                push_header(out, Some(len));
                stream.append(len, out)?;
            }
        }
        count -= 1;
    }
    Ok(())
}

pub(super) fn skip<P: Pieces>(stream: &mut PieceReader<P>, mut count: usize) -> Result<()> {
    while count > 0 {
        let (rest, mut at) = (stream.rest(), 0);
        while count > 0
            && let Some(&[header, ..]) = rest[at..].first_chunk::<WINDOW>()
            && header & SHORT != 0
        {
            at += 1 + usize::from(header & SHORT_LEN);
            count -= 1;
        }
        stream.advance(at);
        if count > 0 {
            let len = opening(stream)?.map_or(0, |(_, len)| len);
            stream.skip(len as u64)?;
            count -= 1;
        }
    }
    Ok(())
}
