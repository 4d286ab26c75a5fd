//! An expression in `ROLLUP`, `CUBE` or `GROUPING SETS` cannot be rewritten: DataFusion then puts a name on
//! the whole set, which it cannot plan. Only our own rules rewrite one, so plain DataFusion does not show
//! this. Each such key becomes a column first.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Aggregate, Expr, GroupingSet, LogicalPlan, Projection};
use indexmap::IndexSet;

use crate::sql::rewrite::operands::columns;

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Aggregate(aggregate) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let [Expr::GroupingSet(set)] = &aggregate.group_expr[..] else {
        return Ok(Transformed::no(plan));
    };
    let computed: IndexSet<&Expr> = set
        .distinct_expr()
        .into_iter()
        .filter(|key| key.try_as_col().is_none())
        .collect();
    if computed.is_empty() {
        return Ok(Transformed::no(plan));
    }
    // The rule runs twice, and the input has more columns each time.
    let name = |number: usize| {
        format!(
            "__qdata_key_{}",
            aggregate.input.schema().fields().len() + number
        )
    };
    let as_column = |key: Expr| {
        Ok(match computed.get_index_of(&key) {
            Some(number) => Transformed::yes(Expr::Column(Column::new_unqualified(name(number)))),
            None => Transformed::no(key),
        })
    };
    let keys = |keys: &Vec<Expr>| {
        keys.iter()
            .map(|key| Ok(as_column(key.clone())?.data))
            .collect::<Result<Vec<_>>>()
    };
    let set = match set {
        GroupingSet::Rollup(own) => GroupingSet::Rollup(keys(own)?),
        GroupingSet::Cube(own) => GroupingSet::Cube(keys(own)?),
        GroupingSet::GroupingSets(sets) => {
            GroupingSet::GroupingSets(sets.iter().map(keys).collect::<Result<_>>()?)
        }
    };
    // `grouping()` must name the keys as the set does.
    let call = |call: &Expr| {
        let name = NamePreserver::new_for_projection().save(call);
        match is_grouping(call) {
            true => Ok(name.restore(call.clone().unalias().map_children(as_column)?.data)),
            false => Ok(call.clone()),
        }
    };
    let calls = aggregate
        .aggr_expr
        .iter()
        .map(call)
        .collect::<Result<_>>()?;
    let named = computed
        .iter()
        .enumerate()
        .map(|(number, &key)| key.clone().unalias().alias(name(number)));
    let input = Projection::try_new(
        columns(&aggregate.input).into_iter().chain(named).collect(),
        Arc::clone(&aggregate.input),
    )?;
    let grouped = Aggregate::try_new(
        Arc::new(LogicalPlan::Projection(input)),
        vec![Expr::GroupingSet(set)],
        calls,
    )?;
    // DataFusion's rule for `grouping()` will take its own column away.
    let has_grouping = aggregate.aggr_expr.iter().any(is_grouping);
    let stays = |column: &Column| !(has_grouping && column.name == Aggregate::INTERNAL_GROUPING_ID);
    let named = |(own, name): (Column, Column)| match own == name {
        true => Expr::Column(own),
        false => Expr::Column(own).alias_qualified(name.relation, name.name),
    };
    let pairs = grouped
        .schema
        .columns()
        .into_iter()
        .zip(plan.schema().columns());
    let restored = pairs.filter(|(own, _)| stays(own)).map(named).collect();
    let restored = Projection::try_new(restored, Arc::new(LogicalPlan::Aggregate(grouped)))?;
    Ok(Transformed::yes(LogicalPlan::Projection(restored)))
}

fn is_grouping(call: &Expr) -> bool {
    matches!(call.clone().unalias(), Expr::AggregateFunction(call) if call.func.name() == "grouping")
}
