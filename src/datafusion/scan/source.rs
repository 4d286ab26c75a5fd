//! The scan, as a source of DataFusion's `DataSourceExec`.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use arrow_schema::SchemaRef;
use datafusion::common::tree_node::{TreeNodeIterator, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::datasource::physical_plan::{
    FileOpener, FileScanConfig, FileScanConfigBuilder, FileSource,
};
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::Result;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_expr::utils::conjunction_opt;
use datafusion::physical_expr::{PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_expr_common::physical_expr::{is_volatile, snapshot_generation};
use datafusion::physical_plan::filter_pushdown::{FilterPushdownPropagation, PushedDown};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricType};
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlan};
use datafusion_datasource::TableSchema;
use object_store::ObjectStore;

use super::hint_filter::{Hint, HintKind};
use super::partition::PartitionOpener;
use super::statistics;
use super::task::Task;
use crate::datafusion::switches::Switches;
use crate::read::{ROW_NUMBER, ReadOptions, Request};
use crate::storage::Metrics;

/// Its schema is the projected one, and its rows are divided before it is made.
#[derive(Clone)]
pub(crate) struct QdataSource {
    pub request: Request,
    #[cfg_attr(not(feature = "ballista"), allow(dead_code))]
    pub options: ReadOptions,
    pub hints: Vec<Hint>,
    /// Whether the query's own filters have been tried on the index already.
    pub is_pruned: bool,
    /// Whether hints may be tried on the index at all.
    pub may_prune: bool,
    pub pool: Arc<dyn MemoryPool>,
    schema: TableSchema,
    metrics: ExecutionPlanMetricsSet,
    pub ended_partitions: Arc<AtomicUsize>,
}

impl QdataSource {
    pub fn new(
        schema: SchemaRef,
        columns: Vec<usize>,
        parallel: bool,
        options: &ReadOptions,
        pool: &Arc<dyn MemoryPool>,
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
            hints: Vec::new(),
            is_pruned: true,
            may_prune: true,
            pool: Arc::clone(pool),
            schema: TableSchema::builder(schema).build(),
            metrics: Default::default(),
            ended_partitions: Arc::default(),
        }
    }

    pub fn metric(&self) -> MetricBuilder<'_> {
        MetricBuilder::new(&self.metrics).with_type(MetricType::Summary)
    }

    pub(super) fn count_pruned(&self, rows: usize) {
        self.metric().global_counter("rows_pruned").add(rows);
    }

    pub fn into_plan(self, groups: Vec<Vec<Task>>, limit: Option<usize>) -> Arc<dyn ExecutionPlan> {
        let statistics =
            statistics::of_scan(&Vec::from_iter(groups.iter().flatten()), &self.request);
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

    /// The same scan with these hints.
    pub fn hinted(&self, config: &FileScanConfig, hints: Vec<Hint>) -> Arc<dyn ExecutionPlan> {
        let mut config = config.clone();
        config.file_source = Arc::new(Self {
            hints,
            ..self.clone()
        });
        DataSourceExec::from_data_source(config)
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
        Ok(Arc::new(PartitionOpener::new(self, config, partition)?))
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

    fn fmt_extra(&self, _: DisplayFormatType, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.hints
            .iter()
            .try_for_each(|hint| write!(f, ", hint={}", hint.expr))
    }

    /// A `ListingTable` gives its filters only in this way.
    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        options: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        let outcome = FilterPushdownPropagation::with_parent_pushdown_result(vec![
            PushedDown::No;
            filters.len()
        ]);
        let is_fixed = |filter: &Arc<dyn PhysicalExpr>| {
            !is_volatile(filter) && snapshot_generation(filter) == 0
        };
        let Some(expr) = conjunction_opt(filters.into_iter().filter(is_fixed))
            .filter(|_| !self.is_pruned && Switches::of(options).scan_filters)
        else {
            return Ok(outcome);
        };
        let hints = vec![Hint {
            expr,
            kind: HintKind::Static,
        }];
        Ok(outcome.with_updated_node(Arc::new(Self {
            hints,
            ..self.clone()
        })))
    }

    fn supports_repartitioning(&self) -> bool {
        false
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        // A join fills its filter only if it finds it here.
        self.hints.iter().apply_until_stop(|hint| visit(&hint.expr))
    }
}
