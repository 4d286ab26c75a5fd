//! The place of every block, in the file and in the stream.
//!
//! The file has no table of its blocks, but none has to be decompressed to make one: a block's word
//! gives the next block's offset, and its frame's header gives its size in the stream.
//!
//! Over a network each hop is a round trip, so scouts walk stretches of the file side by side, each
//! from the first bytes that look like a block. Data can imitate a block, so a scout may be wrong.
//! That is harmless: the one walk from the file's start uses a finding only where it lands exactly
//! on it, and there the scout has read the very bytes that the walk would.

use std::collections::HashMap;
use std::ops::Range;

use bytes::Bytes;

use super::block::{
    BLOCK_FILL, BLOCK_LEN, BlockHead, FRAME_MAGIC, HEAD_LEN, MAX_STORED_LEN, WORD_LEN,
};
use super::header::HEADER_LEN;
use crate::storage::{ByteSource, Metrics};
use crate::util::concurrent::map_concurrently;
use crate::{Error, Result};

/// The most places from which a remote chain is walked at once.
const MAX_WALKERS: u64 = 48;
/// A walker wastes half a block on finding its first, so it is given several to walk.
const MIN_STRETCH: u64 = 6 << 20;
const SEARCH_WINDOW: u64 = 128 << 10;
/// After a block this small, the next few are read together.
const SMALL_BLOCK: u32 = 8 << 10;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Chain {
    /// Where each block starts, and where the last ends.
    stored: Vec<u64>,
    stream: Vec<u64>,
}

impl Chain {
    pub fn from_heads(heads: impl IntoIterator<Item = BlockHead>) -> Self {
        let mut chain = Self::starting_at(HEADER_LEN as u64);
        heads.into_iter().for_each(|head| chain.push(head));
        chain
    }

    /// No blocks yet. The first will be at this offset of the file.
    pub fn starting_at(offset: u64) -> Self {
        Self {
            stored: vec![offset],
            stream: vec![0],
        }
    }

    pub fn push(&mut self, head: BlockHead) {
        self.stored
            .push(self.file_len() + u64::from(head.stored_len));
        self.stream.push(self.stream_len() + u64::from(head.len));
    }

    pub fn walk(source: &dyn ByteSource, metrics: &Metrics) -> Result<Self> {
        let scouted = scout(source, metrics)?;
        let mut walker = Walker::new(source, metrics);
        let mut chain = Self::from_heads([]);
        while chain.file_len() < source.len() {
            let at = chain.file_len();
            if chain.len() > 0 && chain.may_be_last(chain.len() - 1) {
                return Err(Error::corrupt(format_args!(
                    "trailing bytes follow the last block, from byte {at}"
                )));
            }
            // A scout may have started on data that only looks like a block, so its findings count
            // only where the walk from the file's start lands on them.
            let head = match scouted.get(&at) {
                Some(&head) => Some(head),
                None => walker.head_at(at)?,
            };
            match head {
                Some(head) if at + u64::from(head.stored_len) <= source.len() => chain.push(head),
                None if source.len() - at >= HEAD_LEN as u64 => {
                    return Err(Error::corrupt(format_args!(
                        "no valid block starts at byte {at}"
                    )));
                }
                _ => {
                    return Err(Error::truncated(format_args!(
                        "it ends inside block {}",
                        chain.len() + 1
                    )));
                }
            }
        }
        if chain.len() == 0 {
            return Err(Error::truncated("nothing follows the header"));
        }
        Ok(chain)
    }

    pub fn len(&self) -> usize {
        self.stored.len() - 1
    }

    pub fn file_len(&self) -> u64 {
        self.stored[self.len()]
    }

    pub fn stream_len(&self) -> u64 {
        self.stream[self.stream.len() - 1]
    }

    pub fn stored_range(&self, blocks: Range<usize>) -> Range<u64> {
        self.stored[blocks.start]..self.stored[blocks.end]
    }

    pub fn stream_range(&self, block: usize) -> Range<u64> {
        self.stream[block]..self.stream[block + 1]
    }

    pub fn head(&self, block: usize) -> BlockHead {
        let size = |edges: &[u64]| (edges[block + 1] - edges[block]) as u32;
        BlockHead {
            stored_len: size(&self.stored),
            len: size(&self.stream),
        }
    }

    /// The block that holds a stream position, or `len()` beyond the end.
    pub fn block_at(&self, position: u64) -> usize {
        self.stream.partition_point(|&start| start <= position) - 1
    }

