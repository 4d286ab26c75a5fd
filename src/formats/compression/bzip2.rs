//! Decompresses a bzip2 file's blocks side by side.
//!
//! Each block starts with a mark, on any bit, and needs nothing from those before it. Data can look like
//! a mark, but then a block fails its CRC. A file that is irregular in that or any other way is left to
//! the plain decoder, which also says what is wrong with it.

use std::io::Read;
use std::sync::{Arc, mpsc};

use bytes::Bytes;
use parking_lot::Mutex;

use super::packing::Block;
use crate::storage::SourceReader;

const BLOCK_MARK: u64 = 0x3141_5926_5359;
const END_MARK: u64 = 0x1772_4538_5090;
const MARK_BITS: u64 = 48;
const CRC_BITS: u64 = 32;
pub(super) const HEADER: &[u8] = b"BZh9";
/// More than any block takes in a file.
const MAX_STORED_LEN: usize = 4 << 20;

/// Whether a byte can be the last but one that a mark touches, which rules out most places at once.
const MAY_END_MARK: [bool; 256] = {
    let (mut table, mut shift) = ([false; 256], 0);
    while shift < 8 {
        table[(BLOCK_MARK << shift >> 8) as u8 as usize] = true;
        table[(END_MARK << shift >> 8) as u8 as usize] = true;
        shift += 1;
    }
    table
};

/// A block as it is stored: from its first whole byte to the next block's.
struct StoredBlock {
    stored: Vec<u8>,
    stored_end: u64,
    /// Its length in bits, and those of its bits that lie in the byte before.
    restart: Vec<u8>,
    streams: usize,
}

/// The file must be left to the plain decoder.
pub(super) struct Irregular;

struct Splitter {
    input: SourceReader,
    buffer: Vec<u8>,
    buffer_start: u64,
    /// How many bytes of the file have been searched for marks, and the last eight of them.
    searched: u64,
    recent: u64,
    /// The bit at which the next block starts.
    next: Option<u64>,
    crc: u32,
    streams: usize,
}

impl Splitter {
    fn new(input: SourceReader) -> Result<Self, Irregular> {
        let mut this = Self {
            input,
            buffer: Vec::new(),
            buffer_start: 0,
            searched: 0,
            recent: 0,
            next: None,
            crc: 0,
            streams: 0,
        };
        this.next = Some(this.start_stream(0)?.ok_or(Irregular)?);
        Ok(this)
    }

    /// The bytes from an offset on: at least `len` of them, unless the file ends first.
    fn bytes_at(&mut self, offset: u64, len: usize) -> Result<&[u8], Irregular> {
        let start = (offset - self.buffer_start) as usize;
        while self.buffer.len() < start + len {
            let chunk = self.input.next_chunk().map_err(|_| Irregular)?;
            if chunk.is_empty() {
                break;
            }
            self.buffer.extend_from_slice(&chunk);
        }
        self.buffer.get(start..).ok_or(Irregular)
    }

    /// The CRC that follows the mark at this bit.
    fn crc_after(&mut self, mark: u64) -> Result<u32, Irregular> {
        let (start, end) = (mark + MARK_BITS, mark + MARK_BITS + CRC_BITS);
        let len = (end.div_ceil(8) - start / 8) as usize;
        let bytes = self.bytes_at(start / 8, len)?.get(..len).ok_or(Irregular)?;
        let word = bytes
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte));
        Ok((word >> (end.next_multiple_of(8) - end)) as u32)
    }

    /// The next mark, and the bit at which it starts.
    fn next_mark(&mut self) -> Result<(u64, u64), Irregular> {
        while self.searched - self.buffer_start < MAX_STORED_LEN as u64 {
            let (mut searched, mut recent) = (self.searched, self.recent);
            let bytes = self.bytes_at(searched, 1)?;
            if bytes.is_empty() {
                break;
            }
            let found = bytes.iter().find_map(|&byte| {
                let may_end = MAY_END_MARK[recent as u8 as usize];
                (recent, searched) = (recent << 8 | u64::from(byte), searched + 1);
                let mark_at = |shift: u64| {
                    let mark = recent >> shift & ((1 << MARK_BITS) - 1);
                    let start = (searched * 8).checked_sub(shift + MARK_BITS)?;
                    (mark == BLOCK_MARK || mark == END_MARK).then_some((mark, start))
                };
                may_end.then(|| (0..8).find_map(mark_at))?
            });
            (self.searched, self.recent) = (searched, recent);
            if let Some(found) = found {
                return Ok(found);
            }
        }
        Err(Irregular)
    }

    /// The first block of the stream at this byte, or `None` at the end of the file.
    fn start_stream(&mut self, offset: u64) -> Result<Option<u64>, Irregular> {
        match self.bytes_at(offset, HEADER.len())? {
            [] => return Ok(None),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {}
            _ => return Err(Irregular),
        }
        let first = (offset + HEADER.len() as u64) * 8;
        (self.next_mark()? == (BLOCK_MARK, first))
            .then_some(Some(first))
            .ok_or(Irregular)
    }

    fn next_block(&mut self) -> Result<Option<StoredBlock>, Irregular> {
        let Some(start) = self.next.take() else {
            return Ok(None);
        };
        self.crc = self.crc.rotate_left(1) ^ self.crc_after(start)?;
        let (mark, end) = self.next_mark()?;
        let stream_end = (end + MARK_BITS + CRC_BITS).div_ceil(8);
        self.next = match mark {
            BLOCK_MARK => Some(end),
            _ if self.crc_after(end)? != std::mem::take(&mut self.crc) => return Err(Irregular),
            _ => {
                self.streams += 1;
                self.start_stream(stream_end)?
            }
        };
        let stored_end = self.next.map_or(stream_end, |next| next.div_ceil(8));
        let [from, to] =
            [start.div_ceil(8), stored_end].map(|offset| (offset - self.buffer_start) as usize);
        let stored = self.buffer.drain(..to).as_slice()[from..].to_vec();
        self.buffer_start = stored_end;
        let count = start.next_multiple_of(8) - start;
        let early_bits = [count as u8, (BLOCK_MARK >> (MARK_BITS - count)) as u8];
        let restart = [&((end - start) as u32).to_le_bytes()[..], &early_bits].concat();
        Ok(Some(StoredBlock {
            stored,
            stored_end,
            restart,
            streams: self.streams,
        }))
    }
}

