//! Drops repeats from the side of a join that is only asked whether it has a key, as in `IN` and `EXISTS`.
//! A hash join would pair each repeat with every match on the other side.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::replace_children_if_necessary;

use super::Plan;
use super::lineage::{column_of, step_down};

pub(crate) fn rewrite(plan: &Plan, _: &ConfigOptions) -> Result<Option<Plan>> {
    let Some(join) = plan
        .downcast_ref::<HashJoinExec>()
        .filter(|join| join.filter().is_none())
    else {
        return Ok(None);
    };
    let side = match join.join_type() {
        JoinType::RightSemi | JoinType::RightAnti | JoinType::RightMark => 0,
        JoinType::LeftSemi | JoinType::LeftAnti | JoinType::LeftMark => 1,
        _ => return Ok(None),
    };
    let mut inputs = Vec::from_iter(plan.children().into_iter().cloned());
    let Some(distinct) = without_repeats(&inputs[side])? else {
        return Ok(None);
    };
    inputs[side] = distinct;
    replace_children_if_necessary(Arc::clone(plan), inputs).map(Some)
}

/// The first half of a grouping does it for each partition, and steps aside where few keys repeat.
fn without_repeats(input: &Plan) -> Result<Option<Plan>> {
    let schema = input.schema();
    if is_grouped(input)
        || schema
            .fields()
            .iter()
            .any(|field| field.data_type().is_nested())
    {
        return Ok(None);
    }
    let keys = schema.fields().iter().enumerate();
    let keys =
        keys.map(|(position, field)| (column_of(input.as_ref(), position), field.name().clone()));
    let keys = PhysicalGroupBy::new_single(keys.collect());
    let grouping = AggregateExec::try_new(
        AggregateMode::Partial,
        keys,
        Vec::new(),
        Vec::new(),
        Arc::clone(input),
        schema,
    )?;
    Ok(Some(Arc::new(grouping)))
}

/// Whether the rows come from a grouping, so that they seldom repeat.
fn is_grouped(plan: &Plan) -> bool {
    match plan.children()[..] {
        _ if plan.is::<AggregateExec>() => true,
        [input] => {
            !plan.schema().fields().is_empty()
                && step_down(plan.as_ref(), 0).is_some()
                && is_grouped(input)
        }
        _ => false,
    }
}
