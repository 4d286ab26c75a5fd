//! An outer join's `USING` or `NATURAL` key, in SQL that reached DataFusion's planner as it was typed.
//!
//! The planner takes the key from whichever table's name sorts first, so it is null where that table
//! has no row (apache/datafusion#22881). `syntax::using` prevents that, but `SessionContext::sql` does
//! not call it. This gives that column the right value, unless the query asks for it by its table's name.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Join, JoinConstraint, JoinType, LogicalPlan, when};

use crate::sql::rewrite::operands::{any_expression, columns, project};
use crate::sql::rewrite::rule::each_node;

pub(crate) fn rewrite(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    let mut has_join = false;
    plan.apply_with_subqueries(|node| {
        has_join |= matches!(node, LogicalPlan::Join(join) if !lost_keys(join).is_empty());
        Ok(TreeNodeRecursion::Continue)
    })?;
    if !has_join {
        return Ok(plan);
    }
    each_node(plan, |node| match node {
        LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_) => mend_query(node),
        _ => Ok(Transformed::no(node)),
    })
}

/// Each column that the planner chose and that may lack the key, with the other side's.
fn lost_keys(join: &Join) -> Vec<(&Column, &Column)> {
    let pairs = join
        .on
        .iter()
        .filter(|_| join.join_constraint == JoinConstraint::Using);
    let pairs = pairs.filter_map(|(left, right)| Some((left.try_as_col()?, right.try_as_col()?)));
    let lost = |(left, right)| match (join.join_type, left < right) {
        (JoinType::Full | JoinType::Right, true) => Some((left, right)),
        (JoinType::Full | JoinType::Left, false) => Some((right, left)),
        _ => None,
    };
    pairs.filter_map(lost).collect()
}

/// Whether a node's inputs are part of the same `FROM` clause as the node.
fn is_within_query(node: &LogicalPlan) -> bool {
    matches!(
        node,
        LogicalPlan::Filter(_) | LogicalPlan::Window(_) | LogicalPlan::Join(_)
    )
}

/// `top` is the node that selects from a `FROM` clause.
fn mend_query(top: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut nodes = vec![top.clone()];
    top.inputs()[0].apply(|node| {
        nodes.extend(is_within_query(node).then(|| node.clone()));
        Ok(if is_within_query(node) {
            TreeNodeRecursion::Continue
        } else {
            TreeNodeRecursion::Jump
        })
    })?;
    top.map_children(|input| mend_joins(input, &nodes))?
        .map_data(LogicalPlan::recompute_schema)
}

fn mend_joins(node: LogicalPlan, query: &[LogicalPlan]) -> Result<Transformed<LogicalPlan>> {
    if !is_within_query(&node) {
        return Ok(Transformed::no(node));
    }
    let original = node.clone();
    let mended = node
        .map_children(|input| mend_joins(input, query))?
        .map_data(LogicalPlan::recompute_schema)?;
    let LogicalPlan::Join(join) = &original else {
        return Ok(mended);
    };
    let (mut values, mut has_changed) = (columns(&mended.data), false);
    for (chosen, other) in lost_keys(join) {
        // Only a name that was typed with its table has a place in the text that is longer than itself.
        let is_named = |is_qualified: bool| {
            let is_use = |part: &Expr| {
                part.try_as_col().is_some_and(|column| {
                    column == chosen && names_its_table(column) == is_qualified
                })
            };
            query
                .iter()
                .any(|node| *node != original && any_expression(node, is_use))
        };
        if !is_named(false) {
            continue;
        }
        let side = if join.left.schema().has_column(chosen) {
            &join.left
        } else {
            &join.right
        };
        if is_named(true) || may_select_all_of(&query[0], side, other) {
            return plan_err!(
                "it is not clear which table's {} is meant after this outer join; run the query with qdata_sql(), or join with ON",
                chosen.name
            );
        }
        let (chosen, other) = (Expr::Column(chosen.clone()), Expr::Column(other.clone()));
        for value in values.iter_mut().filter(|value| **value == chosen) {
            *value = when(chosen.clone().is_null(), other.clone()).otherwise(chosen.clone())?;
        }
        has_changed = true;
    }
    if !has_changed {
        return Ok(mended);
    }
    let mut plan = Arc::new(mended.data);
    project(&mut plan, values)?;
    Ok(Transformed::yes(Arc::unwrap_or_clone(plan)))
}

fn names_its_table(column: &Column) -> bool {
    column.spans().first().is_some_and(|span| {
        span.start.line != span.end.line
            || span.end.column - span.start.column > column.name.chars().count() as u64 + 2
    }) || column.spans().iter().count() > 1
}

/// Whether the selection may have come from `side.*`, and not from `*`, which leaves `other` out.
fn may_select_all_of(top: &LogicalPlan, side: &LogicalPlan, other: &Column) -> bool {
    let LogicalPlan::Projection(projection) = top else {
        return false;
    };
    let selected = HashSet::<&Column>::from_iter(
        projection
            .expr
            .iter()
            .filter_map(Expr::try_as_col)
            .filter(|column| column.spans().first().is_none()),
    );
    let is_key = |column: &Column| column.name == other.name;
    let has_all = |plan: &LogicalPlan| {
        plan.schema()
            .columns()
            .iter()
            .all(|column| is_key(column) || selected.contains(column))
    };
    side.schema().fields().len() > 1 && has_all(side) && !has_all(&projection.input)
}
