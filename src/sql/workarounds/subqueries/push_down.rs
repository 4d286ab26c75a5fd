//! Runs a subquery for every value of its domain at once.

use std::sync::Arc;

use arrow_schema::DataType::{Date32, Timestamp};
use datafusion::common::{Column, NullEquality, ScalarValue, not_impl_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::first_value;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Aggregate, Distinct, DistinctOn, Expr, ExprSchemable, FetchType, Filter, Join, JoinConstraint,
    JoinType, Limit, LogicalPlan, LogicalPlanBuilder, Projection, SkipType, Sort, SortExpr, Union,
    Window, lit, when,
};

use super::domain::{Domain, is_same, new_column};
use crate::sql::rewrite::calls::row_number;
use crate::sql::rewrite::operands::columns;

/// Over no rows these are 0, and any other aggregate is null.
const COUNTS: [&str; 3] = ["count", "approx_distinct", "regr_count"];

/// The rows that the plan gives for each value of the domain. The domain's columns follow the plan's own.
pub(super) fn push_down(plan: &LogicalPlan, domain: &Domain<'_>) -> Result<LogicalPlan> {
    if domain.keys.is_empty() {
        return Ok(plan.clone());
    }
    let below = |input: &LogicalPlan| push_down(input, domain).map(Arc::new);
    let pushed = match plan {
        _ if !domain.is_named_in(plan) => domain.plan()?.cross_join(plan.clone())?.build()?,
        LogicalPlan::Filter(filter) => LogicalPlan::Filter(Filter::try_new(
            domain.substitute(filter.predicate.clone())?,
            below(&filter.input)?,
        )?),
        LogicalPlan::Projection(projection) => {
            let exprs = [substituted(&projection.expr, domain)?, domain.columns()].concat();
            LogicalPlan::Projection(Projection::try_new(exprs, below(&projection.input)?)?)
        }
        LogicalPlan::SubqueryAlias(alias) => {
            return renamed(
                push_down(&alias.input, domain)?,
                columns(&alias.input),
                plan,
                domain.columns(),
            );
        }
        LogicalPlan::Aggregate(aggregate) => return aggregated(aggregate, plan, domain),
        LogicalPlan::Window(window) => {
            let mut calls = substituted(&window.window_expr, domain)?;
            calls.iter_mut().for_each(|call| partition(call, domain));
            LogicalPlan::Window(Window::try_new(calls, below(&window.input)?)?)
        }
        LogicalPlan::Distinct(Distinct::All(input)) => {
            LogicalPlan::Distinct(Distinct::All(below(input)?))
        }
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            let first = domain
                .columns()
                .into_iter()
                .map(|key| key.sort(true, false));
            let order = match &distinct.sort_expr {
                Some(order) => Some(first.chain(sorted_by(order, domain)?).collect()),
                None => None,
            };
            let keys = distinct
                .on_expr
                .iter()
                .map(|key| domain.substitute(key.clone()));
            LogicalPlan::Distinct(Distinct::On(DistinctOn::try_new(
                domain
                    .columns()
                    .into_iter()
                    .map(Ok)
                    .chain(keys)
                    .collect::<Result<_>>()?,
                [
                    substituted(&distinct.select_expr, domain)?,
                    domain.columns(),
                ]
                .concat(),
                order,
                below(&distinct.input)?,
            )?))
        }
        LogicalPlan::Unnest(unnest) => LogicalPlanBuilder::from(below(&unnest.input)?)
            .unnest_columns_with_options(unnest.exec_columns.clone(), unnest.options.clone())?
            .build()?,
        LogicalPlan::Values(values) => {
            let row = |row: &Vec<Expr>| {
                let cells = row.iter().map(|cell| domain.substitute(cell.clone()));
                renamed(
                    domain.plan()?.build()?,
                    cells.collect::<Result<_>>()?,
                    plan,
                    domain.columns(),
                )
            };
            united(values.values.iter().map(row).collect::<Result<_>>()?)?
        }
        // Without a limit, a subquery's order does not show.
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => return push_down(&sort.input, domain),
        LogicalPlan::Limit(limit) if let Some((value, sort)) = first_in_order(limit) => {
            let first = new_column(domain.names);
            let call = first_value(value, sorted_by(&sort.expr, domain)?).alias(&first.name);
            let rows = Aggregate::try_new(below(&sort.input)?, domain.columns(), vec![call])?;
            let rows = LogicalPlan::Aggregate(rows);
            return renamed(rows, vec![Expr::Column(first)], plan, domain.columns());
        }
        LogicalPlan::Limit(limit) => limited(limit, domain)?,
        LogicalPlan::Union(union) => {
            let branch = |input: &Arc<LogicalPlan>| {
                renamed(
                    push_down(input, domain)?,
                    columns(input),
                    plan,
                    domain.columns(),
                )
            };
            united(union.inputs.iter().map(branch).collect::<Result<_>>()?)?
        }
        LogicalPlan::Join(join) => return joined(join, plan, domain),
        _ => {
            return not_impl_err!(
                "a subquery cannot use the outer query's columns in a recursive query; write it as a join"
            );
        }
    };
    renamed(pushed, columns(plan), plan, domain.columns())
}

