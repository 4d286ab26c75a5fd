//! The first stage of a grouping whose keys have few possible values: codes, or whole numbers within
//! the index's bounds. Each combination has a slot in an array, so no key is hashed or compared.
//!
//! The aggregates, and the stage that merges the partitions, are DataFusion's.

use std::fmt;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::DataType;
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputOrderMode, PlanProperties,
    replace_children_if_necessary,
};
use futures::TryStreamExt;
use futures::stream::{self, try_unfold};

use super::code_functions::level_count;
use super::dense_groups::{DenseGroups, KeyRange};
use super::lineage::Origin;
use super::{Expr, Plan};
use crate::read::Side;

/// Their array takes 32 MiB in each partition.
const MAX_SLOTS: usize = 8 << 20;
/// So many slots cost nothing, however few the rows.
const FREE_SLOTS: usize = 1 << 12;

pub(crate) fn rewrite(plan: &Plan, _: &ConfigOptions) -> Result<Option<Plan>> {
    let ranges = plan.downcast_ref::<AggregateExec>().and_then(key_ranges);
    Ok(ranges.map(|ranges| {
        Arc::new(DenseGroupingExec {
            hashed: Arc::clone(plan),
            ranges,
            metrics: Default::default(),
        }) as _
    }))
}

fn key_ranges(grouping: &AggregateExec) -> Option<Vec<KeyRange>> {
    let is_plain = *grouping.mode() == AggregateMode::Partial
        && grouping.group_expr().is_single()
        && !grouping.group_expr().is_empty()
        && grouping.limit_options().is_none()
        && *grouping.input_order_mode() == InputOrderMode::Linear
        && grouping
            .aggr_expr()
            .iter()
            .all(|call| call.groups_accumulator_supported() && call.order_bys().is_empty());
    if !is_plain {
        return None;
    }
    let keys = grouping
        .group_expr()
        .expr()
        .iter()
        .map(|(key, _)| key_range(key, grouping.input()));
    let (ranges, rows): (Vec<KeyRange>, Vec<usize>) = keys.collect::<Option<_>>()?;
    let slots = ranges
        .iter()
        .try_fold(1usize, |slots, range| slots.checked_mul(range.slots()))?;
    let most_rows = rows.into_iter().max()?;
    (slots <= most_rows.saturating_mul(4).clamp(FREE_SLOTS, MAX_SLOTS)).then_some(ranges)
}

/// With the rows of the scan that the key comes from.
fn key_range(key: &Expr, input: &Plan) -> Option<(KeyRange, usize)> {
    if let Some(count) = level_count(key) {
        let rows = Origin::of(input, key.children()[0]).map_or(0, |origin| origin.rows());
        return Some((
            KeyRange {
                min: 0,
                count: count.try_into().ok()?,
            },
            rows,
        ));
    }
    let origin = Origin::of(input, key)?;
    let bound = |side| match origin.column().bound(side)? {
        ScalarValue::Int32(bound) | ScalarValue::Date32(bound) => bound,
        _ => None,
    };
    if !matches!(
        origin.column().field.data_type(),
        DataType::Int32 | DataType::Date32
    ) {
        return None;
    }
    let (min, max) = (bound(Side::Min)?, bound(Side::Max)?);
    Some((
        KeyRange {
            min,
            count: max.abs_diff(min).checked_add(1)?,
        },
        origin.rows(),
    ))
}

#[derive(Debug)]
struct DenseGroupingExec {
    /// The `AggregateExec` that this stands for, and that runs instead if memory is short.
    hashed: Plan,
    ranges: Vec<KeyRange>,
    metrics: ExecutionPlanMetricsSet,
}

impl DisplayAs for DenseGroupingExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if format != DisplayFormatType::TreeRender {
            write!(f, "{}: ", self.name())?;
        }
        self.hashed.fmt_as(format, f)
    }
}

impl ExecutionPlan for DenseGroupingExec {
    fn name(&self) -> &str {
        "DenseGroupingExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.hashed.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        self.hashed.children()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.hashed.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let hashed = replace_children_if_necessary(Arc::clone(&self.hashed), children)?;
        Ok(Arc::new(Self {
            hashed,
            ranges: self.ranges.clone(),
            metrics: Default::default(),
        }))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let consumer =
            MemoryConsumer::new(format!("DenseGrouping[{partition}]")).with_can_spill(true);
        let memory = consumer.register(context.memory_pool());
        let groups = self
            .hashed
            .downcast_ref()
            .and_then(|grouping| DenseGroups::new(grouping, &self.ranges, memory));
        let Some(groups) = groups else {
            return self.hashed.execute(partition, context);
        };
        let batch_size = context.session_config().batch_size();
        let input = self.children()[0].execute(partition, context)?;
        let metrics = BaselineMetrics::new(&self.metrics, partition);
        let flushes = try_unfold(Some((input, groups, metrics)), |running| async move {
            let Some((mut input, mut groups, metrics)) = running else {
                return Ok::<_, DataFusionError>(None);
            };
            while let Some(batch) = input.try_next().await? {
                let timer = metrics.elapsed_compute().timer();
                let has_room = groups.add(&batch)?;
                drop(timer);
                if !has_room {
                    let states = groups.flush()?.record_output(&metrics);
                    return Ok(Some((states, Some((input, groups, metrics)))));
                }
            }
            Ok(Some((groups.flush()?.record_output(&metrics), None)))
        });
        let batches = flushes.map_ok(move |states: RecordBatch| {
            let starts = (0..states.num_rows()).step_by(batch_size);
            stream::iter(starts.map(move |start| {
                Ok(states.slice(start, batch_size.min(states.num_rows() - start)))
            }))
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches.try_flatten(),
        )))
    }
}
