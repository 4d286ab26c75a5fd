//! A window that is partitioned by an expression can fail with "Expects PARTITION BY expression to be
//! ordered", as DataFusion does not always see that it has sorted by that expression
//! (apache/datafusion#18527 has the same symptom). The rule for floats makes an expression of every
//! double. So each such key becomes a column first.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection};
use indexmap::IndexSet;

use crate::sql::rewrite::operands::columns;

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Window(window) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let (original, input) = (columns(&plan), Arc::clone(&window.input));
    let (mut keys, name) = (IndexSet::new(), |number: usize| {
        format!("__qdata_partition_{number}")
    });
    let mut calls = Vec::new();
    for call in &window.window_expr {
        let (table, own_name) = call.qualified_name();
        let mut call = call.clone().unalias_nested().data;
        if let Expr::WindowFunction(call) = &mut call {
            for key in call
                .params
                .partition_by
                .iter_mut()
                .filter(|key| key.try_as_col().is_none())
            {
                let (number, _) = keys.insert_full(std::mem::take(key));
                *key = Expr::Column(Column::new_unqualified(name(number)));
            }
        }
        calls.push(call.alias_qualified(table, own_name));
    }
    if keys.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let keys = keys
        .into_iter()
        .enumerate()
        .map(|(number, key)| key.alias(name(number)));
    let keyed = Projection::try_new(columns(&input).into_iter().chain(keys).collect(), input)?;
    LogicalPlanBuilder::from(LogicalPlan::Projection(keyed))
        .window(calls)?
        .project(original)?
        .build()
        .map(Transformed::yes)
}
