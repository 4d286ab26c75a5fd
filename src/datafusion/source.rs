//! The scan, as a source of DataFusion's `DataSourceExec`.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use arrow_schema::{Schema, SchemaRef};
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Statistics, internal_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{
    FileOpenFuture, FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::{
    Count, ExecutionPlanMetricsSet, MetricBuilder, MetricType,
};
use datafusion_datasource::TableSchema;
use futures::stream::try_unfold;
use futures::{FutureExt, StreamExt};
use object_store::ObjectStore;

use super::split::RowRange;
use crate::read::{FileScan, ROW_NUMBER, ReadOptions, Request, TableFile};
use crate::storage::{Metrics, unblock};

/// A file of a scan. On a cluster it is opened only where it is read.
pub(crate) trait ScanFile: std::any::Any + Send + Sync {
    fn name(&self) -> String;

    fn open(self: Arc<Self>) -> crate::Result<Arc<TableFile>>;
}

impl ScanFile for TableFile {
    fn name(&self) -> String {
        self.opened.address.to_string()
    }

    fn open(self: Arc<Self>) -> crate::Result<Arc<TableFile>> {
        Ok(self)
    }
}

/// What one `PartitionedFile` of the plan stands for.
#[derive(Clone)]
pub(crate) struct Task {
    pub file: Arc<dyn ScanFile>,
    pub rows: Range<usize>,
    pub all_rows: bool,
    /// How many rows of the table come before the file.
    pub first_row: usize,
}

impl From<RowRange> for Task {
    fn from(
        RowRange {
            file,
            rows,
            all_rows,
        }: RowRange,
    ) -> Self {
        Self {
            first_row: file.first_row,
            file,
            rows,
            all_rows,
        }
    }
}

impl Task {
    pub fn of(file: &PartitionedFile) -> Result<&Self> {
        file.extension().ok_or_else(|| {
            internal_datafusion_err!("a qdata scan was given a file that it did not plan")
        })
    }

    /// The name and range are only for `EXPLAIN`, where the range is one of rows.
    fn into_file(self, schema: &Schema) -> PartitionedFile {
        let mut file = PartitionedFile::new("", self.rows.len() as u64)
            .with_range(self.rows.start as i64, self.rows.end as i64);
        let name = self.file.name();
        let path =
            crate::util::url_text::split_scheme(&name).map_or(name.as_str(), |(_, rest)| rest);
        file.object_meta.location =
            object_store::path::Path::parse(path).unwrap_or_else(|_| path.into());
        // DataFusion believes in the order of a partition's files only if their statistics show it.
        if let Ok(position) = schema.index_of(ROW_NUMBER) {
            let number = |row: usize| Precision::Exact(((self.first_row + row) as i64).into());
            let mut statistics = Statistics::new_unknown(schema);
            statistics.column_statistics[position].min_value = number(self.rows.start);
            statistics.column_statistics[position].max_value =
                number(self.rows.end.saturating_sub(1));
            statistics.column_statistics[position].null_count = Precision::Exact(0);
            file.statistics = Some(Arc::new(statistics));
        }
        file.with_extension(self)
    }
}

/// Its schema is the projected one, and its rows are divided before it is made.
#[derive(Clone)]
pub(crate) struct QdataSource {
    pub request: Request,
    #[cfg_attr(not(feature = "ballista"), allow(dead_code))]
    pub options: ReadOptions,
    schema: TableSchema,
    metrics: ExecutionPlanMetricsSet,
    ended_partitions: Arc<AtomicUsize>,
}

impl QdataSource {
    pub fn new(
        schema: SchemaRef,
        columns: Vec<usize>,
        parallel: bool,
        options: &ReadOptions,
    ) -> Self {
        let request = Request {
            columns: columns.into(),
            schema: Arc::clone(&schema),
            batch_size: 1,
            parallel,
            metrics: Metrics::default(),
        };
        Self {
            request,
            options: options.clone(),
            schema: TableSchema::builder(schema).build(),
            metrics: Default::default(),
            ended_partitions: Arc::default(),
        }
    }

    fn metric(&self) -> MetricBuilder<'_> {
        MetricBuilder::new(&self.metrics).with_type(MetricType::Summary)
    }

    pub(super) fn count_pruned(&self, rows: usize) {
        self.metric().global_counter("rows_pruned").add(rows);
    }

    pub fn into_plan(self, groups: Vec<Vec<Task>>, limit: Option<usize>) -> Arc<dyn ExecutionPlan> {
        let rows = groups
            .iter()
            .flatten()
            .fold(0, |rows: usize, task| rows.saturating_add(task.rows.len()));
        let statistics = Statistics::new_unknown(&self.request.schema)
            .with_num_rows(Precision::Exact(rows))
            .with_total_byte_size(Precision::Inexact(
                rows.saturating_mul(8 * self.request.columns.len()),
            ));
        let schema = &self.request.schema;
        let files = |tasks: Vec<Task>| {
            tasks
                .into_iter()
                .map(|task| task.into_file(schema))
                .collect()
        };
        let groups = groups.into_iter().map(files).collect();
        let by_row = datafusion::physical_expr::expressions::col(ROW_NUMBER, schema).ok();
        let orderings = by_row.map(|row| [PhysicalSortExpr::new_default(row).nulls_last()].into());
        // Each file knows its own store, so the scan's is never used.
        let config = FileScanConfigBuilder::new(ObjectStoreUrl::local_filesystem(), Arc::new(self));
        DataSourceExec::from_data_source(
            config
                .with_file_groups(groups)
                .with_statistics(statistics)
                .with_output_ordering(Vec::from_iter(orderings))
                .with_limit(limit)
                .build(),
        )
    }

    /// The scan's configuration, if this plan is a scan of R's files.
    pub fn of(plan: &dyn ExecutionPlan) -> Option<(&FileScanConfig, &Self)> {
        plan.downcast_ref::<DataSourceExec>()?
            .downcast_to_file_source()
    }
}

