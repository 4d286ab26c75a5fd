//! A `LATERAL` table is a correlated subquery too, of which every row and column is joined.

use std::sync::Arc;

use datafusion::common::NullEquality;
use datafusion::common::alias::AliasGenerator;
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Join, JoinConstraint, JoinType, LogicalPlan, Projection};

use super::domain::{Domain, outer_columns};
use super::plain::is_plain_filter;
use super::push_down::{push_down, renamed};
use crate::sql::rewrite::operands::columns;

fn lateral_table(plan: &LogicalPlan) -> Option<&LogicalPlan> {
    match plan {
        LogicalPlan::Subquery(table) => Some(&table.subquery),
        LogicalPlan::SubqueryAlias(alias) => lateral_table(&alias.input),
        _ => None,
    }
}

/// `None` for any other node, and for a lateral table that is left to DataFusion.
pub(super) fn as_plain_join(
    plan: &LogicalPlan,
    names: &AliasGenerator,
) -> Result<Option<LogicalPlan>> {
    let LogicalPlan::Join(
        join @ Join {
            join_type: JoinType::Inner | JoinType::Left,
            ..
        },
    ) = plan
    else {
        return Ok(None);
    };
    let outer = join.left.schema();
    let is_ours = |table: &&LogicalPlan| {
        !is_plain_filter(table, outer)
            && outer_columns(table)
                .iter()
                .all(|column| outer.has_column(column))
    };
    let Some(table) = lateral_table(&join.right).filter(is_ours) else {
        return Ok(None);
    };
    // DataFusion plans a few shapes that these two refuse, and has its own error for the rest.
    let Ok(domain) = Domain::new(&join.left, table, names) else {
        return Ok(None);
    };
    let Ok(rows) = push_down(table, &domain) else {
        return Ok(None);
    };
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
    let restored = Projection::try_new(columns(plan), Arc::new(LogicalPlan::Join(joined)))?;
    Ok(Some(LogicalPlan::Projection(restored)))
}
