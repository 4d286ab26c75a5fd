//! Where strings lie, learned by counting them only as far as a read needs.
//!
//! A string's place depends on the length of every string before it. But the section's start, its end
//! and its number of strings are all known, so counting can begin at either end:
//!
//! ```text
//! blocks:  │ counted │ counted │   ?   │   ?   │   ?   │ counted │
//!                            front ──►             ◄── back
//! ```
//!
//! To count a block, one must know where its first header is. Text that runs over from the block
//! before (the carry) hides that. But the writer closes a block early only before a header, so the
//! block after a short one has no carry. Such an anchor can be counted alone, in parallel, and from
//! the back. Where the two ends meet their counts must agree, or the file is damaged.

use std::ops::Range;
use std::sync::OnceLock;

use bytes::Bytes;
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::formats::blocks::Blocks;
use crate::model::packed_strings::skip;
use crate::storage::Metrics;
use crate::{Error, Result};

/// The offset of every so many strings is remembered, so that none is far from a known place.
pub(super) const MARK_EVERY: usize = 256;
/// The most blocks that are counted side by side.
const MAX_WINDOW: usize = 64;

/// Where a block's share of the string section starts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Start {
    /// How many strings have their header in earlier blocks.
    pub strings_before: u64,
    /// How many bytes of text run over from earlier blocks. It may exceed the block.
    pub carry: u64,
}

/// The strings of one block.
struct BlockCount {
    count: u64,
    carry_out: u64,
    marks: Vec<u32>,
}

pub(super) struct StringMap {
    /// The string section, in the stream.
    section: Range<u64>,
    total: u64,
    first_block: usize,
    block_counts: Vec<OnceLock<Result<BlockCount>>>,
    /// Never held while counting: a pool thread that waits may pick up work that needs it.
    known: Mutex<Known>,
}

/// `starts` has an entry for each block and one for the end. Those in `..=front` and `back..` hold.
#[derive(Clone)]
pub(super) struct Known {
    pub starts: Vec<Start>,
    pub front: usize,
    pub back: usize,
}

enum Step {
    Found(usize, Start),
    /// Count these blocks, the first of which has this carry.
    Count(Range<usize>, u64),
}

fn miscounted() -> Error {
    Error::corrupt("the strings do not add up to the lengths in the structure")
}

impl StringMap {
    /// `saved` is what was known of the same file.
    pub fn new(
        blocks: &Blocks,
        section: Range<u64>,
        total: u64,
        saved: Option<Known>,
    ) -> Result<Self> {
        if section.is_empty() != (total == 0) {
            return Err(miscounted());
        }
        let first_block = blocks.chain.block_at(section.start);
        let len = if section.is_empty() {
            0
        } else {
            blocks.chain.block_at(section.end - 1) + 1 - first_block
        };
        let mut starts = vec![
            Start {
                strings_before: 0,
                carry: 0
            };
            len + 1
        ];
        starts[len].strings_before = total;
        let fits = |saved: &Known| {
            let own = &saved.starts;
            (own.len(), own.first(), own.last()) == (len + 1, starts.first(), starts.last())
                && saved.front.max(saved.back) <= len
                && (own[..=saved.front]
                    .iter()
                    .chain(&own[saved.back.max(saved.front)..]))
                .is_sorted_by_key(|start| start.strings_before)
                && own[saved.back..].is_sorted_by_key(|start| start.strings_before)
        };
        let known = saved.filter(fits).unwrap_or(Known {
            starts,
            front: 0,
            back: len,
        });
        let block_counts = (0..len).map(|_| OnceLock::new()).collect();
        Ok(Self {
            section,
            total,
            first_block,
            block_counts,
            known: Mutex::new(known),
        })
    }

    pub fn section(&self) -> Range<u64> {
        self.section.clone()
    }

    pub fn known(&self) -> Known {
        self.known.lock().clone()
    }

    pub fn mean_len(&self) -> f64 {
        (self.section.end - self.section.start) as f64 / self.total.max(1) as f64
    }

    /// Counts the whole section, which also proves it consistent.
    pub fn starts(&self, blocks: &Blocks, metrics: &Metrics) -> Result<Vec<Start>> {
        loop {
            let known = self.known.lock();
            if known.front >= known.back {
                return Ok(known.starts.clone());
            }
            let (range, carry) = (known.front..known.back, known.starts[known.front].carry);
            drop(known);
            self.count(blocks, range, carry, metrics)?;
            self.extend(&mut self.known.lock(), blocks)?;
        }
    }

