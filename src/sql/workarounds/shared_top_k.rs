//! DataFusion leaves a key out of a sort if each partition has one value of it, as the labelled parts of a
//! `UNION ALL` do (apache/datafusion#23528). But the partitions of a top-k share their threshold, so the rows
//! of one then shut out better rows of another.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::{AcrossPartitions, LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::limit::LocalLimitExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use crate::sql::rewrite::confined::Plan;

pub(crate) fn rewrite(plan: Plan, _: &ConfigOptions) -> Result<Plan> {
    Ok(restore_keys(plan, None)?.data)
}

/// `merged_by` is the order in which the partitions of `plan` are merged, if that is known.
fn restore_keys(plan: Plan, merged_by: Option<LexOrdering>) -> Result<Transformed<Plan>> {
    let below = order_of_input(&plan, merged_by.as_ref());
    let plan = plan.map_children(|input| restore_keys(input, below.clone()))?;
    let Some(top_k) = plan.data.downcast_ref::<SortExec>() else {
        return Ok(plan);
    };
    let Some(fetch) = top_k.fetch().filter(|_| may_lack_keys(top_k)) else {
        return Ok(plan);
    };
    Ok(Transformed::yes(match merged_by {
        Some(mut keys) => {
            keys.extend(top_k.expr().iter().cloned());
            let sort = SortExec::new(keys, Arc::clone(top_k.input()));
            Arc::new(
                sort.with_preserve_partitioning(true)
                    .with_fetch(Some(fetch)),
            )
        }
        // A whole sort has no threshold.
        None => Arc::new(LocalLimitExec::new(Arc::new(top_k.with_fetch(None)), fetch)),
    }))
}

fn order_of_input(plan: &Plan, merged_by: Option<&LexOrdering>) -> Option<LexOrdering> {
    if let Some(merge) = plan.downcast_ref::<SortPreservingMergeExec>() {
        return Some(merge.expr().clone());
    }
    let projection = plan.downcast_ref::<ProjectionExec>()?.projection_expr();
    let keys = merged_by?.iter().map(|key| {
        let expr = projection.unproject_expr(&key.expr).ok()?;
        Some(PhysicalSortExpr::new(expr, key.options))
    });
    LexOrdering::new(keys.collect::<Option<Vec<_>>>()?)
}

fn may_lack_keys(sort: &SortExec) -> bool {
    let has_constant_per_partition = || {
        let constants = sort.input().equivalence_properties().constants();
        constants
            .iter()
            .any(|constant| constant.across_partitions == AcrossPartitions::Heterogeneous)
    };
    sort.properties().output_partitioning().partition_count() > 1 && has_constant_per_partition()
}