impl FileSource for QdataSource {
    fn create_file_opener(
        &self,
        _: Arc<dyn ObjectStore>,
        config: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let counts = ["bytes_read", "blocks_decompressed", "requests"]
            .map(|name| self.metric().counter(name, partition));
        let siblings = Siblings {
            all: config.file_groups.len(),
            ended: Arc::clone(&self.ended_partitions),
        };
        Ok(Arc::new(Opener {
            request: self.request.clone(),
            counts,
            siblings,
        }))
    }

    fn table_schema(&self) -> &TableSchema {
        &self.schema
    }

    fn with_batch_size(&self, batch_size: usize) -> Arc<dyn FileSource> {
        Arc::new(Self {
            request: Request {
                batch_size,
                ..self.request.clone()
            },
            ..self.clone()
        })
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        "qdata"
    }

    fn supports_repartitioning(&self) -> bool {
        false
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }
}

/// The partitions of one scan. They have equal rows, but seldom take equal time.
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

/// Lives as long as its partition runs.
struct Opener {
    request: Request,
    counts: [Count; 3],
    siblings: Siblings,
}

impl Drop for Opener {
    fn drop(&mut self) {
        self.siblings.ended.fetch_add(1, Relaxed);
    }
}

/// Moves what `metrics` has counted into DataFusion's counters.
fn report(metrics: &Metrics, counts: &[Count; 3]) {
    let new = Metrics::default();
    new.absorb(metrics);
    let values = [new.bytes_read(), new.blocks_decompressed(), new.requests()];
    counts
        .iter()
        .zip(values)
        .for_each(|(count, value)| count.add(value as usize));
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let (task, counts, metrics) = (
            Task::of(&file)?.clone(),
            self.counts.clone(),
            Metrics::default(),
        );
        let request = Request {
            metrics: metrics.clone(),
            ..self.request.clone()
        };
        let siblings = self.siblings.clone();
        let start = move || FileScan::open(task.file.open()?, task.rows, task.all_rows, &request);
        let opening = async move {
            let scan = unblock(start).await?;
            let batches = try_unfold(
                (scan, metrics, counts),
                move |(mut scan, metrics, counts)| {
                    if siblings.leave_threads_idle() {
                        scan.spread();
                    }
                    async move {
                        // Decoding a local file is work like any operator's, and is fastest on the thread that
                        // uses the batch. Waiting is not.
                        let waits = scan.may_wait();
                        let next = move || Ok(scan.next().transpose()?.map(|batch| (batch, scan)));
                        let outcome = if waits { unblock(next).await } else { next() };
                        report(&metrics, &counts);
                        Ok(outcome?.map(|(batch, scan)| (batch, (scan, metrics, counts))))
                    }
                },
            );
            Ok(batches.boxed())
        };
        Ok(opening.boxed())
    }
}
