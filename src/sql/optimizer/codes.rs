//! Groups, joins and counts distinct on a factor's codes, and looks the labels up afterwards.

use std::sync::Arc;

use arrow_array::{Array, StringArray};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode, PhysicalGroupBy};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::code_functions::{from_codes, to_codes};
use super::lineage::{Origin, column_of};
use super::{Expr, Plan};
use crate::datafusion::session::is_cluster;

/// On a cluster, the labels are part of every task's plan.
const MAX_TRAVELLING_BYTES: usize = 256 << 10;

pub(crate) fn rewrite(plan: &Plan, options: &ConfigOptions) -> Result<Option<Plan>> {
    match (
        plan.downcast_ref::<AggregateExec>(),
        plan.downcast_ref::<HashJoinExec>(),
    ) {
        (Some(grouping), _) => group_on_codes(grouping, options),
        (_, Some(join)) => join_on_codes(join, options),
        _ => Ok(None),
    }
}

pub(super) fn labels_of(input: &Plan, expr: &Expr, options: &ConfigOptions) -> Option<StringArray> {
    let labels = Origin::of(input, expr)?.labels()?;
    (!is_cluster(options) || labels.values().len() + 4 * labels.len() <= MAX_TRAVELLING_BYTES)
        .then_some(labels)
}

fn join_on_codes(join: &HashJoinExec, options: &ConfigOptions) -> Result<Option<Plan>> {
    let on_codes = |(left, right): &(Expr, Expr)| {
        let labels = labels_of(join.left(), left, options)
            .or_else(|| labels_of(join.right(), right, options))?;
        Some(
            [left, right]
                .map(|side| to_codes(Arc::clone(side), &labels, options))
                .into(),
        )
    };
    let coded: Vec<Option<(Expr, Expr)>> = join.on().iter().map(on_codes).collect();
    if coded.iter().all(Option::is_none) {
        return Ok(None);
    }
    let on = coded
        .into_iter()
        .zip(join.on())
        .map(|(coded, plain)| coded.unwrap_or_else(|| plain.clone()));
    join.builder().with_on(on.collect()).build_exec().map(Some)
}

/// `None` if it is not a `count(DISTINCT factor)`.
fn count_codes(
    call: &AggregateFunctionExpr,
    input: &Plan,
    options: &ConfigOptions,
) -> Option<Arc<AggregateFunctionExpr>> {
    let [argument] = call
        .expressions()
        .try_into()
        .ok()
        .filter(|_| call.is_distinct() && call.fun().name() == "count")?;
    let codes = to_codes(
        Arc::clone(&argument),
        &labels_of(input, &argument, options)?,
        options,
    );
    let builder = AggregateExprBuilder::new(Arc::new(call.fun().clone()), vec![codes]);
    builder
        .schema(input.schema())
        .alias(call.name())
        .distinct()
        .build()
        .ok()
        .map(Arc::new)
}

fn group_on_codes(last: &AggregateExec, options: &ConfigOptions) -> Result<Option<Plan>> {
    let is_first = |first: &&AggregateExec| {
        *first.mode() == AggregateMode::Partial && first.group_expr().is_single()
    };
    let is_last = matches!(
        last.mode(),
        AggregateMode::Final | AggregateMode::FinalPartitioned
    );
    let Some(first) = last
        .input()
        .downcast_ref::<AggregateExec>()
        .filter(is_first)
        .filter(|_| is_last)
    else {
        return Ok(None);
    };
    let (input, keys) = (first.input(), first.group_expr().expr());
    let labels = Vec::from_iter(keys.iter().map(|(key, _)| labels_of(input, key, options)));
    let counts = Vec::from_iter(
        first
            .aggr_expr()
            .iter()
            .map(|call| count_codes(call, input, options)),
    );
    if labels.iter().all(Option::is_none) && counts.iter().all(Option::is_none) {
        return Ok(None);
    }

    let key = |((key, name), labels): (&(Expr, String), &Option<StringArray>)| match labels {
        Some(labels) => (to_codes(Arc::clone(key), labels, options), name.clone()),
        None => (Arc::clone(key), name.clone()),
    };
    let keys = match keys {
        [] => first.group_expr().clone(),
        _ => PhysicalGroupBy::new_single(keys.iter().zip(&labels).map(key).collect()),
    };
    let calls = counts
        .into_iter()
        .zip(first.aggr_expr())
        .map(|(count, call)| count.unwrap_or_else(|| Arc::clone(call)));
    let stage = |mode, keys: PhysicalGroupBy, calls, input| {
        AggregateExec::try_new(
            mode,
            keys,
            calls,
            first.filter_expr().to_vec(),
            input,
            first.input_schema(),
        )
    };
    let partial = stage(
        AggregateMode::Partial,
        keys.clone(),
        calls.collect(),
        Arc::clone(input),
    )?;
    let grouped = stage(
        *last.mode(),
        keys.as_final(),
        partial.aggr_expr().to_vec(),
        Arc::new(partial),
    )?;

    let schema = last.schema();
    let columns = schema.fields().iter().enumerate().map(|(position, field)| {
        let column = column_of(&grouped, position);
        let restored = match labels.get(position) {
            Some(Some(labels)) => from_codes(column, labels, Arc::clone(field), options),
            _ => column,
        };
        (restored, field.name().clone())
    });
    Ok(Some(Arc::new(ProjectionExec::try_new(
        Vec::from_iter(columns),
        Arc::new(grouped),
    )?)))
}
