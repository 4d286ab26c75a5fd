//! The memory pool of queries.

use std::fmt;

use datafusion::error::Result;
use datafusion::execution::memory_pool::{
    FairSpillPool, MemoryConsumer, MemoryLimit, MemoryPool, MemoryReservation,
};

/// Who may go over the limit, and by how many quarters of it.
const OVERDRAFTS: [(&str, usize); 3] = [
    ("ExternalSorterMerge", 1),
    ("SortPreservingMergeExec", 2),
    ("ParquetSink", 2),
];

/// DataFusion's fair pool, with an overdraft for the later steps of a sort.
///
/// A sort fills its share before it asks for memory to spill, and takes all that it can get to merge
/// its spills. Each step would leave the next one nothing.
#[derive(Debug)]
pub(crate) struct Pool {
    fair: FairSpillPool,
    limit: usize,
}

impl Pool {
    pub fn new(limit: usize) -> Self {
        Self {
            fair: FairSpillPool::new(limit),
            limit,
        }
    }
}

impl fmt::Display for Pool {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.fair.fmt(f)
    }
}

impl MemoryPool for Pool {
    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> Result<()> {
        let consumer = reservation.consumer().name();
        let is_within_overdraft = |&(name, quarters): &(&str, usize)| {
            let most = self.limit.saturating_add(self.limit / 4 * quarters);
            consumer.starts_with(name) && self.reserved().saturating_add(additional) <= most
        };
        if OVERDRAFTS.iter().any(is_within_overdraft) {
            self.fair.grow(reservation, additional);
            return Ok(());
        }
        self.fair.try_grow(reservation, additional)
    }

    fn name(&self) -> &str {
        self.fair.name()
    }

    fn register(&self, consumer: &MemoryConsumer) {
        self.fair.register(consumer);
    }

    fn unregister(&self, consumer: &MemoryConsumer) {
        self.fair.unregister(consumer);
    }

    fn grow(&self, reservation: &MemoryReservation, additional: usize) {
        self.fair.grow(reservation, additional);
    }

    fn shrink(&self, reservation: &MemoryReservation, shrink: usize) {
        self.fair.shrink(reservation, shrink);
    }

    fn reserved(&self) -> usize {
        self.fair.reserved()
    }

    fn memory_limit(&self) -> MemoryLimit {
        self.fair.memory_limit()
    }
}
