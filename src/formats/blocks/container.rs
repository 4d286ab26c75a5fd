//! The blocks of one file, each decompressed once however many cursors need it.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, LazyLock, OnceLock, Weak};

use bytes::Bytes;
use parking_lot::Mutex;
use rayon::prelude::*;
use twox_hash::XxHash3_64;

use super::buffer::BlockBuffer;
use super::chain::Chain;
use super::hash::FileHash;
use super::header::{Header, checksum_mismatch};
use crate::Result;
use crate::formats::reader::Checksum;
use crate::storage::{ByteSource, Metrics, PendingRead};
use crate::util::cache::CachedBytes;
use crate::util::memory::at_least;
use crate::util::scope::Scope;

/// How a file's blocks are compressed, which its header says.
pub(crate) trait Codec: Send + Sync {
    /// Decompresses a stored block into `out`, which has the block's exact length.
    fn decode(&self, block: usize, stored: &[u8], out: &mut [u8]) -> Result<()>;
}

impl Codec for Header {
    fn decode(&self, _: usize, stored: &[u8], out: &mut [u8]) -> Result<()> {
        super::block::decode(stored, out)
    }
}

/// A new file's part of the memory for decompressed blocks.
pub(crate) fn kept_blocks() -> CachedBytes {
    CachedBytes::new(&Scope::current().blocks)
}

pub(crate) struct Blocks<H = Header> {
    pub source: Arc<dyn ByteSource>,
    pub header: H,
    pub chain: Chain,
    /// From the index, if blocks are to be checked as they are read.
    hashes: Option<Vec<u64>>,
    slots: Vec<Slot>,
    kept: CachedBytes,
    /// A stream position at which numbers are aligned.
    aligned_at: OnceLock<u64>,
    hash: FileHash,
}

#[derive(Default)]
struct Slot {
    /// Locked while the block is decompressed, so that a second reader waits for the first.
    live: Mutex<Weak<BlockBuffer>>,
    fetch: Mutex<Weak<Fetch>>,
}

/// A request for consecutive stored blocks. It is cancelled once nobody holds it.
pub(crate) struct Fetch {
    pub blocks: Range<usize>,
    bytes: LazyLock<Result<Bytes>, PendingRead>,
}

impl<H: Codec> Blocks<H> {
    pub fn new(
        source: Arc<dyn ByteSource>,
        header: H,
        chain: Chain,
        hashes: Option<Vec<u64>>,
    ) -> Self {
        let slots = (0..chain.len()).map(|_| Slot::default()).collect();
        let (aligned_at, hash) = Default::default();
        Self {
            source,
            header,
            chain,
            hashes,
            slots,
            kept: kept_blocks(),
            aligned_at,
            hash,
        }
    }

    /// Takes over blocks that are decompressed already.
    pub fn with_kept(self, kept: CachedBytes) -> Self {
        Self { kept, ..self }
    }

    pub fn align_at(&self, position: u64) {
        self.aligned_at.get_or_init(|| position);
    }

    fn buffer(&self, block: usize, len: usize) -> BlockBuffer {
        let phase = self
            .chain
            .stream_range(block)
            .start
            .wrapping_sub(*self.aligned_at.get().unwrap_or(&0));
        BlockBuffer::new(len, phase as usize)
    }

    pub fn get(&self, block: usize, metrics: &Metrics) -> Result<Bytes> {
        let mut live = self.slots[block].live.lock();
        if let Some(buffer) = live.upgrade() {
            return Ok(buffer.share());
        }
        let mut buffer = self.buffer(block, self.chain.head(block).len as usize);
        self.with_stored(block, metrics, |stored| {
            if self
                .hashes
                .as_ref()
                .is_some_and(|hashes| hashes[block] != XxHash3_64::oneshot(stored))
            {
                return Err(checksum_mismatch(&format!("block {}", block + 1)));
            }
            self.header.decode(block, stored, buffer.bytes_mut())
        })?;
        metrics.add_block();
        let buffer = Arc::new(buffer);
        *live = Arc::downgrade(&buffer);
        Ok(buffer.share())
    }

    pub fn is_busy(&self, block: usize) -> bool {
        self.slots[block].live.is_locked()
    }

