//! Counts of the work that a read has done.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Live counters of a read. Clones share them.
///
/// What it cost to open a file is counted in the first scan of that file.
///
/// ```
/// let metrics = qdata::Metrics::default();
/// let iris = qdata::Table::open("examples/data/iris.qd", &Default::default())?;
/// iris.scan().with_metrics(&metrics).build()?.for_each(drop);
/// assert_eq!((metrics.blocks_decompressed(), metrics.requests()), (1, 0));
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Metrics(Arc<Counters>);

#[derive(Debug, Default)]
struct Counters {
    bytes: AtomicU64,
    blocks: AtomicU64,
    requests: AtomicU64,
}

impl Metrics {
    /// Bytes read from the disk or the object store.
    pub fn bytes_read(&self) -> u64 {
        self.0.bytes.load(Relaxed)
    }

    /// Blocks of a qdata, qs2 or qs file that were decompressed.
    pub fn blocks_decompressed(&self) -> u64 {
        self.0.blocks.load(Relaxed)
    }

    /// Requests for bytes that were sent to an object store.
    pub fn requests(&self) -> u64 {
        self.0.requests.load(Relaxed)
    }

    pub(crate) fn add_bytes(&self, count: u64) {
        self.0.bytes.fetch_add(count, Relaxed);
    }

    pub(crate) fn add_block(&self) {
        self.0.blocks.fetch_add(1, Relaxed);
    }

    #[cfg(feature = "object_store")]
    pub(crate) fn add_request(&self) {
        self.0.requests.fetch_add(1, Relaxed);
    }

    /// Moves the counts of `other` here.
    pub(crate) fn absorb(&self, other: &Metrics) {
        let (to, from) = (&self.0, &other.0);
        for (to, from) in [
            (&to.bytes, &from.bytes),
            (&to.blocks, &from.blocks),
            (&to.requests, &from.requests),
        ] {
            to.fetch_add(from.swap(0, Relaxed), Relaxed);
        }
    }
}