/// Gives `values` the names of the columns of `original`, and puts `keys` after them.
pub(super) fn renamed(
    input: LogicalPlan,
    values: Vec<Expr>,
    original: &LogicalPlan,
    keys: Vec<Expr>,
) -> Result<LogicalPlan> {
    let named = values
        .into_iter()
        .zip(original.schema().iter())
        .map(
            |(value, (table, field))| match value == Expr::Column(Column::from((table, field))) {
                true => value,
                false => value.alias_qualified(table.cloned(), field.name()),
            },
        );
    Projection::try_new(named.chain(keys).collect(), Arc::new(input)).map(LogicalPlan::Projection)
}

fn substituted(exprs: &[Expr], domain: &Domain<'_>) -> Result<Vec<Expr>> {
    let keep_name = |expr: &Expr| {
        let name = NamePreserver::new_for_projection().save(expr);
        Ok(name.restore(domain.substitute(expr.clone())?))
    };
    exprs.iter().map(keep_name).collect()
}

fn sorted_by(order: &[SortExpr], domain: &Domain<'_>) -> Result<Vec<SortExpr>> {
    let key = |key: &SortExpr| Ok(key.with_expr(domain.substitute(key.expr.clone())?));
    order.iter().map(key).collect()
}

fn united(mut branches: Vec<LogicalPlan>) -> Result<LogicalPlan> {
    if branches.len() == 1 {
        return Ok(branches.remove(0));
    }
    let branches = branches.into_iter().map(Arc::new).collect();
    Union::try_new_with_loose_types(branches).map(LogicalPlan::Union)
}

/// Makes a window call start again for each value of the domain, and keep its name.
fn partition(expr: &mut Expr, domain: &Domain<'_>) {
    let (table, name) = expr.qualified_name();
    let mut bare = std::mem::take(expr).unalias_nested().data;
    if let Expr::WindowFunction(call) = &mut bare {
        call.params.partition_by.extend(domain.columns());
    }
    *expr = bare.alias_qualified(table, name);
}

fn aggregated(
    aggregate: &Aggregate,
    plan: &LogicalPlan,
    domain: &Domain<'_>,
) -> Result<LogicalPlan> {
    if aggregate
        .group_expr
        .iter()
        .any(|key| matches!(key, Expr::GroupingSet(_)))
    {
        return not_impl_err!(
            "a subquery with ROLLUP, CUBE or GROUPING SETS cannot use the outer query's columns; write it as a join"
        );
    }
    let group = |domain: &Domain<'_>| {
        let keys = [
            substituted(&aggregate.group_expr, domain)?,
            domain.columns(),
        ]
        .concat();
        let (calls, input) = (
            substituted(&aggregate.aggr_expr, domain)?,
            push_down(&aggregate.input, domain)?,
        );
        Aggregate::try_new(Arc::new(input), keys, calls).map(LogicalPlan::Aggregate)
    };
    if !aggregate.group_expr.is_empty() {
        return renamed(group(domain)?, columns(plan), plan, domain.columns());
    }
    // Without GROUP BY there is a row even for a value of the domain that has none to aggregate.
    let inner = domain.renamed();
    let all = domain.plan()?.join_on(
        group(&inner)?,
        JoinType::Left,
        inner.matching(domain.columns()),
    )?;
    let value = |(result, call): (Expr, &Expr)| match call.clone().unalias_nested().data {
        Expr::AggregateFunction(call) if COUNTS.contains(&call.func.name()) => {
            let zero = ScalarValue::new_zero(&result.get_type(plan.schema())?)?;
            when(result.clone().is_null(), lit(zero)).otherwise(result)
        }
        _ => Ok(result),
    };
    let values = columns(plan)
        .into_iter()
        .zip(&aggregate.aggr_expr)
        .map(value);
    renamed(
        all.build()?,
        values.collect::<Result<_>>()?,
        plan,
        domain.columns(),
    )
}