    /// Whether the block has room left, so that the next one starts with a header.
    pub fn is_short(&self, block: usize) -> bool {
        (self.head(block).len as usize) < BLOCK_LEN
    }

    /// Whether the writer would have put more in this block, had there been more.
    pub fn may_be_last(&self, block: usize) -> bool {
        self.head(block).len as usize <= BLOCK_FILL
    }

    /// About how many bytes of the file hold a range of the stream.
    pub fn stored_size(&self, range: Range<u64>) -> u64 {
        let blocks = self.block_at(range.start)..self.len().min(self.block_at(range.end) + 1);
        let share = |block| {
            let (stream, head) = (self.stream_range(block), self.head(block));
            let overlap = range
                .end
                .min(stream.end)
                .saturating_sub(range.start.max(stream.start));
            (overlap * u64::from(head.stored_len)).div_ceil(head.len.into())
        };
        blocks.map(share).sum()
    }
}

/// Walks stretches of a remote file side by side, each from the first thing that looks like a block.
fn scout(source: &dyn ByteSource, metrics: &Metrics) -> Result<HashMap<u64, BlockHead>> {
    let walkers = MAX_WALKERS.min(source.len() / MIN_STRETCH);
    if !source.is_remote() || walkers < 2 {
        return Ok(HashMap::new());
    }
    let step = source.len().div_ceil(walkers);
    let stretches: Vec<_> = (0..walkers)
        .map(|i| i * step..source.len().min((i + 1) * step))
        .collect();
    let found = map_concurrently(&stretches, stretches.len(), |stretch| {
        Walker::new(source, metrics).cover(stretch)
    })?;
    Ok(found.into_iter().flatten().collect())
}

struct Walker<'a> {
    source: &'a dyn ByteSource,
    metrics: &'a Metrics,
    window_start: u64,
    window: Bytes,
    read_len: u64,
}

impl<'a> Walker<'a> {
    fn new(source: &'a dyn ByteSource, metrics: &'a Metrics) -> Self {
        Self {
            source,
            metrics,
            window_start: 0,
            window: Bytes::new(),
            read_len: HEAD_LEN as u64,
        }
    }

    fn load(&mut self, at: u64, len: u64) -> Result<()> {
        self.window = self
            .source
            .read(at..self.source.len().min(at + len), self.metrics)?;
        self.window_start = at;
        Ok(())
    }

    fn head_at(&mut self, at: u64) -> Result<Option<BlockHead>> {
        let end = self.source.len().min(at + HEAD_LEN as u64);
        if at < self.window_start || end > self.window_start + self.window.len() as u64 {
            self.load(at, self.read_len)?;
        }
        let head = BlockHead::parse(&self.window[(at - self.window_start) as usize..]);
        let small =
            self.source.is_remote() && head.is_some_and(|head| head.stored_len < SMALL_BLOCK);
        self.read_len = if small {
            8 * u64::from(SMALL_BLOCK)
        } else {
            HEAD_LEN as u64
        };
        Ok(head)
    }

    /// The first place in `range` that could be the start of a block.
    fn search(&mut self, range: Range<u64>) -> Result<Option<u64>> {
        let end = range.end.min(range.start + MAX_STORED_LEN as u64);
        for at in (range.start..end).step_by(SEARCH_WINDOW as usize) {
            self.load(at, SEARCH_WINDOW + HEAD_LEN as u64)?;
            let mut words = memchr::memmem::find_iter(&self.window, &FRAME_MAGIC)
                .filter_map(|m| m.checked_sub(WORD_LEN));
            if let Some(word) = words.find(|&word| BlockHead::parse(&self.window[word..]).is_some())
            {
                return Ok(Some(at + word as u64));
            }
        }
        Ok(None)
    }

    fn cover(mut self, stretch: &Range<u64>) -> Result<Vec<(u64, BlockHead)>> {
        // Data that imitates blocks could otherwise cost a request for every few bytes.
        const FALSE_STARTS: usize = 8;
        let mut found = Vec::new();
        let mut from = stretch.start;
        for _ in 0..FALSE_STARTS {
            let start = if from == 0 {
                Some(HEADER_LEN as u64)
            } else {
                self.search(from..stretch.end)?
            };
            let Some(mut at) = start else { break };
            from = at + 1;
            while at < stretch.end {
                let Some(head) = self.head_at(at)? else { break };
                found.push((at, head));
                at += u64::from(head.stored_len);
            }
            if at >= stretch.end {
                break;
            }
        }
        Ok(found)
    }
}
