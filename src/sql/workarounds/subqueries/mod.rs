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
mod filter;
mod lateral;
mod on;
mod outer;
mod plain;
mod push_down;

use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, Sort};
use indexmap::IndexSet;

use self::domain::named_columns;
use self::outer::OuterRows;
use self::plain::is_subquery;
use crate::sql::rewrite::operands::{any_expression, columns, refreshed};
use crate::sql::rewrite::rule::each_node;

#[cfg(feature = "ballista")]
pub(crate) use self::outer::KERNELS;

pub(crate) fn rewrite(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    let names = AliasGenerator::new();
    let plan = plan
        .transform_down_with_subqueries(lateral::place_marks)?
        .data;
    // Inner subqueries come first, so none is left inside the one that is being turned into a join.
    each_node(plan, |node| match node {
        LogicalPlan::Join(ref join) if let Some(joined) = lateral::as_plain_join(join, &names)? => {
            Ok(Transformed::yes(joined))
        }
        // In SQL, such a call aggregates the outer query's rows. DataFusion would aggregate the subquery's.
        LogicalPlan::Aggregate(ref rows) if rows.aggr_expr.iter().any(is_of_outer_columns) => {
            plan_err!(
                "an aggregate in a subquery has only the outer query's columns; compute it before, in a WITH, and use its name"
            )
        }
        _ if !any_expression(&node, is_subquery) => Ok(Transformed::no(node)),
        LogicalPlan::Filter(filter) => filter::in_filter(filter, &names).map(Transformed::yes),
        LogicalPlan::Join(join) => on::in_join(join, &names).map(Transformed::yes),
        LogicalPlan::Projection(_)
        | LogicalPlan::Aggregate(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::Sort(_) => in_expressions(node, &names),
        _ => Ok(Transformed::no(node)),
    })
}

fn is_of_outer_columns(call: &Expr) -> bool {
    call.contains_outer() && named_columns(call).is_empty()
}

fn in_expressions(node: LogicalPlan, names: &AliasGenerator) -> Result<Transformed<LogicalPlan>> {
    let (original, preserver) = (columns(&node), NamePreserver::new(&node));
    let input = match &node {
        LogicalPlan::Sort(sort) => with_unselected_columns(sort)?,
        other => other.inputs()[0].clone(),
    };
    let mut rows = OuterRows::new(input, names);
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

/// A sort's input, with the columns that its subqueries name and that the query does not select.
fn with_unselected_columns(sort: &Sort) -> Result<LogicalPlan> {
    let LogicalPlan::Projection(selection) = sort.input.as_ref() else {
        return Ok(sort.input.as_ref().clone());
    };
    let mut unselected =
        IndexSet::<_>::from_iter(sort.expr.iter().flat_map(|key| named_columns(&key.expr)));
    unselected.retain(|column| {
        !selection.schema.has_column(column) && selection.input.schema().has_column(column)
    });
    let exprs = (selection.expr.iter().cloned()).chain(unselected.into_iter().map(Expr::Column));
    Projection::try_new(exprs.collect(), Arc::clone(&selection.input)).map(LogicalPlan::Projection)
}