impl StoredBlock {
    fn decompress(self) -> Result<Block, Irregular> {
        let stream = as_whole_stream(&self.restart, &self.stored).ok_or(Irregular)?;
        let mut bytes = Vec::with_capacity(1 << 20);
        bzip2::bufread::BzDecoder::new(&stream[..])
            .read_to_end(&mut bytes)
            .map_err(|_| Irregular)?;
        Ok(Block {
            bytes: bytes.into(),
            stored_end: self.stored_end,
            restart: Some(self.restart.into()),
            window: Bytes::new(),
            members: self.streams,
        })
    }
}

/// The file's blocks in order, and `None` after the last.
pub(super) type BlockSource = Box<dyn FnMut() -> Result<Option<Block>, Irregular> + Send>;

/// The threads, if more than one, are this call's own, as the pool's may all be waiting for these blocks.
pub(super) fn blocks(input: SourceReader, threads: usize) -> Result<BlockSource, Irregular> {
    let mut splitter = Splitter::new(input)?;
    if threads <= 1 {
        return Ok(Box::new(move || {
            splitter
                .next_block()?
                .map(StoredBlock::decompress)
                .transpose()
        }));
    }
    let (queue, results) = mpsc::sync_channel(2 * threads);
    let shared = Arc::new(Mutex::new((splitter, queue)));
    for _ in 0..threads {
        let shared = Arc::clone(&shared);
        let work = move || loop {
            let (sender, receiver) = mpsc::sync_channel(1);
            // A place in the queue is taken together with the block, which keeps their order.
            let mut shared = shared.lock();
            let next = shared.0.next_block();
            if shared.1.send(receiver).is_err() {
                return;
            }
            drop(shared);
            let block = next.and_then(|next| next.map(StoredBlock::decompress).transpose());
            let goes_on = matches!(block, Ok(Some(_)));
            if sender.send(block).is_err() || !goes_on {
                return;
            }
        };
        std::thread::Builder::new()
            .spawn(work)
            .map_err(|_| Irregular)?;
    }
    Ok(Box::new(move || {
        results
            .recv()
            .and_then(|result| result.recv())
            .map_err(|_| Irregular)?
    }))
}

/// A stream of one block, whose own CRC is then that of the whole.
pub(super) fn as_whole_stream(restart: &[u8], stored: &[u8]) -> Option<Vec<u8>> {
    let (block_bits, &[count @ ..8, mut before]) = restart.split_first_chunk()? else {
        return None;
    };
    let block_bits = u32::from_le_bytes(*block_bits) as usize;
    let mut stream = HEADER.to_vec();
    for &byte in stored.iter().chain(&[0]) {
        stream.push((u16::from_be_bytes([before, byte]) >> count) as u8);
        before = byte;
    }
    let crc = u32::from_be_bytes(
        *stream
            .get(HEADER.len() + MARK_BITS as usize / 8..)?
            .first_chunk()?,
    );
    let (whole_len, odd_bits) = (HEADER.len() + block_bits / 8, block_bits % 8);
    let odd = u128::from(*stream.get(whole_len)?) >> (8 - odd_bits);
    let ending = (odd << 80 | u128::from(END_MARK) << 32 | u128::from(crc)) << (48 - odd_bits);
    stream.truncate(whole_len);
    stream.extend(&ending.to_be_bytes()[..(odd_bits + 80).div_ceil(8)]);
    Some(stream)
}
