//! A join that makes a filter for its probe side waits until every partition of it has been asked for rows.
//! A partitioned join above it never asks for a partition that has nothing to match, and the query hangs.
//! So a join that feeds such a one directly makes no filter. The test against DuckDB has two such queries.

use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use crate::sql::rewrite::confined::Plan;

pub(crate) fn rewrite(plan: &Plan, _: &ConfigOptions) -> Result<Option<Plan>> {
    let is_partitioned =
        |join: &&HashJoinExec| *join.partition_mode() == PartitionMode::Partitioned;
    let Some(join) = plan.downcast_ref().filter(is_partitioned) else {
        return Ok(None);
    };
    let inputs = vec![Plan::clone(join.left()), without_barriers(join.right())?];
    replace_children_if_necessary(Plan::clone(plan), inputs).map(Some)
}

fn without_barriers(plan: &Plan) -> Result<Plan> {
    // These ask for all the partitions of their inputs, whichever of their own is asked for.
    if plan.is::<RepartitionExec>() || plan.output_partitioning().partition_count() == 1 {
        return Ok(Plan::clone(plan));
    }
    let inputs = plan
        .children()
        .into_iter()
        .map(without_barriers)
        .collect::<Result<_>>()?;
    let plan = replace_children_if_necessary(Plan::clone(plan), inputs)?;
    match plan.downcast_ref::<HashJoinExec>() {
        Some(join) if !join.dynamic_expressions_produced().is_empty() => {
            join.builder().reset_state().build_exec()
        }
        _ => Ok(plan),
    }
}
