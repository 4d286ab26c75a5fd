//! Translates polars' filters to the core's, for pruning.

use arrow_schema::TimeUnit as Unit;
use polars::prelude::*;

use crate::read::{Comparison, Literal, Predicate};

/// The parts that have no counterpart become unknown.
pub(super) fn translate(filter: &Expr) -> Predicate {
    // With a part such as `x > x.mean()`, leaving rows out would change the answer.
    match is_row_by_row(filter) {
        true => part(filter),
        false => Predicate::unknown(),
    }
}

/// The columns that a filter names.
pub(super) fn columns(filter: &Expr) -> Vec<PlSmallStr> {
    let name = |part: &Expr| match part {
        Expr::Column(name) => Some(name.clone()),
        _ => None,
    };
    filter.into_iter().filter_map(name).collect()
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

fn part(filter: &Expr) -> Predicate {
    known(filter).unwrap_or_else(Predicate::unknown)
}

fn known(filter: &Expr) -> Option<Predicate> {
    match filter {
        Expr::BinaryExpr { left, op, right } => operation(left, *op, right),
        Expr::Function {
            input,
            function: FunctionExpr::Boolean(test),
        } => match (test, &input[..]) {
            (BooleanFunction::IsNull, [Expr::Column(name)]) => {
                Some(Predicate::is_null(name.as_str()))
            }
            (BooleanFunction::IsNotNull, [Expr::Column(name)]) => {
                Some(Predicate::is_not_null(name.as_str()))
            }
            (BooleanFunction::Not, [inner]) => Some(!part(inner)),
            _ => None,
        },
        Expr::Column(name) => Some(Predicate::eq(name.as_str(), true)),
        _ => None,
    }
}

fn operation(left: &Expr, operator: Operator, right: &Expr) -> Option<Predicate> {
    let comparison = match operator {
        Operator::And | Operator::LogicalAnd => return Some(part(left).and(part(right))),
        Operator::Or | Operator::LogicalOr => return Some(part(left).or(part(right))),
        Operator::Eq => Comparison::Eq,
        Operator::NotEq => Comparison::NotEq,
        Operator::Lt => Comparison::Lt,
        Operator::LtEq => Comparison::LtEq,
        Operator::Gt => Comparison::Gt,
        Operator::GtEq => Comparison::GtEq,
        _ => return None,
    };
    match (left, right) {
        (Expr::Column(name), value) => Some(Predicate::compare(
            name.as_str(),
            comparison,
            literal(value)?,
        )),
        (value, Expr::Column(name)) => Some(Predicate::compare(
            name.as_str(),
            comparison.swapped(),
            literal(value)?,
        )),
        _ => None,
    }
}

/// The value of an expression that names no column.
fn literal(expr: &Expr) -> Option<Literal> {
    if !columns(expr).is_empty() {
        return None;
    }
    let row = DataFrame::empty_with_height(1)
        .lazy()
        .select([expr.clone()])
        .collect()
        .ok()?;
    let unit = |unit: TimeUnit| match unit {
        TimeUnit::Nanoseconds => Unit::Nanosecond,
        TimeUnit::Microseconds => Unit::Microsecond,
        TimeUnit::Milliseconds => Unit::Millisecond,
    };
    Some(match row.columns().first()?.get(0).ok()? {
        AnyValue::Boolean(flag) => flag.into(),
        AnyValue::Float64(number) => number.into(),
        AnyValue::Date(days) => Literal::date(days),
        AnyValue::Datetime(ticks, own, _) => Literal::timestamp(ticks, unit(own)),
        AnyValue::Duration(ticks, own) => Literal::duration(ticks, unit(own)),
        AnyValue::Time(nanos) => Literal::duration(nanos, Unit::Nanosecond),
        whole if whole.is_integer() => whole.extract::<i64>()?.into(),
        text => text.get_str()?.into(),
    })
}
