//! The shapes of subquery that DataFusion gets right.

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, DFSchema};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{BinaryExpr, Expr, Filter, LogicalPlan, Operator};

use super::domain::outer_columns;
use crate::sql::rewrite::operands::{any_expression, any_node};

/// Over no rows these are null, as the columns of a row that a left join did not match are.
const NULL_IF_EMPTY: [&str; 4] = ["min", "max", "sum", "avg"];

pub(super) fn is_subquery(expr: &Expr) -> bool {
    matches!(
        expr,
        Expr::Exists(_) | Expr::InSubquery(_) | Expr::SetComparison(_) | Expr::ScalarSubquery(_)
    )
}

fn has(expr: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    expr.exists(|part| Ok(test(part))).unwrap_or(true)
}

pub(super) fn is_uncorrelated(subquery: &LogicalPlan) -> bool {
    outer_columns(subquery).is_empty()
}

/// Whether DataFusion can be left with one of the conditions that a filter joins with `AND`.
pub(super) fn is_plain_condition(condition: &Expr, outer: &DFSchema) -> bool {
    match condition {
        Expr::Exists(test) => is_plain_filter(&test.subquery.subquery, outer),
        Expr::InSubquery(test) if test.negated => {
            matches!(*test.expr, Expr::Column(_)) && is_uncorrelated(&test.subquery.subquery)
        }
        Expr::InSubquery(test) => {
            let is_of_columns = test.expr.any_column_refs()
                && !test.expr.contains_outer()
                && !has(&test.expr, is_subquery);
            is_of_columns && is_plain_filter(&test.subquery.subquery, outer)
        }
        _ => !has(condition, |part| match part {
            Expr::ScalarSubquery(subquery) => !is_plain_value(&subquery.subquery, outer),
            other => is_subquery(other),
        }),
    }
}

/// `SELECT … FROM … WHERE …`, with the outer columns only in the `WHERE`.
pub(super) fn is_plain_filter(subquery: &LogicalPlan, outer: &DFSchema) -> bool {
    if let LogicalPlan::Projection(projection) = subquery
        && let LogicalPlan::Filter(filter) = projection.input.as_ref()
        && !subquery.contains_outer_reference()
    {
        return correlations(filter, outer)
            .is_some_and(|conditions| !reuses_name(&conditions, subquery));
    }
    is_uncorrelated(subquery)
}

/// Arithmetic on a `min`, `max`, `sum` or `avg` of the rows whose columns equal the outer ones.
fn is_plain_value(subquery: &LogicalPlan, outer: &DFSchema) -> bool {
    let is_arithmetic = |part: &Expr| match part {
        Expr::BinaryExpr(operation) => operation.op.is_numerical_operators(),
        other => matches!(
            other,
            Expr::Column(_) | Expr::Literal(..) | Expr::Cast(_) | Expr::Alias(_)
        ),
    };
    let is_null_if_empty = |call: &Expr| matches!(call.clone().unalias(), Expr::AggregateFunction(call) if NULL_IF_EMPTY.contains(&call.func.name()));
    let is_key = |condition: &&Expr| match condition {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Operator::Eq,
            right,
        }) => matches!(
            (left.as_ref(), right.as_ref()),
            (Expr::Column(_), Expr::OuterReferenceColumn(..))
                | (Expr::OuterReferenceColumn(..), Expr::Column(_))
        ),
        _ => false,
    };
    if let LogicalPlan::Projection(projection) = subquery
        && let LogicalPlan::Aggregate(aggregate) = projection.input.as_ref()
        && let LogicalPlan::Filter(filter) = aggregate.input.as_ref()
        && projection
            .expr
            .iter()
            .all(|expr| expr.any_column_refs() && !has(expr, |part| !is_arithmetic(part)))
        && aggregate.group_expr.is_empty()
        && aggregate
            .aggr_expr
            .iter()
            .all(|call| is_null_if_empty(call) && !call.contains_outer())
    {
        return correlations(filter, outer).is_some_and(|conditions| {
            conditions.iter().all(is_key) && !reuses_name(&conditions, subquery)
        });
    }
    is_uncorrelated(subquery)
}

/// Whether DataFusion, which moves the conditions on outer columns out of a lateral table, either does that
/// rightly or refuses.
pub(super) fn is_safe_to_pull_up(table: &LogicalPlan) -> bool {
    let misplaces = |node: &LogicalPlan| {
        let LogicalPlan::Filter(filter) = node else {
            return any_expression(node, |part| matches!(part, Expr::GroupingSet(_)));
        };
        let mut conditions = split_conjunction(&filter.predicate);
        conditions.retain(|condition| condition.contains_outer());
        any_node(table, |node| {
            matches!(node, LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_))
                && reuses_name(&conditions, node)
        })
    };
    !any_node(table, misplaces)
}

/// DataFusion adds the columns of those conditions to the subquery's own, and then knows them by name
/// alone. An alias may have that name too, or a column of another table.
fn reuses_name(conditions: &[&Expr], subquery: &LogicalPlan) -> bool {
    let own = subquery.schema().columns();
    let added = Vec::from_iter(
        conditions
            .iter()
            .flat_map(|condition| condition.column_refs()),
    );
    added.iter().any(|column| {
        let is_alias = |other: &Column| other.relation.is_none() && other.name == column.name;
        let is_namesake =
            |other: &Column| other.relation != column.relation && other.name == column.name;
        own.iter().any(is_alias) || own.iter().chain(added.iter().copied()).any(is_namesake)
    })
}

/// The conditions that name outer columns. `None` unless those are all of the query just outside,
/// and nothing under the filter names any.
fn correlations<'f>(filter: &'f Filter, outer: &DFSchema) -> Option<Vec<&'f Expr>> {
    let mut conditions = split_conjunction(&filter.predicate);
    conditions.retain(|condition| condition.contains_outer());
    let is_beyond_reach = |part: &Expr| match part {
        Expr::OuterReferenceColumn(_, column) => !outer.has_column(column),
        other => is_subquery(other),
    };
    let is_plain = is_uncorrelated(&filter.input)
        && !conditions
            .iter()
            .any(|condition| has(condition, is_beyond_reach));
    is_plain.then_some(conditions)
}
