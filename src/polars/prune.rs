//! Finds the rows that may pass a filter, by having polars test the bounds of each zone.

use std::ops::Range;

use arrow_array::RecordBatch;
use polars::prelude::*;

use super::convert::{ColumnConverter, to_frame};
use crate::read::Table;

const MIN: &str = "min";
const MAX: &str = "max";
const NULLS: &str = "nulls";
const ROWS: &str = "rows";

/// Also gives the columns that the filter was found to test.
pub(super) fn rows_that_may_pass(
    table: &Table,
    predicate: &Expr,
) -> PolarsResult<(Vec<Range<usize>>, Vec<PlSmallStr>)> {
    let mut tested = Vec::new();
    // With a part such as `x > x.mean()`, leaving rows out would change the answer.
    let may_pass = Some(predicate)
        .filter(|predicate| is_row_by_row(predicate))
        .and_then(|predicate| of_bounds(predicate, &mut tested));
    tested.sort();
    tested.dedup();
    // polars has its own words for a column that is not there.
    let (Some(may_pass), Ok(zones)) = (may_pass, table.zones(&tested)) else {
        return Ok((std::iter::once(0..table.num_rows()).collect(), tested));
    };
    let mut known = vec![Column::new(
        ROWS.into(),
        Vec::from_iter(zones.rows().iter().map(|rows| rows.len() as u64)),
    )];
    for (what, batch) in [
        (MIN, zones.min()),
        (MAX, zones.max()),
        (NULLS, zones.null_counts()),
    ] {
        known.extend(prefixed(what, batch)?);
    }
    let verdicts = DataFrame::new(zones.rows().len(), known)?
        .lazy()
        .select([may_pass])
        .collect()?;
    let mut ranges: Vec<Range<usize>> = Vec::new();
    for (rows, _) in zones
        .rows()
        .iter()
        .zip(verdicts[0].bool()?.iter())
        .filter(|(_, may_pass)| *may_pass != Some(false))
    {
        match ranges.last_mut().filter(|last| last.end == rows.start) {
            Some(last) => last.end = rows.end,
            None => ranges.push(rows.clone()),
        }
    }
    Ok((ranges, tested))
}

fn prefixed(what: &str, batch: &RecordBatch) -> PolarsResult<Vec<Column>> {
    let mut converters = Vec::from_iter(batch.columns().iter().map(|_| ColumnConverter::default()));
    let rename = |column: Column| {
        let name = format!("{what} {}", column.name());
        column.with_name(name.into())
    };
    Ok(to_frame(batch, &mut converters)?
        .into_columns()
        .into_iter()
        .map(rename)
        .collect())
}

/// Whether every part of it is known to look at one row at a time.
fn is_row_by_row(predicate: &Expr) -> bool {
    predicate.into_iter().all(|part| match part {
        Expr::Column(_)
        | Expr::BinaryExpr { .. }
        | Expr::Cast { .. }
        | Expr::Alias(..)
        | Expr::Ternary { .. } => true,
        Expr::Literal(value) => value.is_scalar(),
        Expr::Function {
            function: FunctionExpr::Boolean(test),
            ..
        } => {
            use BooleanFunction::{IsFinite, IsInfinite, IsNan, IsNotNan, IsNotNull, IsNull, Not};
            matches!(
                test,
                IsNull | IsNotNull | IsNan | IsNotNan | IsFinite | IsInfinite | Not
            )
        }
        _ => false,
    })
}

/// An expression over the bounds that is false only for a zone in which no row passes.
fn of_bounds(predicate: &Expr, tested: &mut Vec<PlSmallStr>) -> Option<Expr> {
    let known = |what: &str, name: &str| Expr::Column(format!("{what} {name}").into());
    let is_constant = |expr: &Expr| {
        expr.into_iter()
            .all(|part| !matches!(part, Expr::Column(_)))
    };
    let (name, operator, value) = match predicate {
        Expr::BinaryExpr { left, op, right } => match (left.as_ref(), op, right.as_ref()) {
            (_, Operator::And | Operator::LogicalAnd, _) => {
                return [left, right]
                    .into_iter()
                    .filter_map(|side| of_bounds(side, tested))
                    .reduce(Expr::and);
            }
            (_, Operator::Or | Operator::LogicalOr, _) => {
                return Some(of_bounds(left, tested)?.or(of_bounds(right, tested)?));
            }
            (Expr::Column(name), op, value) if is_constant(value) => (name, *op, value.clone()),
            (value, op, Expr::Column(name)) if is_constant(value) && op.is_comparison() => {
                (name, op.swap_operands()?, value.clone())
            }
            _ => return None,
        },
        Expr::Function {
            input,
            function: FunctionExpr::Boolean(test),
        } => {
            let [Expr::Column(name)] = &input[..] else {
                return None;
            };
            tested.push(name.clone());
            return match test {
                BooleanFunction::IsNull => Some(known(NULLS, name).gt(lit(0))),
                BooleanFunction::IsNotNull => Some(known(NULLS, name).lt(col(ROWS))),
                _ => None,
            };
        }
        _ => return None,
    };
    tested.push(name.clone());
    let (min, max) = (known(MIN, name), known(MAX, name));
    Some(match operator {
        Operator::Eq => min.lt_eq(value.clone()).and(max.gt_eq(value)),
        Operator::NotEq => min.neq(value.clone()).or(max.neq(value)),
        Operator::Lt => min.lt(value),
        Operator::LtEq => min.lt_eq(value),
        Operator::Gt => max.gt(value),
        Operator::GtEq => max.gt_eq(value),
        _ => return None,
    })
}
