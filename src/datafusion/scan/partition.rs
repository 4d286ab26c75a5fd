//! Runs one partition of a scan, a range of rows at a time.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::RecordBatch;
use arrow_select::coalesce::BatchCoalescer;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileOpenFuture, FileOpener, FileScanConfig};
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::physical_plan::metrics::Count;
use futures::stream::{self, try_unfold};
use futures::{FutureExt, StreamExt};

use super::hint_filter::{Hint, HintFilter, HintKind, Pruning};
use super::source::QdataSource;
use super::task::Task;
use crate::read::{FileScan, Request};
use crate::storage::{Metrics, unblock};

/// What a column holds while it is read: a block, unless its values take less.
const BLOCK_LEN: usize = 1 << 20;
const VALUE_LEN: usize = 16;

/// Counts the partitions of one scan that have ended. They have equal rows but seldom take equal
/// time, and the last ones should use the threads that the others have left.
#[derive(Clone)]
struct Siblings {
    all: usize,
    ended: Arc<AtomicUsize>,
}

impl Siblings {
    fn leave_threads_idle(&self) -> bool {
        // The count carries on if a plan is run again.
        self.ended
            .load(Relaxed)
            .checked_rem(self.all)
            .is_some_and(|ended| 2 * ended >= self.all)
    }
}

/// Opens the tasks of one partition. It is dropped when the partition ends.
pub(super) struct PartitionOpener {
    request: Request,
    hints: Vec<Hint>,
    pruning: Pruning,
    counts: [Count; 3],
    rows_left_out: Count,
    siblings: Siblings,
    _buffers: MemoryReservation,
}

impl PartitionOpener {
    pub fn new(source: &QdataSource, config: &FileScanConfig, partition: usize) -> Result<Self> {
        let files = config.file_groups.iter().flat_map(|group| group.iter());
        let most_rows = files
            .filter_map(|file| Task::of(file).ok())
            .map(|task| task.rows.len())
            .max();
        let column_len = BLOCK_LEN.min(most_rows.unwrap_or(0).saturating_mul(VALUE_LEN));
        let buffers = MemoryConsumer::new(format!("QdataScan[{partition}]")).register(&source.pool);
        buffers.try_grow(column_len * source.request.columns.len())?;
        Ok(Self {
            request: source.request.clone(),
            // Leaving rows out would change which are the first.
            hints: if config.limit.is_some() {
                Vec::new()
            } else {
                source.hints.clone()
            },
            pruning: match (source.may_prune, source.is_pruned) {
                (false, _) => Pruning::Off,
                (true, true) => Pruning::DynamicHints,
                (true, false) => Pruning::AllHints,
            },
            counts: ["bytes_read", "blocks_decompressed", "requests"]
                .map(|name| source.metric().counter(name, partition)),
            rows_left_out: source.metric().counter("rows_left_out", partition),
            siblings: Siblings {
                all: config.file_groups.len(),
                ended: Arc::clone(&source.ended_partitions),
            },
            _buffers: buffers,
        })
    }
}

impl Drop for PartitionOpener {
    fn drop(&mut self) {
        self.siblings.ended.fetch_add(1, Relaxed);
    }
}

impl FileOpener for PartitionOpener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let (task, metrics) = (Task::of(&file)?.clone(), Metrics::default());
        let request = Request {
            metrics: metrics.clone(),
            ..self.request.clone()
        };
        // A join is slow on many short batches. A top-k must see each row soon, to tighten its filter.
        let has = |test: fn(&HintKind) -> bool| self.hints.iter().any(|hint| test(&hint.kind));
        let joins = has(|kind| matches!(kind, HintKind::Join | HintKind::JoinOfGroups(_)))
            && !has(|kind| matches!(kind, HintKind::TopK));
        let joined = joins.then(|| {
            BatchCoalescer::new(Arc::clone(&request.schema), request.batch_size)
                .with_biggest_coalesce_batch_size(Some(request.batch_size / 4))
        });
        let running = Running {
            metrics,
            counts: self.counts.clone(),
            siblings: self.siblings.clone(),
            joined,
        };
        let (hints, pruning, rows_left_out) =
            (self.hints.clone(), self.pruning, self.rows_left_out.clone());
        let start = move || {
            let file = task.file.open()?;
            let mut filter = (!hints.is_empty()).then(|| {
                HintFilter::new(
                    &hints,
                    Arc::clone(&file),
                    request.clone(),
                    pruning,
                    rows_left_out,
                )
            });
            if filter
                .as_mut()
                .is_some_and(|filter| filter.rules_out(&task.rows))
            {
                return Ok(None);
            }
            let scan = FileScan::open(file, task.rows, task.all_rows, &request)?;
            Ok(Some(
                scan.with_filter(filter.map(|filter| Box::new(filter) as _)),
            ))
        };
        let opening = async move {
            Ok(match unblock(start).await? {
                Some(scan) => {
                    try_unfold((running, Some(scan)), |(running, scan)| running.next(scan)).boxed()
                }
                None => stream::empty().boxed(),
            })
        };
        Ok(opening.boxed())
    }
}

struct Running {
    metrics: Metrics,
    counts: [Count; 3],
    siblings: Siblings,
    joined: Option<BatchCoalescer>,
}

/// The scan is `None` once it has ended.
type State = (Running, Option<FileScan>);

impl Running {
    async fn next(mut self, mut rest: Option<FileScan>) -> Result<Option<(RecordBatch, State)>> {
        loop {
            if let Some(batch) = self
                .joined
                .as_mut()
                .and_then(BatchCoalescer::next_completed_batch)
            {
                return Ok(Some((batch, (self, rest))));
            }
            let Some(mut scan) = rest.take() else {
                return Ok(None);
            };
            if self.siblings.leave_threads_idle() {
                scan.spread();
            }
            // Decoding a local file is work like any operator's, and is fastest on the thread that
            // uses the batch. Waiting is not.
            let waits = scan.may_wait();
            let step = move || Ok(scan.next().transpose()?.map(|batch| (batch, scan)));
            let outcome = if waits { unblock(step).await } else { step() };
            self.report();
            let batch;
            (batch, rest) = outcome?.unzip();
            match (batch, &mut self.joined) {
                (Some(batch), None) if batch.num_rows() > 0 => {
                    return Ok(Some((batch, (self, rest))));
                }
                (Some(batch), Some(joined)) => joined.push_batch(batch)?,
                (None, Some(joined)) => joined.finish_buffered_batch()?,
                (_, None) => {}
            }
            // A scan that leaves out every row can still be cancelled.
            tokio::task::coop::consume_budget().await;
        }
    }

    /// Moves what has been counted into DataFusion's counters.
    fn report(&self) {
        let new = Metrics::default();
        new.absorb(&self.metrics);
        let values = [new.bytes_read(), new.blocks_decompressed(), new.requests()];
        self.counts
            .iter()
            .zip(values)
            .for_each(|(count, value)| count.add(value as usize));
    }
}