    pub fn with_stored<T>(
        &self,
        block: usize,
        metrics: &Metrics,
        work: impl FnOnce(&[u8]) -> Result<T>,
    ) -> Result<T> {
        thread_local!(static STORED: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) });
        let range = self.chain.stored_range(block..block + 1);
        let len = (range.end - range.start) as usize;
        let fetch = self.slots[block].fetch.lock().upgrade();
        if let Some(fetch) = fetch {
            let skipped = range.start - self.chain.stored_range(fetch.blocks.clone()).start;
            return work(&fetch.bytes.as_ref().map_err(Clone::clone)?[skipped as usize..][..len]);
        }
        STORED.with_borrow_mut(|buffer| {
            let stored = at_least(buffer, len);
            self.source.read_into(range.start, stored, metrics)?;
            work(stored)
        })
    }

    /// Starts fetching those of `blocks` that are neither in memory nor on their way, a run at a time.
    pub fn prefetch(&self, blocks: Range<usize>, metrics: &Metrics) -> Vec<Arc<Fetch>> {
        let in_memory = |block: usize| {
            self.slots[block]
                .live
                .try_lock()
                .is_none_or(|live| live.strong_count() > 0)
        };
        let on_its_way = |block: usize| self.slots[block].fetch.lock().upgrade();
        let mut fetches = Vec::new();
        let mut next = if self.source.is_remote() {
            blocks.start
        } else {
            blocks.end
        };
        while next < blocks.end {
            if let Some(fetch) = on_its_way(next) {
                next = fetch.blocks.end;
                fetches.push(fetch);
            } else if in_memory(next) {
                next += 1;
            } else {
                let end = (next + 1..blocks.end)
                    .find(|&block| in_memory(block) || on_its_way(block).is_some());
                let run = next..end.unwrap_or(blocks.end);
                next = run.end;
                if let Some(pending) = self
                    .source
                    .start(self.chain.stored_range(run.clone()), metrics)
                {
                    let fetch = Arc::new(Fetch {
                        blocks: run.clone(),
                        bytes: LazyLock::new(pending),
                    });
                    run.for_each(|block| *self.slots[block].fetch.lock() = Arc::downgrade(&fetch));
                    fetches.push(fetch);
                }
            }
        }
        fetches
    }

    /// Keeps a block in memory for a scan to come, as far as the budget allows.
    pub fn keep(&self, block: usize, bytes: &Bytes) {
        self.kept.put(block, bytes.clone());
    }

    /// Keeps the start of a block, for the cursor whose range ends there.
    pub fn keep_start(&self, block: usize, start: &[u8]) {
        let mut copy = self.buffer(block, start.len());
        copy.bytes_mut().copy_from_slice(start);
        self.kept.put(block, Arc::new(copy).share());
    }

    /// A kept block, or its start.
    pub fn kept(&self, block: usize) -> Option<Bytes> {
        self.kept.get(block)
    }

    pub fn release(&self, block: usize) {
        // Every cursor needs an only block, which may be slow to decompress again.
        if self.chain.len() > 1 {
            self.kept.remove(block);
        }
    }

    /// Runs `work` on each of these blocks, in parallel, with their stored bytes fetched ahead.
    pub fn map<T: Send>(
        &self,
        blocks: Range<usize>,
        metrics: &Metrics,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        const RUN: usize = 8;
        let runs = blocks.clone().into_par_iter().step_by(RUN).map(|first| {
            let run = first..blocks.end.min(first + RUN);
            let _fetches = self.prefetch(run.clone(), metrics);
            run.map(&work).collect::<Result<Vec<T>>>()
        });
        Ok(runs
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .collect())
    }

    /// The hash of each block as it is stored, for an index.
    pub fn stored_hashes(&self, metrics: &Metrics) -> Result<Vec<u64>> {
        self.map(0..self.chain.len(), metrics, |block| {
            self.with_stored(block, metrics, |stored| Ok(XxHash3_64::oneshot(stored)))
        })
    }
}

/// What qdata and qs2 files have of their own.
impl Blocks {
    /// Walks the chain, and checks the hash now if `checksum` asks for that.
    pub fn open(
        source: Arc<dyn ByteSource>,
        header: Header,
        checksum: Checksum,
        metrics: &Metrics,
    ) -> Result<Self> {
        let chain = Chain::walk(source.as_ref(), metrics)?;
        Self::of_chain(source, header, chain, checksum, metrics)
    }

    /// As `open`, for a chain that has been walked before.
    pub fn of_chain(
        source: Arc<dyn ByteSource>,
        header: Header,
        chain: Chain,
        checksum: Checksum,
        metrics: &Metrics,
    ) -> Result<Self> {
        let is_due = checksum.is_due_on_opening(source.as_ref());
        let blocks = Self::new(source, header, chain, None);
        if is_due {
            blocks.check_hash(metrics)?;
        }
        Ok(blocks)
    }

    pub fn describe(&self) -> Vec<(&'static str, String)> {
        self.header.describe(&self.chain)
    }

    /// Whether every block that is read has been, or will be, checked against a hash.
    pub fn is_checked(&self) -> bool {
        self.hashes.is_some() || self.hash.is_checked()
    }

    /// Checks the file's own hash, once.
    pub fn check_hash(&self, metrics: &Metrics) -> Result<()> {
        self.hash.finish(&self.source, self.header.hash, metrics)
    }

    /// Does this share of the work of `check_hash`, unless another thread is at it.
    pub fn hash_some(&self, share: f64, metrics: &Metrics) -> Result<()> {
        self.hash.advance(
            self.source.as_ref(),
            (self.source.len() as f64 * share) as u64,
            metrics,
        )
    }
}
