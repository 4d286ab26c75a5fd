//! The hash of a qs file. It covers the stream, so checking it takes every block, decompressed and in order.

use std::hash::Hasher;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use twox_hash::XxHash32;

use super::header::Container;
use crate::Result;
use crate::formats::blocks::{BlockReader, Blocks, checksum_mismatch};
use crate::model::{Purpose, ReadPlan};
use crate::storage::Metrics;

const SEED: u32 = 12345;

pub(super) struct StreamHash {
    pub expected: u32,
    len: u64,
    /// The threads of a scan take turns to advance it.
    hasher: Mutex<XxHash32>,
    /// How far the hasher should have come by now.
    due: AtomicU64,
    checked: AtomicBool,
}

impl StreamHash {
    pub fn new(expected: u32, len: u64) -> Self {
        Self {
            expected,
            len,
            hasher: Mutex::new(XxHash32::with_seed(SEED)),
            due: 0.into(),
            checked: false.into(),
        }
    }

    pub fn is_checked(&self) -> bool {
        self.checked.load(Relaxed)
    }

    /// Hashes the blocks that begin before `goal`.
    fn run_to(
        &self,
        goal: u64,
        hasher: &mut XxHash32,
        blocks: &Arc<Blocks<Container>>,
        plan: ReadPlan,
    ) -> Result<()> {
        let (mut reader, goal) = (
            BlockReader::new(Arc::clone(blocks), plan, 1),
            goal.min(self.len),
        );
        reader.expect(hasher.total_len()..goal);
        while hasher.total_len() < goal {
            let (left, bytes) = (
                self.len - hasher.total_len(),
                reader.peek(hasher.total_len())?,
            );
            hasher.write(&bytes[..left.min(bytes.len() as u64) as usize]);
        }
        Ok(())
    }

    /// Does this share of the work, unless another thread is at it.
    pub fn advance(
        &self,
        blocks: &Arc<Blocks<Container>>,
        share: f64,
        metrics: &Metrics,
    ) -> Result<()> {
        let bytes = (self.len as f64 * share) as u64;
        let due = self.due.fetch_add(bytes, Relaxed).saturating_add(bytes);
        let plan = ReadPlan {
            metrics: metrics.clone(),
            purpose: Purpose::LoneScan,
            parallel: false,
        };
        self.hasher.try_lock().map_or(Ok(()), |mut hasher| {
            self.run_to(due, &mut hasher, blocks, plan)
        })
    }

    pub fn finish(&self, blocks: &Arc<Blocks<Container>>, metrics: &Metrics) -> Result<()> {
        if self.is_checked() {
            return Ok(());
        }
        // A copy, as no lock may be held while the thread pool is at work.
        let mut hasher = self.hasher.lock().clone();
        // When a file has just been opened, a scan is still to come.
        let purpose = if self.due.load(Relaxed) == 0 {
            Purpose::Schema
        } else {
            Purpose::LoneScan
        };
        let plan = ReadPlan {
            metrics: metrics.clone(),
            purpose,
            parallel: true,
        };
        self.run_to(self.len, &mut hasher, blocks, plan)?;
        if hasher.finish_32() != self.expected {
            return Err(checksum_mismatch("the data"));
        }
        self.checked.store(true, Relaxed);
        Ok(())
    }
}
