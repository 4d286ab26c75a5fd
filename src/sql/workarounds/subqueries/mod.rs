//! Turns into joins the subqueries that DataFusion would answer wrongly, or refuse.
//!
//! It loses the nulls of `NOT IN` (apache/datafusion#25347, #25340, #25474), takes the outer query's
//! columns for the inner one's in `ANY` and `ALL`, and misplaces a `LIMIT` or an aggregate under `EXISTS`.
//! It keeps only the [`plain`] shapes here, which it plans well.
//!
//! Any other subquery is run once for each distinct value of the outer columns that it names, its
//! [`domain`], as in Neumann and Kemper's "Unnesting Arbitrary Queries". The [`outer`] rows are then
//! joined to the results.

mod domain;
mod lateral;
mod outer;
mod plain;
mod push_down;

use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr::{InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::{conjunction, split_conjunction_owned};
use datafusion::logical_expr::{Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder, Operator};

use self::outer::OuterRows;
use self::plain::is_subquery;
use crate::sql::rewrite::operands::{any_expression, columns, refreshed};
use crate::sql::rewrite::rule::each_node;

#[cfg(feature = "ballista")]
pub(crate) use self::outer::KERNELS;

pub(crate) fn rewrite(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    let names = AliasGenerator::new();
    // Inner subqueries come first, so none is left inside the one that is being turned into a join.
    each_node(plan, |node| match node {
        _ if !any_expression(&node, is_subquery) => {
            Ok(lateral::as_plain_join(&node, &names)?
                .map_or(Transformed::no(node), Transformed::yes))
        }
        LogicalPlan::Filter(filter) => in_filter(filter, &names),
        LogicalPlan::Join(mut join)
            if join.join_type == JoinType::Inner && join.filter.is_some() =>
        {
            let condition = join.filter.take().unwrap_or_default();
            let filter = Filter::try_new(condition, Arc::new(LogicalPlan::Join(join)))?;
            in_filter(filter, &names).map(|plan| Transformed::yes(plan.data))
        }
        LogicalPlan::Projection(_)
        | LogicalPlan::Aggregate(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Sort(_) => in_expressions(node, &names),
        _ => Ok(Transformed::no(node)),
    })
}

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

fn in_filter(filter: Filter, names: &AliasGenerator) -> Result<Transformed<LogicalPlan>> {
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
        return input.build().map(Transformed::yes);
    };
    let mut rows = OuterRows::new(input.build()?, names);
    let condition = rows.without_subqueries(condition)?.data;
    let filtered = Filter::try_new(condition, Arc::new(rows.into_plan()))?;
    LogicalPlanBuilder::from(LogicalPlan::Filter(filtered))
        .project(original)?
        .build()
        .map(Transformed::yes)
}

fn in_expressions(node: LogicalPlan, names: &AliasGenerator) -> Result<Transformed<LogicalPlan>> {
    let (original, preserver) = (columns(&node), NamePreserver::new(&node));
    let mut rows = OuterRows::new(node.inputs()[0].clone(), names);
    let node = node.map_expressions(|expr| {
        let name = preserver.save(&expr);
        Ok(rows
            .without_subqueries(expr)?
            .update_data(|expr| name.restore(expr)))
    })?;
    if !node.transformed {
        return Ok(node);
    }
    let input = rows.into_plan();
    let node = refreshed(
        node.data
            .map_children(|_| Ok(Transformed::yes(input.clone())))?
            .data,
    )?;
    Ok(Transformed::yes(match node {
        // These pass on their input's columns, which now include the subqueries' results.
        LogicalPlan::Window(_) | LogicalPlan::Sort(_) => {
            LogicalPlanBuilder::from(node).project(original)?.build()?
        }
        other => other,
    }))
}
