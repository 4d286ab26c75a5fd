//! The parts of a bzip2, xz or zstd file that can be decompressed on their own.
//!
//! They are zstd's frames, and the blocks of the other two. Such a block is no stream by itself, so
//! its restart has what [`as_whole_stream`] needs to make it one. A guess may be wrong, as data can
//! look like the start of a bzip2 block. So every unit is decompressed here, and their lengths must add up.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::kind::Compression;
use super::packing::{Division, MAX_BLOCK_LEN};
use crate::formats::blocks::{BlockHead, Chain};
use crate::storage::{ByteSource, Metrics, SourceReader};

const BZIP2_BLOCK: u64 = 0x3141_5926_5359;
const BZIP2_END: u64 = 0x1772_4538_5090;
const BZIP2_MARK_BITS: u64 = 48;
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

/// Where the file can be cut, and whether it ends with a checksum of all its output.
/// `None` if it has no units that are short enough.
pub(crate) fn find_units(
    source: &Arc<dyn ByteSource>,
    compression: Compression,
    output_len: u64,
    metrics: &Metrics,
) -> Option<(Division, bool)> {
    let input = SourceReader::new(Arc::clone(source), 0, metrics);
    let (units, ends_with_checksum) = match compression {
        Compression::Gzip => return None,
        Compression::Bzip2 => bzip2_blocks(input).map(|(units, streams)| (units, streams == 1))?,
        Compression::Xz => (xz_blocks(source.as_ref(), metrics)?, false),
        Compression::Zstd => (zstd_frames(input)?, false),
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
    (chain.stream_len() == output_len).then_some((Division { chain, restarts }, ends_with_checksum))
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
        (Compression::Bzip2, &[count @ ..8, bits]) => {
            bzip2_stream(count, bits, stored, own_len).map(Into::into)
        }
        _ => None,
    }
}

fn restart(own_len: u64, rest: &[u8]) -> Option<Vec<u8>> {
    Some([&u32::try_from(own_len).ok()?.to_le_bytes(), rest].concat())
}

/// The blocks, and how many streams they are in. A block's restart has its length in bits, and those
/// of its bits that lie in the byte before.
fn bzip2_blocks(mut input: SourceReader) -> Option<(Vec<Unit>, usize)> {
    let (mut units, mut streams, mut open) = (Vec::new(), 0, None::<(u64, u8)>);
    let (mut recent, mut bits_read) = (0u64, 0u64);
    while let chunk @ [_, ..] = &input.next_chunk().ok()?[..] {
        for &byte in chunk {
            (recent, bits_read) = (recent << 8 | u64::from(byte), bits_read + 8);
            for shift in 0..8 {
                let mark = recent >> shift & ((1 << BZIP2_MARK_BITS) - 1);
                if mark != BZIP2_BLOCK && mark != BZIP2_END {
                    continue;
                }
                let at = bits_read.checked_sub(shift + BZIP2_MARK_BITS)?;
                if let Some((start, count)) = open.take() {
                    let bits = (BZIP2_BLOCK >> (BZIP2_MARK_BITS - u64::from(count))) as u8;
                    units.push(Unit {
                        start: start.div_ceil(8),
                        restart: restart(at - start, &[count, bits])?,
                        len: None,
                    });
                }
                open = (mark == BZIP2_BLOCK).then_some((at, shift as u8));
                streams += usize::from(mark == BZIP2_END);
            }
        }
    }
    Some((units, streams))
}

/// A stream of one block, whose own CRC is then that of the whole.
fn bzip2_stream(count: u8, bits: u8, stored: &[u8], block_bits: usize) -> Option<Vec<u8>> {
    const HEADER: &[u8] = b"BZh9";
    let mut stream = HEADER.to_vec();
    let mut before = bits;
    for &byte in stored.iter().chain(&[0]) {
        stream.push((u16::from_be_bytes([before, byte]) >> count) as u8);
        before = byte;
    }
    let crc = u32::from_be_bytes(
        *stream
            .get(HEADER.len() + BZIP2_MARK_BITS as usize / 8..)?
            .first_chunk()?,
    );
    let (whole_len, odd_bits) = (HEADER.len() + block_bits / 8, block_bits % 8);
    let odd = u128::from(*stream.get(whole_len)?) >> (8 - odd_bits);
    let ending = (odd << 80 | u128::from(BZIP2_END) << 32 | u128::from(crc)) << (48 - odd_bits);
    stream.truncate(whole_len);
    stream.extend(&ending.to_be_bytes()[..(odd_bits + 80).div_ceil(8)]);
    Some(stream)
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
