//! A window that is partitioned or ordered by an expression can fail with "Expects PARTITION BY expression
//! to be ordered" or "does not satisfy order requirements", as DataFusion does not always see that it has
//! sorted by that expression (apache/datafusion#18527 has the same symptom). So can `array_agg` in an
//! order. The rule for floats makes an expression of every double. So each such key becomes a column first.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{
    Aggregate, Expr, LogicalPlan, LogicalPlanBuilder, Projection, SortExpr,
};
use indexmap::IndexSet;

use crate::sql::rewrite::operands::columns;

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let (calls, input) = match &plan {
        LogicalPlan::Window(window) => (&window.window_expr, &window.input),
        LogicalPlan::Aggregate(aggregate) => (&aggregate.aggr_expr, &aggregate.input),
        _ => return Ok(Transformed::no(plan)),
    };
    let (mut keys, name) = (IndexSet::new(), |number: usize| {
        format!("__qdata_sorted_{number}")
    });
    let calls = Vec::from_iter(calls.iter().map(|call| {
        let (table, own_name) = call.qualified_name();
        let mut call = call.clone().unalias_nested().data;
        for key in keys_of(&mut call) {
            if key.try_as_col().is_none() {
                let (number, _) = keys.insert_full(std::mem::take(key));
                *key = Expr::Column(Column::new_unqualified(name(number)));
            }
        }
        call.alias_qualified(table, own_name)
    }));
    if keys.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let keys = keys
        .into_iter()
        .enumerate()
        .map(|(number, key)| key.alias(name(number)));
    let keyed = columns(input).into_iter().chain(keys).collect();
    let keyed = LogicalPlan::Projection(Projection::try_new(keyed, Arc::clone(input))?);
    Ok(Transformed::yes(match &plan {
        LogicalPlan::Aggregate(aggregate) => LogicalPlan::Aggregate(Aggregate::try_new(
            Arc::new(keyed),
            aggregate.group_expr.clone(),
            calls,
        )?),
        _ => LogicalPlanBuilder::from(keyed)
            .window(calls)?
            .project(columns(&plan))?
            .build()?,
    }))
}

/// What the rows must be sorted by for this call.
fn keys_of(call: &mut Expr) -> Vec<&mut Expr> {
    fn order(keys: &mut [SortExpr]) -> impl Iterator<Item = &mut Expr> {
        let keys = keys.iter_mut().map(|key| &mut key.expr);
        keys.filter(|key| key.any_column_refs())
    }
    match call {
        Expr::WindowFunction(call) => (call.params.partition_by.iter_mut())
            .chain(order(&mut call.params.order_by))
            .collect(),
        // With `DISTINCT`, the key must stay the same as the argument.
        Expr::AggregateFunction(call)
            if call.func.name() == "array_agg" && !call.params.distinct =>
        {
            order(&mut call.params.order_by).collect()
        }
        _ => Vec::new(),
    }
}
