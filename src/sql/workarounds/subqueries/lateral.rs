//! A `LATERAL` table is a correlated subquery too, of which every row and column is joined.

use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, NullEquality, Spans};
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Join, JoinConstraint, JoinType, LogicalPlan, Projection, Subquery};

use super::domain::{Domain, outer_columns};
use super::on::{in_join, needs_join};
use super::plain::{is_plain_filter, is_safe_to_pull_up};
use super::push_down::{push_down, renamed};
use crate::sql::rewrite::operands::columns;

fn lateral_table(plan: &LogicalPlan) -> Option<&LogicalPlan> {
    match plan {
        LogicalPlan::Subquery(table) => Some(&table.subquery),
        LogicalPlan::SubqueryAlias(alias) => lateral_table(&alias.input),
        _ => None,
    }
}

fn without_mark(table: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match table {
        LogicalPlan::Subquery(table) => Ok(Transformed::yes(Arc::unwrap_or_clone(table.subquery))),
        alias => alias.map_children(without_mark),
    }
}

/// Whether a chain of joins has a lateral table that names a column from before the chain.
fn reaches_back(joins: &LogicalPlan, before: &DFSchema) -> bool {
    let LogicalPlan::Join(join) = joins else {
        return false;
    };
    let names_one = |table| {
        outer_columns(table)
            .iter()
            .any(|own| before.has_column(own))
    };
    [&join.left, &join.right]
        .into_iter()
        .any(|side| lateral_table(side).is_some_and(names_one) || reaches_back(side, before))
}

/// Leaves the mark of a lateral table only on the right side of the join whose left side it names.
///
/// DataFusion marks a table where it stands: also first in a subquery, or among the joins after a comma.
pub(super) fn place_marks(mut node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut is_marked = false;
    if let LogicalPlan::Join(join) = &mut node
        && reaches_back(&join.right, join.left.schema())
    {
        is_marked = true;
        join.right = Arc::new(LogicalPlan::Subquery(Subquery {
            outer_ref_columns: join.right.all_out_ref_exprs(),
            subquery: Arc::clone(&join.right),
            spans: Spans::new(),
        }));
    }
    let mut is_first = lateral_table(&node).is_none();
    let mut node = node.map_children(|input| {
        match std::mem::take(&mut is_first) && lateral_table(&input).is_some() {
            true => without_mark(input),
            false => Ok(Transformed::no(input)),
        }
    })?;
    node.transformed |= is_marked;
    Ok(node)
}

/// `None` for any other join, and for a lateral table that is left to DataFusion.
pub(super) fn as_plain_join(join: &Join, names: &AliasGenerator) -> Result<Option<LogicalPlan>> {
    let (JoinType::Inner | JoinType::Left, Some(table)) =
        (join.join_type, lateral_table(&join.right))
    else {
        return Ok(None);
    };
    let has_plain_on = !join.filter.as_ref().is_some_and(needs_join);
    if has_plain_on && is_plain_filter(table, join.left.schema()) {
        return Ok(None);
    }
    let domain = match Domain::new(&join.left, table, names) {
        // DataFusion reads the outer rows only once, so they may be a random sample.
        Err(_) if has_plain_on && is_safe_to_pull_up(table) => return Ok(None),
        domain => domain?,
    };
    let rows = push_down(table, &domain)?;
    let rows = renamed(rows, columns(table), &join.right, domain.columns())?;
    let conditions = domain
        .matching(domain.outer())
        .into_iter()
        .chain(join.filter.clone());
    let joined = Join::try_new(
        Arc::clone(&join.left),
        Arc::new(rows),
        join.on.clone(),
        conjunction(conditions),
        join.join_type,
        JoinConstraint::On,
        NullEquality::NullEqualsNothing,
        false,
    )?;
    let restored = Projection::try_new(
        columns(&LogicalPlan::Join(join.clone())),
        Arc::new(in_join(joined, names)?),
    )?;
    Ok(Some(LogicalPlan::Projection(restored)))
}
