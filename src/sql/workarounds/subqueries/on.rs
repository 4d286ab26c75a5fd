//! Subqueries in the `ON` of a join.

use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, not_impl_err};
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, Filter, Join, JoinType, LogicalPlan, LogicalPlanBuilder};

use super::domain::{Domain, named_columns};
use super::filter::in_filter;
use super::outer::OuterRows;
use super::plain::{is_subquery, is_uncorrelated};
use crate::sql::rewrite::operands::{columns, refreshed};

pub(super) fn in_join(mut join: Join, names: &AliasGenerator) -> Result<LogicalPlan> {
    let Some(condition) = join.filter.take_if(|condition| needs_join(condition)) else {
        return Ok(LogicalPlan::Join(join));
    };
    let original = columns(&LogicalPlan::Join(join.clone()));
    let condition = on_their_sides(condition, &mut join, names)?;
    let joined = match join.join_type {
        _ if !needs_join(&condition) => {
            join.filter = Some(condition);
            refreshed(LogicalPlan::Join(join))?
        }
        JoinType::Inner => {
            let pairs = Arc::new(refreshed(LogicalPlan::Join(join))?);
            in_filter(Filter::try_new(condition, pairs)?, names)?
        }
        JoinType::Full => {
            return not_impl_err!(
                "a subquery in the ON of a FULL JOIN cannot use the columns of both sides"
            );
        }
        _ => with_matches(join, condition, names)?,
    };
    LogicalPlanBuilder::from(joined).project(original)?.build()
}

/// DataFusion works out a subquery that is one value for all rows, wherever it stands.
pub(super) fn needs_join(condition: &Expr) -> bool {
    let is_ours = |part: &Expr| match part {
        Expr::ScalarSubquery(value) => Ok(!is_uncorrelated(&value.subquery)),
        other => Ok(is_subquery(other)),
    };
    condition.exists(is_ours).unwrap_or(true)
}

/// A subquery that names one side alone becomes a column of that side, which can then be a key of the join.
fn on_their_sides(condition: Expr, join: &mut Join, names: &AliasGenerator) -> Result<Expr> {
    let mut sides = [&join.left, &join.right].map(|side| OuterRows::new((**side).clone(), names));
    let condition = condition.transform_up(|part| {
        // After an inner join, `IN` and `EXISTS` are a filter, which drops rows and so does less.
        let is_moved = match join.join_type {
            JoinType::Inner => matches!(part, Expr::ScalarSubquery(_)),
            _ => is_subquery(&part),
        };
        if !is_moved {
            return Ok(Transformed::no(part));
        }
        let named = named_columns(&part);
        let is_named = |side: &OuterRows<'_>| named.iter().any(|column| side.has_column(column));
        match sides.each_ref().map(is_named) {
            [true, true] => Ok(Transformed::no(part)),
            [is_left, _] => sides[usize::from(!is_left)].without_subqueries(part),
        }
    })?;
    [join.left, join.right] = sides.map(|side| Arc::new(side.into_plan()));
    Ok(condition.data)
}

/// Finds the rows that match each distinct value of the side that the join keeps, and joins it to those.
fn with_matches(mut join: Join, condition: Expr, names: &AliasGenerator) -> Result<LogicalPlan> {
    use JoinType::{Right, RightAnti, RightMark, RightSemi};

    let (kept, other) = match join.join_type {
        Right | RightSemi | RightAnti | RightMark => (&join.right, &mut join.left),
        _ => (&join.left, &mut join.right),
    };
    let domain = Domain::of_columns(kept, named_columns(&condition), names)?;
    let renamed = |from: &Column, to: &Column| {
        Expr::Column(from.clone()).alias_qualified(to.relation.clone(), &to.name)
    };
    let pairs = domain
        .plan()?
        .project(domain.keys.iter().map(|(outer, own)| renamed(own, outer)))?
        .cross_join((**other).clone())?;
    let matches = in_filter(Filter::try_new(condition, pairs.build()?.into())?, names)?;
    let keys = domain.keys.iter().map(|(outer, own)| renamed(outer, own));
    let matches = LogicalPlanBuilder::from(matches).project(columns(other).into_iter().chain(keys));
    *other = Arc::new(matches?.build()?);
    join.filter = conjunction(domain.matching(domain.outer()));
    refreshed(LogicalPlan::Join(join))
}
