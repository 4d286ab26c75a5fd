//! A key that an `ORDER BY` repeats makes DataFusion's `first_value` and `DISTINCT ON` panic
//! (apache/datafusion#25398). Only its first use can affect the order, so the others are dropped.

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Distinct, Expr, LogicalPlan, SortExpr};
use indexmap::IndexSet;

use crate::sql::rewrite::operands::rewrite_expressions;

pub(crate) fn rewrite(mut plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let has_changed = match &mut plan {
        LogicalPlan::Sort(sort) => drop_repeats(&mut sort.expr),
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            distinct.on_expr = IndexSet::<Expr>::from_iter(distinct.on_expr.drain(..))
                .into_iter()
                .collect();
            distinct.sort_expr.as_mut().is_some_and(drop_repeats)
        }
        LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) => {
            return rewrite_expressions(plan, |expr, _| Ok(in_call(expr)));
        }
        _ => false,
    };
    Ok(Transformed::new_transformed(plan, has_changed))
}

fn in_call(mut expr: Expr) -> Transformed<Expr> {
    let has_changed = match &mut expr {
        Expr::AggregateFunction(call) => drop_repeats(&mut call.params.order_by),
        Expr::WindowFunction(call) => drop_repeats(&mut call.params.order_by),
        _ => false,
    };
    Transformed::new_transformed(expr, has_changed)
}

fn drop_repeats(keys: &mut Vec<SortExpr>) -> bool {
    let (before, mut seen) = (keys.len(), IndexSet::new());
    keys.retain(|key| seen.insert(key.expr.clone()));
    keys.len() < before
}
