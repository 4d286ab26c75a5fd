//! Subqueries in the condition of a filter.

use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::error::Result;
use datafusion::logical_expr::expr::{InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, LogicalPlanBuilder, Operator};

use super::outer::OuterRows;
use super::plain;
use crate::sql::rewrite::operands::columns;

/// `= ANY` is `IN`, and `<> ALL` is `NOT IN`.
fn as_in(expr: Expr) -> Expr {
    match expr {
        Expr::SetComparison(SetComparison {
            expr,
            subquery,
            op: op @ Operator::Eq,
            quantifier: SetQuantifier::Any,
        })
        | Expr::SetComparison(SetComparison {
            expr,
            subquery,
            op: op @ Operator::NotEq,
            quantifier: SetQuantifier::All,
        }) => Expr::InSubquery(InSubquery::new(expr, subquery, op == Operator::NotEq)),
        other => other,
    }
}

pub(super) fn in_filter(filter: Filter, names: &AliasGenerator) -> Result<LogicalPlan> {
    let conditions = split_conjunction_owned(filter.predicate.clone())
        .into_iter()
        .map(as_in);
    let (kept, ours): (Vec<Expr>, Vec<Expr>) = conditions
        .partition(|condition| plain::is_plain_condition(condition, filter.input.schema()));
    // The other conditions come first, as they may be all that keeps the input from being a cross join.
    let mut input = LogicalPlanBuilder::from(filter.input);
    let original = columns(input.plan());
    if let Some(condition) = conjunction(kept) {
        input = input.filter(condition)?;
    }
    let Some(condition) = conjunction(ours) else {
        return input.build();
    };
    let mut rows = OuterRows::new(input.build()?, names);
    let condition = rows.without_subqueries(condition)?.data;
    let filtered = Filter::try_new(condition, Arc::new(rows.into_plan()))?;
    LogicalPlanBuilder::from(LogicalPlan::Filter(filtered))
        .project(original)?
        .build()
}
