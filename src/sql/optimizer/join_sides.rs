//! Holds the smaller side of a join in memory, where DataFusion has taken the larger one for it.
//!
//! Without counts of distinct values, DataFusion expects a join to have as few rows as its smaller side. So it
//! takes a billion sales with their ten shops for ten rows, and holds them all for the next join. Here a key
//! is expected to have no more values than the smaller of its two tables has rows.

use std::sync::Arc;

use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{JoinType, Statistics};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::{StatisticsArgs, StatisticsContext, replace_children_if_necessary};

use super::lineage::step_down;
use super::{Expr, Plan};

/// The estimates are rough, so the sides change places only if one is so many times as large.
const MIN_RATIO: usize = 4;

struct Estimated {
    plan: Plan,
    statistics: Arc<Statistics>,
    /// Whether it rests on a join that has more rows than DataFusion expects.
    is_raised: bool,
}

impl Estimated {
    fn rows(&self) -> Option<usize> {
        self.statistics.num_rows.get_value().copied()
    }
}

pub(crate) fn rewrite(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    if !options.optimizer.join_reordering || !plan.exists(|node| Ok(node.is::<HashJoinExec>()))? {
        return Ok(plan);
    }
    Ok(estimated(plan, options)?.plan)
}

fn estimated(plan: Plan, options: &ConfigOptions) -> Result<Estimated> {
    let inputs = plan
        .children()
        .into_iter()
        .map(|input| estimated(Arc::clone(input), options));
    let inputs: Vec<Estimated> = inputs.collect::<Result<_>>()?;
    let (plans, below): (Vec<Plan>, Vec<_>) = inputs
        .iter()
        .map(|input| (Arc::clone(&input.plan), Arc::clone(&input.statistics)))
        .unzip();
    let plan = replace_children_if_necessary(plan, plans)?;
    let mut own = Estimated {
        statistics: plan.statistics_from_inputs(&below, &StatisticsArgs::new())?,
        is_raised: inputs.iter().any(|input| input.is_raised),
        plan: Arc::clone(&plan),
    };
    if let Some(join) = plan.downcast_ref::<HashJoinExec>()
        && let [held, streamed] = &inputs[..]
        && let (Some(held_rows), Some(streamed_rows)) = (held.rows(), streamed.rows())
    {
        if let Some(rows) = matches(join, held_rows.saturating_mul(streamed_rows))
            && Some(rows) > own.rows()
        {
            Arc::make_mut(&mut own.statistics).num_rows = Precision::Inexact(rows);
            own.is_raised = true;
        }
        let may_swap = join.join_type().supports_swap() && !join.null_aware;
        if may_swap && held.is_raised && held_rows / MIN_RATIO > streamed_rows {
            own.plan = join.swap_inputs(mode_for(streamed_rows, options))?;
        }
    }
    Ok(own)
}

/// How many of the pairs of rows have equal keys. `None` for a join that gives no pairs.
fn matches(join: &HashJoinExec, pairs: usize) -> Option<usize> {
    use JoinType::{Full, Inner, Left, Right};

    if !matches!(join.join_type(), Inner | Left | Right | Full) {
        return None;
    }
    let values = join.on().iter().filter_map(|(left, right)| {
        Some(table_rows(join.left(), left)?.min(table_rows(join.right(), right)?))
    });
    pairs.checked_div(values.max()?)
}

/// The rows of the table that a key comes from, before any filter or join.
fn table_rows(plan: &Plan, key: &Expr) -> Option<usize> {
    let below = match &Vec::from_iter(collect_columns(key))[..] {
        [column] => step_down(plan.as_ref(), column.index()),
        _ => None,
    };
    if let Some((input, key)) = below {
        return table_rows(plan.children()[input], &key);
    }
    let statistics = StatisticsContext::new().compute(plan.as_ref(), &StatisticsArgs::new());
    statistics.ok()?.num_rows.get_value().copied()
}

/// As in DataFusion, all threads share a small hash table, and each has a part of a large one.
fn mode_for(held_rows: usize, options: &ConfigOptions) -> PartitionMode {
    let may_divide = options.optimizer.repartition_joins && options.execution.target_partitions > 1;
    match may_divide && held_rows >= options.optimizer.hash_join_single_partition_threshold_rows {
        true => PartitionMode::Partitioned,
        false => PartitionMode::CollectLeft,
    }
}
