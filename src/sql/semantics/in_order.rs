//! Keeps R's row order in a query that only filters and projects, while its partitions run in parallel.

use std::fmt;
use std::sync::Arc;

use datafusion::common::runtime::SpawnedTask;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::config::ConfigOptions;
use datafusion::datasource::physical_plan::{FileScanConfig, FileScanConfigBuilder};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::datasource::source::DataSourceExec;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::StreamingTableExec;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties, replace_children_if_necessary,
};
use futures::stream::{self, StreamExt};
use tokio::sync::{Semaphore, mpsc};

/// How far, in KiB of batches, all partitions together may run ahead of the one being output.
const BUFFER_KIB: usize = 48 << 10;

type Plan = Arc<dyn ExecutionPlan>;

pub(crate) fn keep_row_order(plan: Plan, _: &ConfigOptions) -> Result<Plan> {
    Ok(ordered(&plan)?.map_or(plan, concatenated))
}

/// The same plan, such that its partitions one after another are in the files' order. `None` if it
/// does more than pass on some of the rows of one scan.
fn ordered(plan: &Plan) -> Result<Option<Plan>> {
    if plan.is::<StreamingTableExec>() && plan.output_partitioning().partition_count() == 1 {
        return Ok(Some(Arc::clone(plan)));
    }
    let source = plan
        .downcast_ref::<DataSourceExec>()
        .map(DataSourceExec::data_source);
    if let Some(config) = source.and_then(|source| source.downcast_ref::<FileScanConfig>()) {
        // This is what stops partitions from stealing each other's ranges.
        let config = FileScanConfigBuilder::from(config.clone())
            .with_preserve_order(true)
            .build();
        return Ok(Some(DataSourceExec::from_data_source(config)));
    }
    let [input] = plan.children()[..] else {
        return Ok(None);
    };
    let Some(input) = ordered(input)? else {
        return Ok(None);
    };
    if plan.is::<CoalescePartitionsExec>() {
        let joined = concatenated(input);
        return Ok(Some(if plan.fetch().is_some() {
            Arc::new(GlobalLimitExec::new(joined, 0, plan.fetch()))
        } else {
            joined
        }));
    }
    if plan.is::<RepartitionExec>() {
        return Ok(
            matches!(plan.output_partitioning(), Partitioning::RoundRobinBatch(_)).then_some(input),
        );
    }
    let keeps_order = plan.is::<ProjectionExec>()
        || plan.is::<FilterExec>()
        || plan.is::<CooperativeExec>()
        || plan.is::<LocalLimitExec>()
        || plan.is::<GlobalLimitExec>()
        || plan.is::<DataSinkExec>();
    keeps_order
        .then(|| replace_children_if_necessary(Arc::clone(plan), vec![input]))
        .transpose()
}

fn concatenated(input: Plan) -> Plan {
    if input.output_partitioning().partition_count() <= 1 {
        return input;
    }
    let properties = Arc::clone(CoalescePartitionsExec::new(Arc::clone(&input)).properties());
    Arc::new(ConcatPartitionsExec { input, properties })
}

/// Runs all partitions at once, and outputs one after another.
#[derive(Debug)]
struct ConcatPartitionsExec {
    input: Plan,
    properties: Arc<PlanProperties>,
}

impl DisplayAs for ConcatPartitionsExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for ConcatPartitionsExec {
    fn name(&self) -> &str {
        "ConcatPartitionsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(concatenated(children.swap_remove(0)))
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let partitions = self.input.output_partitioning().partition_count();
        let start = |partition| {
            Ok(run_ahead(
                self.input.execute(partition, Arc::clone(&context))?,
                BUFFER_KIB / partitions + 1,
            ))
        };
        let outputs = (0..partitions).map(start).collect::<Result<Vec<_>>>()?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            stream::iter(outputs).flatten(),
        )))
    }
}

/// Pulls batches on a task of its own, until `room` KiB of them are waiting.
fn run_ahead(
    mut input: SendableRecordBatchStream,
    room: usize,
) -> impl futures::Stream<Item = Result<arrow_array::RecordBatch>> + use<> {
    let (sender, receiver) = mpsc::unbounded_channel();
    let task = SpawnedTask::spawn(async move {
        let space = Arc::new(Semaphore::new(room));
        while let Some(batch) = input.next().await {
            let size = batch
                .as_ref()
                .map_or(0, |batch| batch.get_array_memory_size() >> 10)
                .clamp(1, room);
            let permit = Arc::clone(&space).acquire_many_owned(size as u32).await;
            if sender.send((batch, permit)).is_err() {
                break;
            }
        }
    });
    stream::unfold(Some((receiver, task)), |state| async move {
        let (mut receiver, task) = state?;
        match receiver.recv().await {
            Some((batch, _permit)) => Some((batch, Some((receiver, task)))),
            // A task that died must not pass for a partition that ended.
            None => task
                .join_unwind()
                .await
                .err()
                .map(|error| (Err(DataFusionError::ExecutionJoin(error.into())), None)),
        }
    })
}