    /// The number and position of a string that is at most `MARK_EVERY` before the first one wanted.
    pub fn near(
        &self,
        blocks: &Blocks,
        wanted: Range<u64>,
        metrics: &Metrics,
    ) -> Result<(u64, u64)> {
        let index = wanted.start;
        if index < MARK_EVERY as u64 {
            return Ok((0, self.section.start));
        }
        let (slot, start) = loop {
            match self.next_step(blocks, wanted.clone())? {
                Step::Found(slot, start) => break (slot, start),
                Step::Count(range, carry) => self.count(blocks, range, carry, metrics)?,
            }
        };
        let mark = (index - start.strings_before) as usize / MARK_EVERY;
        let block_count = self.block_count(blocks, slot, start.carry, metrics)?;
        let offset = *block_count.marks.get(mark).ok_or_else(miscounted)?;
        Ok((
            start.strings_before + (mark * MARK_EVERY) as u64,
            self.share(blocks, slot).start + u64::from(offset),
        ))
    }

    /// A position at or after the header of string `index`, if that is known without counting.
    pub fn known_bound(&self, blocks: &Blocks, index: u64) -> Option<u64> {
        let slot = self.known.lock().find(index)?;
        Some(self.share(blocks, slot).end)
    }

    fn next_step(&self, blocks: &Blocks, Range { start: index, end }: Range<u64>) -> Result<Step> {
        let mut known = self.known.lock();
        self.extend(&mut known, blocks)?;
        if let Some(slot) = known.find(index) {
            return Ok(Step::Found(slot, known.starts[slot]));
        }
        let Known {
            ref starts,
            front,
            back,
        } = *known;
        let (before, after) = (starts[front].strings_before, starts[back].strings_before);
        if front >= back || index >= after {
            return Err(miscounted());
        }
        // Threads idle at the end of each step, but an overshoot is wasted, and text columns differ in
        // width. So a step is most of what looks needed beside a counted block, and else half.
        let mean = (after - before).div_ceil((back - front) as u64);
        let blocks_for = |strings: u64, beside: Option<usize>| {
            let blocks = match beside.and_then(|slot| self.counted(slot)) {
                Some(block_count) => (strings - strings / 8).div_ceil(block_count.count.max(mean)),
                None => strings / mean / 2,
            };
            (blocks as usize).clamp(1, MAX_WINDOW.min(back - front))
        };
        let forward = front..front + blocks_for(index - before, front.checked_sub(1));
        let wanted = back - blocks_for(after - index, Some(back));
        let anchor = (front + 1..=wanted)
            .rev()
            .find(|&slot| self.is_anchor(blocks, slot));
        // A near tie goes to the back if the caller reads those blocks next.
        let discount = (end.clamp(index, after) - index) / 5;
        Ok(match anchor {
            Some(anchor) if after - index - discount < index - before => {
                Step::Count(anchor..back, 0)
            }
            _ => Step::Count(forward, starts[front].carry),
        })
    }

    fn counted(&self, slot: usize) -> Option<&BlockCount> {
        self.block_counts.get(slot)?.get()?.as_ref().ok()
    }

    /// Moves both frontiers over the blocks that have been counted.
    fn extend(&self, known: &mut Known, blocks: &Blocks) -> Result<()> {
        while known.front < known.back {
            let Some(block_count) = self.counted(known.front) else {
                break;
            };
            let strings_before = known.starts[known.front].strings_before + block_count.count;
            let (start, limit) = (
                Start {
                    strings_before,
                    carry: block_count.carry_out,
                },
                known.starts[known.back],
            );
            if strings_before > limit.strings_before
                || (known.front + 1 == known.back && start != limit)
            {
                return Err(miscounted());
            }
            known.front += 1;
            known.starts[known.front] = start;
        }
        while known.back > known.front + 1 {
            let slot = known.back - 1;
            let carry = if self.is_anchor(blocks, slot) {
                Some(0)
            } else {
                self.counted(slot - 1).map(|t| t.carry_out)
            };
            let (Some(block_count), Some(carry)) = (self.counted(slot), carry) else {
                break;
            };
            let before = known.starts[known.back]
                .strings_before
                .checked_sub(block_count.count);
            let before =
                before.filter(|&before| before >= known.starts[known.front].strings_before);
            known.starts[slot] = Start {
                strings_before: before.ok_or_else(miscounted)?,
                carry,
            };
            known.back = slot;
        }
        Ok(())
    }

