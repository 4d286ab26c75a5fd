//! A position in the stream that mostly moves forward, and reads ahead of itself.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::container::Codec;
use super::container::{Blocks, Fetch};
use super::header::Header;
use crate::formats::stream::Pieces;
use crate::model::{Purpose, ReadPlan};
use crate::{Error, Result};

/// The stored bytes that all readers of a scan ask for at a time. Twice this may be in memory.
const FETCH_BUDGET: u64 = 32 << 20;
const MAX_REQUEST: u64 = 4 << 20;

pub(crate) struct BlockReader<H = Header> {
    blocks: Arc<Blocks<H>>,
    plan: ReadPlan,
    /// How many readers share the threads and the budget.
    readers: usize,
    /// What is expected to be read. Nothing beyond it is read ahead.
    expected: Range<u64>,
    current_start: u64,
    current: Bytes,
    decompressed: VecDeque<(usize, Bytes)>,
    fetches: VecDeque<Arc<Fetch>>,
    /// The last two runs of blocks that were asked for.
    requested: [Range<usize>; 2],
}

impl<H: Codec> Pieces for BlockReader<H> {
    fn piece(&mut self, position: u64) -> Result<Bytes> {
        self.piece(position)
    }
}

impl<H: Codec> BlockReader<H> {
    pub fn new(blocks: Arc<Blocks<H>>, plan: ReadPlan, readers: usize) -> Self {
        let (current, decompressed, fetches, requested) = Default::default();
        Self {
            blocks,
            plan,
            readers,
            expected: 0..0,
            current_start: 0,
            current,
            decompressed,
            fetches,
            requested,
        }
    }

    /// Announces a range, and starts fetching it.
    pub fn expect(&mut self, range: Range<u64>) {
        self.expected = range;
        if !self.expected.is_empty() {
            self.fetch_from(self.blocks.chain.block_at(self.expected.start));
        }
    }

    /// Revises where the announced range ends, which for text is only ever an estimate.
    pub fn expect_until(&mut self, end: u64) {
        self.expected.end = end;
    }

    /// The bytes from `position` to the end of its block, or some of them.
    pub fn piece(&mut self, position: u64) -> Result<Bytes> {
        let offset = self.seek(position)?;
        Ok(self.current.slice(offset..))
    }

    /// As `piece`, borrowed.
    pub fn peek(&mut self, position: u64) -> Result<&[u8]> {
        let offset = self.seek(position)?;
        Ok(&self.current[offset..])
    }

    #[inline]
    fn seek(&mut self, position: u64) -> Result<usize> {
        if position.wrapping_sub(self.current_start) >= self.current.len() as u64 {
            self.load(position)?;
        }
        Ok((position - self.current_start) as usize)
    }

    fn load(&mut self, position: u64) -> Result<()> {
        let blocks = Arc::clone(&self.blocks);
        let block = blocks.chain.block_at(position);
        if block >= blocks.chain.len() {
            return Err(Error::corrupt("the data ends before the object does"));
        }
        // Let go of the old block first, so that its buffer can be the new one's.
        self.current = Bytes::new();
        let range = blocks.chain.stream_range(block);
        let offset = (position - range.start) as usize;
        self.fetch_from(block);
        while self
            .decompressed
            .pop_front_if(|(ready, _)| *ready < block)
            .is_some()
        {}
        let bytes = match self.decompressed.pop_front_if(|(ready, _)| *ready == block) {
            Some((_, bytes)) => bytes,
            None => match blocks.kept(block).filter(|kept| kept.len() > offset) {
                Some(kept) => kept,
                None => self.decompress_from(block)?,
            },
        };
        let starts_inside = position == self.expected.start && offset > 0;
        match self.plan.purpose {
            Purpose::Schema | Purpose::Stacked => blocks.keep(block, &bytes),
            Purpose::SharedScan if starts_inside && self.expected.end > range.end => {
                blocks.keep_start(block, &bytes[..offset]);
            }
            _ if starts_inside => {}
            _ => blocks.release(block),
        }
        (self.current_start, self.current) = (range.start, bytes);
        Ok(())
    }

    /// One past the last block that is expected to be read.
    fn end_block(&self) -> usize {
        let chain = &self.blocks.chain;
        if self.expected.is_empty() {
            0
        } else {
            chain.len().min(chain.block_at(self.expected.end - 1) + 1)
        }
    }

    fn decompress_from(&mut self, block: usize) -> Result<Bytes> {
        let (blocks, metrics) = (&self.blocks, &self.plan.metrics);
        let threads = if self.plan.parallel {
            rayon::current_num_threads()
        } else {
            1
        };
        let end = self.end_block().min(block + 4 * threads / self.readers);
        if threads == 1 || end <= block + 1 {
            return blocks.get(block, metrics);
        }
        let wanted = (block..end)
            .into_par_iter()
            .filter(|&next| next == block || blocks.kept(next).is_none());
        self.decompressed = wanted
            .map(|next| Ok((next, blocks.get(next, metrics)?)))
            .collect::<Result<_>>()?;
        self.decompressed
            .pop_front()
            .map_or_else(|| blocks.get(block, metrics), |(_, bytes)| Ok(bytes))
    }

    /// Keeps the run of blocks that holds `block`, and the run after it, on their way.
    fn fetch_from(&mut self, block: usize) {
        if !self.blocks.source.is_remote() {
            return;
        }
        self.fetches.retain(|fetch| fetch.blocks.end > block);
        if !(self.requested[0].start..self.requested[1].end).contains(&block) {
            self.requested = [block..block, block..block];
        }
        let (end, size) = (
            self.end_block(),
            MAX_REQUEST.min(FETCH_BUDGET / self.readers as u64),
        );
        while block >= self.requested[0].end && self.requested[1].end < end {
            let start = self.requested[1].end;
            let too_large = |&stop: &usize| {
                let stored = self.blocks.chain.stored_range(start..stop + 1);
                stored.end - stored.start > size
            };
            let run = start..(start + 1..end).find(too_large).unwrap_or(end);
            self.fetches
                .extend(self.blocks.prefetch(run.clone(), &self.plan.metrics));
            self.requested = [self.requested[1].clone(), run];
        }
    }
}