/// The column and the order of `SELECT x … ORDER BY … LIMIT 1`, which an aggregate finds without sorting.
/// Of several columns, each might be from another of the rows that tie.
fn first_in_order(limit: &Limit) -> Option<(Expr, &Sort)> {
    let (Ok(SkipType::Literal(0)), Ok(FetchType::Literal(Some(1))), [field]) = (
        limit.get_skip_type(),
        limit.get_fetch_type(),
        &limit.input.schema().fields()[..],
    ) else {
        return None;
    };
    let (values, sorted) = match limit.input.as_ref() {
        LogicalPlan::Projection(projection) => (projection.expr.clone(), projection.input.as_ref()),
        other => (columns(other), other),
    };
    // DataFusion aggregates these types for all groups at once.
    let own = field.data_type();
    let is_fast = own.is_numeric() || own.is_string() || matches!(own, Date32 | Timestamp(..));
    match (values.into_iter().next()?, sorted) {
        (value @ Expr::Column(_), LogicalPlan::Sort(sort)) if is_fast && sort.fetch.is_none() => {
            Some((value, sort))
        }
        _ => None,
    }
}

/// Numbers the rows for each value of the domain, and keeps those in the limit's range.
fn limited(limit: &Limit, domain: &Domain<'_>) -> Result<LogicalPlan> {
    let (input, order) = match limit.input.as_ref() {
        // The keys of the order may not be among the columns that are selected.
        LogicalPlan::Projection(projection) => {
            let input = Arc::new(LogicalPlan::Limit(Limit {
                input: Arc::clone(&projection.input),
                ..limit.clone()
            }));
            return push_down(
                &LogicalPlan::Projection(Projection::try_new(projection.expr.clone(), input)?),
                domain,
            );
        }
        LogicalPlan::Sort(sort) if sort.fetch.is_none() => (&sort.input, &sort.expr[..]),
        _ => (&limit.input, &[][..]),
    };
    let (SkipType::Literal(skip), FetchType::Literal(fetch)) =
        (limit.get_skip_type()?, limit.get_fetch_type()?)
    else {
        return not_impl_err!(
            "in a subquery that uses the outer query's columns, LIMIT and OFFSET must be plain numbers"
        );
    };
    let number = new_column(domain.names);
    let call = row_number(domain.columns(), sorted_by(order, domain)?).alias(&number.name);
    let number = || Expr::Column(number.clone());
    let last = fetch.map(|fetch| number().lt_eq(lit(skip.saturating_add(fetch) as u64)));
    LogicalPlanBuilder::from(push_down(input, domain)?)
        .window([call])?
        .filter(
            last.into_iter()
                .fold(number().gt(lit(skip as u64)), Expr::and),
        )?
        .build()
}

fn joined(join: &Join, plan: &LogicalPlan, domain: &Domain<'_>) -> Result<LogicalPlan> {
    use JoinType::{Full, Right, RightAnti, RightMark, RightSemi};
    // The side whose rows are kept gives the domain's columns. The other needs them only if it names
    // outer columns, or has rows of its own to keep.
    let keeps_right = matches!(join.join_type, Right | RightSemi | RightAnti | RightMark);
    let (kept, other) = if keeps_right {
        (&join.right, &join.left)
    } else {
        (&join.left, &join.right)
    };
    let second = (join.join_type == Full || domain.is_named_in(other)).then(|| domain.renamed());
    let kept = Arc::new(push_down(kept, domain)?);
    let other = match &second {
        Some(second) => Arc::new(push_down(other, second)?),
        None => Arc::clone(other),
    };
    let (left, right) = if keeps_right {
        (other, kept)
    } else {
        (kept, other)
    };

    let equal = match join.null_equality {
        NullEquality::NullEqualsNull => is_same,
        NullEquality::NullEqualsNothing => Expr::eq,
    };
    let own = join
        .on
        .iter()
        .map(|(left, right)| equal(left.clone(), right.clone()))
        .chain(join.filter.clone());
    let same_value = second
        .iter()
        .flat_map(|second| second.matching(domain.columns()));
    let condition = conjunction(own.chain(same_value))
        .map(|condition| domain.substitute(condition))
        .transpose()?;
    let joined = Join::try_new(
        left,
        right,
        Vec::new(),
        condition,
        join.join_type,
        JoinConstraint::On,
        NullEquality::NullEqualsNothing,
        false,
    )?;

    let mut keys = domain.columns();
    if let Some(second) = second.filter(|_| join.join_type == Full) {
        for ((key, other), (_, own)) in keys.iter_mut().zip(second.columns()).zip(&domain.keys) {
            *key = when(key.clone().is_null(), other)
                .otherwise(key.clone())?
                .alias(&own.name);
        }
    }
    renamed(LogicalPlan::Join(joined), columns(plan), plan, keys)
}
