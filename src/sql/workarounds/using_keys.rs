//! An outer join's `USING` or `NATURAL` key, in SQL that reached DataFusion's planner as it was typed.
//!
//! The planner takes a bare key from the left table, and that of `*` from the table whose name sorts
//! first. It is null where that table has no row (apache/datafusion#22881). `syntax::using` prevents
//! that, but `SessionContext::sql` does not call it.
//!
//! This gives that column the right value, unless the query asks for it by its table's name.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Join, JoinConstraint, JoinType, LogicalPlan, when};

use crate::sql::rewrite::operands::{any_expression, any_node, columns, project};
use crate::sql::rewrite::rule::each_node;

pub(crate) fn rewrite(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    if !any_node(
        &plan,
        |node| matches!(node, LogicalPlan::Join(join) if !lost_keys(join).is_empty()),
    ) {
        return Ok(plan);
    }
    each_node(plan, |node| match node {
        LogicalPlan::Projection(_) | LogicalPlan::Aggregate(_) => mend_query(node),
        _ => Ok(Transformed::no(node)),
    })
}

/// Each column that the planner may choose and that may lack the key, with the other side's.
fn lost_keys(join: &Join) -> Vec<(&Column, &Column)> {
    let pairs = join
        .on
        .iter()
        .filter(|_| join.join_constraint == JoinConstraint::Using);
    let pairs = pairs.filter_map(|(left, right)| Some((left.try_as_col()?, right.try_as_col()?)));
    let lost = |(left, right)| {
        let loses_left = matches!(join.join_type, JoinType::Full | JoinType::Right);
        let loses_right = matches!(join.join_type, JoinType::Full | JoinType::Left) && right < left;
        [
            loses_left.then_some((left, right)),
            loses_right.then_some((right, left)),
        ]
    };
    pairs.flat_map(lost).flatten().collect()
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
        // A key has a place in the text only if it was typed with its table's name.
        let is_named = |is_qualified: bool| {
            let is_use = |part: &Expr| {
                part.try_as_col()
                    .is_some_and(|column| column == chosen && is_typed(column) == is_qualified)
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
        if is_named(true) || may_select_all_of(query, side, chosen) {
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

fn is_typed(column: &Column) -> bool {
    column.spans().first().is_some()
}

/// Whether the key may have been selected by `side.*`. A `*` selects every column in order, and the key once.
fn may_select_all_of(query: &[LogicalPlan], side: &LogicalPlan, key: &Column) -> bool {
    let Some(LogicalPlan::Projection(projection)) = query.first() else {
        return false;
    };
    let selected = Vec::from_iter(
        projection
            .expr
            .iter()
            .filter_map(Expr::try_as_col)
            .filter(|column| !is_typed(column))
            .cloned(),
    );
    let has_run = |run: &[Column]| selected.windows(run.len()).any(|part| part == run);
    let mut all = projection.input.schema().columns();
    let merges = |node: &LogicalPlan, column: &Column| match node {
        LogicalPlan::Join(join) if join.join_constraint == JoinConstraint::Using => {
            join.on.iter().any(|(left, right)| {
                [left, right]
                    .iter()
                    .any(|key| key.try_as_col() == Some(column))
            })
        }
        _ => false,
    };
    all.retain(|column| {
        selected.contains(column) || !query.iter().any(|node| merges(node, column))
    });
    let is_star = has_run(&all) && all.iter().filter(|column| column.name == key.name).count() == 1;
    side.schema().fields().len() > 1 && has_run(&side.schema().columns()) && !is_star
}