    /// Whether the block is known to start with a header.
    fn is_anchor(&self, blocks: &Blocks, slot: usize) -> bool {
        slot == 0 || blocks.chain.is_short(self.first_block + slot - 1)
    }

    fn count(
        &self,
        blocks: &Blocks,
        slots: Range<usize>,
        mut carry: u64,
        metrics: &Metrics,
    ) -> Result<()> {
        const REMOTE_REQUEST_BLOCKS: usize = 4;
        let window = if slots.len() == 1 {
            1
        } else {
            MAX_WINDOW.min(16 * rayon::current_num_threads())
        };
        for first in slots.clone().step_by(window) {
            let window = first..slots.end.min(first + window);
            let _fetches: Vec<_> = (window.clone().step_by(REMOTE_REQUEST_BLOCKS))
                .map(|slot| {
                    self.first_block + slot
                        ..self.first_block + window.end.min(slot + REMOTE_REQUEST_BLOCKS)
                })
                .map(|run| blocks.prefetch(run, metrics))
                .collect();
            // Blocks that start with a header are counted in parallel. The others are only
            // decompressed, and wait for the carry from the block before.
            let prepare = |slot: usize| match self.block_counts[slot].get() {
                // Another partition is at it, and this thread is better spent on the next block.
                None if blocks.is_busy(self.first_block + slot) => Ok(None),
                None if self.is_anchor(blocks, slot) => {
                    self.block_count(blocks, slot, 0, metrics).map(|_| None)
                }
                None => blocks.get(self.first_block + slot, metrics).map(Some),
                Some(_) => Ok(None),
            };
            let _decompressed: Vec<Option<Bytes>> = match window.len() {
                1 => Vec::new(),
                _ => window
                    .clone()
                    .into_par_iter()
                    .with_max_len(1)
                    .map(prepare)
                    .collect::<Result<_>>()?,
            };
            for slot in window {
                carry = self.block_count(blocks, slot, carry, metrics)?.carry_out;
            }
        }
        Ok(())
    }

    /// The part of the string section that a block holds.
    fn share(&self, blocks: &Blocks, slot: usize) -> Range<u64> {
        let block = blocks.chain.stream_range(self.first_block + slot);
        block.start.max(self.section.start)..block.end.min(self.section.end)
    }

    fn block_count(
        &self,
        blocks: &Blocks,
        slot: usize,
        carry: u64,
        metrics: &Metrics,
    ) -> Result<&BlockCount> {
        if let Some(block_count) = self.block_counts[slot].get() {
            return block_count.as_ref().map_err(Clone::clone);
        }
        // Only faults of the contents are remembered: a failed read may succeed next time.
        let block = self.first_block + slot;
        let bytes = blocks.get(block, metrics)?;
        let block_count = self.block_counts[slot].get_or_init(|| {
            blocks.keep(block, &bytes);
            let (share, start) = (
                self.share(blocks, slot),
                blocks.chain.stream_range(block).start,
            );
            let bytes = &bytes[(share.start - start) as usize..(share.end - start) as usize];
            let (mut at, mut count, mut marks) = (carry as usize, 0, Vec::new());
            while at < bytes.len() {
                marks.push(at as u32);
                let (passed, next) = skip(bytes, at, MARK_EVERY)?;
                (at, count) = (next, count + passed as u64);
            }
            let must_end_here = slot + 1 == self.block_counts.len() || blocks.chain.is_short(block);
            if must_end_here && at != bytes.len() {
                return Err(miscounted());
            }
            Ok(BlockCount {
                count,
                carry_out: (at - bytes.len()) as u64,
                marks,
            })
        });
        block_count.as_ref().map_err(Clone::clone)
    }
}

impl Known {
    pub fn all(starts: Vec<Start>) -> Self {
        Self {
            front: starts.len().saturating_sub(1),
            back: 0,
            starts,
        }
    }

    pub fn uncounted_blocks(&self) -> usize {
        self.back.saturating_sub(self.front)
    }

    /// The block that holds the header of string `index`.
    fn find(&self, index: u64) -> Option<usize> {
        [0..self.front, self.back..self.starts.len() - 1]
            .into_iter()
            .find_map(|slots| {
                let passed = self.starts[slots.start..=slots.end]
                    .partition_point(|start| start.strings_before <= index);
                Some(slots.start + passed.checked_sub(1)?).filter(|slot| slots.contains(slot))
            })
    }
}
