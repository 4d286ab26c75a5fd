//! The parts of an xz or zstd file that can be decompressed on their own.
//!
//! They are zstd's frames, and xz's blocks. Such a block is no stream by itself, so its restart has what
//! [`as_whole_stream`] needs to make it one. Every unit is decompressed here, and their lengths must add up.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::bzip2;
use super::kind::Compression;
use super::packing::{Division, MAX_BLOCK_LEN};
use crate::formats::blocks::{BlockHead, Chain};
use crate::storage::{ByteSource, Metrics, SourceReader};

/// Of an xz stream's header, and of its footer.
const XZ_FRAME_LEN: u64 = 12;
/// zstd's frames are joined until they hold this much.
const MIN_FRAMES_LEN: u64 = 1 << 20;

struct Unit {
    /// Its first whole byte. It runs to the next unit's.
    start: u64,
    restart: Vec<u8>,
    /// The length of its output, if the file states that.
    len: Option<u64>,
}

/// Where the file can be cut. `None` if it has no units that are short enough, or the first pass finds them.
pub(crate) fn find_units(
    source: &Arc<dyn ByteSource>,
    compression: Compression,
    output_len: u64,
    metrics: &Metrics,
) -> Option<Division> {
    let input = SourceReader::new(Arc::clone(source), 0, metrics);
    let units = match compression {
        Compression::Gzip | Compression::Bzip2 => return None,
        Compression::Xz => xz_blocks(source.as_ref(), metrics)?,
        Compression::Zstd => zstd_frames(input)?,
    };
    let head = |(number, unit): (usize, &Unit)| {
        let end = units
            .get(number + 1)
            .map_or(source.len(), |next| next.start);
        let is_short = |len: &u64| (1..=MAX_BLOCK_LEN as u64).contains(len);
        let stored_len = end.checked_sub(unit.start).filter(is_short)?;
        let stored = source.read(unit.start..end, metrics).ok()?;
        let stream = as_whole_stream(compression, &unit.restart, &stored)?;
        let most = unit.len.unwrap_or(u64::MAX).min(MAX_BLOCK_LEN as u64 + 1);
        let mut output = compression.decoder(&stream[..]).ok()?.take(most);
        let len = io::copy(&mut output, &mut io::sink())
            .ok()
            .filter(is_short)?;
        Some(BlockHead {
            stored_len: stored_len as u32,
            len: len as u32,
        })
    };
    let mut chain = Chain::starting_at(units.first()?.start);
    let heads: Option<Vec<BlockHead>> = units.par_iter().enumerate().map(head).collect();
    heads?.into_iter().for_each(|head| chain.push(head));
    let restarts = units
        .into_iter()
        .map(|unit| Bytes::from(unit.restart))
        .collect();
    (chain.stream_len() == output_len).then_some(Division { chain, restarts })
}

/// What a plain decoder can read a unit's output from. An empty restart says that `stored` will do.
pub(super) fn as_whole_stream<'a>(
    compression: Compression,
    restart: &[u8],
    stored: &'a [u8],
) -> Option<Cow<'a, [u8]>> {
    let Some((own_len, rest)) = restart.split_first_chunk() else {
        return Some(stored.into());
    };
    let own_len = u32::from_le_bytes(*own_len) as usize;
    match (compression, rest) {
        (Compression::Xz, header) => Some([header, stored.get(..own_len)?].concat().into()),
        (Compression::Bzip2, _) => bzip2::as_whole_stream(restart, stored).map(Into::into),
        _ => None,
    }
}

fn restart(own_len: u64, rest: &[u8]) -> Option<Vec<u8>> {
    Some([&u32::try_from(own_len).ok()?.to_le_bytes(), rest].concat())
}

/// Each stream ends with a list of its blocks, so the file is read backwards. A block's restart has
/// its length and its stream's header.
fn xz_blocks(source: &dyn ByteSource, metrics: &Metrics) -> Option<Vec<Unit>> {
    let before = |end: u64, len: u64| source.read(end.checked_sub(len)?..end, metrics).ok();
    let (mut units, mut end) = (Vec::new(), source.len());
    while end > 0 {
        let footer = before(end, XZ_FRAME_LEN)?;
        if footer.ends_with(&[0; 4]) {
            end -= 4;
            continue;
        }
        let list_len = (u64::from(u32::from_le_bytes(*footer[4..].first_chunk()?)) + 1) * 4;
        let list = before(end - XZ_FRAME_LEN, list_len)?;
        let list = &mut &list[1..];
        end -= XZ_FRAME_LEN + list_len;
        let sizes = (0..varint(list)?)
            .map(|_| Some((varint(list)?.checked_next_multiple_of(4)?, varint(list)?)));
        let mut blocks = Vec::new();
        for (stored_len, len) in sizes.collect::<Option<Vec<_>>>()?.into_iter().rev() {
            end = end.checked_sub(stored_len)?;
            blocks.push((end, stored_len, len));
        }
        let header = before(end, XZ_FRAME_LEN)?;
        end -= XZ_FRAME_LEN;
        for (start, stored_len, len) in blocks {
            if len > MAX_BLOCK_LEN as u64 {
                return None;
            }
            units.push(Unit {
                start,
                restart: restart(stored_len, &header)?,
                len: Some(len),
            });
        }
    }
    units.reverse();
    Some(units)
}

fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let len = bytes.iter().take(9).position(|byte| byte & 0x80 == 0)? + 1;
    let digits = bytes.split_off(..len)?.iter().rev();
    Some(digits.fold(0, |value, digit| value << 7 | u64::from(digit & 0x7F)))
}

fn zstd_frames(mut input: SourceReader) -> Option<Vec<Unit>> {
    let (mut units, mut held) = (Vec::new(), MIN_FRAMES_LEN);
    while !input.fill_buf().ok()?.is_empty() {
        let start = input.position();
        let frame = zstd::Decoder::with_buffer(&mut input).ok()?.single_frame();
        let len = io::copy(&mut frame.take(MAX_BLOCK_LEN as u64 + 1), &mut io::sink()).ok()?;
        if len > MAX_BLOCK_LEN as u64 {
            return None;
        }
        if held >= MIN_FRAMES_LEN && len > 0 {
            units.push(Unit {
                start,
                restart: Vec::new(),
                len: None,
            });
            held = 0;
        }
        held += len;
    }
    Some(units)
}
