//! Translates DataFusion's filters to the core's, for pruning.

use std::sync::Arc;

use arrow_schema::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    self, BinaryExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, NotExpr,
};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};

use crate::read::{Comparison, Literal, Predicate};

/// The functions with which the engine gives NaN and `-0` their meaning. They leave any other number as it is.
pub(crate) const CANONICAL_FLOAT: &str = "qdata_canonical";
pub(crate) const NAN_AS_NULL: &str = "qdata_nan_as_null";

type Expr = Arc<dyn PhysicalExpr>;

/// The parts that have no counterpart become unknown.
pub(super) fn translate(filter: &Expr, schema: &Schema) -> Predicate {
    known(filter, schema).unwrap_or_else(Predicate::unknown)
}

fn known(filter: &Expr, schema: &Schema) -> Option<Predicate> {
    let negated_if = |is_negated: bool, test: Predicate| if is_negated { !test } else { test };
    if let Some(binary) = filter.downcast_ref::<BinaryExpr>() {
        return operation(binary.left(), *binary.op(), binary.right(), schema);
    }
    if let Some(not) = filter.downcast_ref::<NotExpr>() {
        return Some(!translate(not.arg(), schema));
    }
    if let Some(test) = filter.downcast_ref::<IsNullExpr>() {
        return Some(Predicate::is_null(bare_column(test.arg())?));
    }
    if let Some(test) = filter.downcast_ref::<IsNotNullExpr>() {
        return Some(Predicate::is_not_null(bare_column(test.arg())?));
    }
    if let Some(test) = filter.downcast_ref::<InListExpr>() {
        let values = test
            .list()
            .iter()
            .map(literal)
            .collect::<Option<Vec<_>>>()?;
        return Some(negated_if(
            test.negated(),
            Predicate::is_in(column(test.expr(), schema)?, values),
        ));
    }
    if let Some(like) = filter
        .downcast_ref::<LikeExpr>()
        .filter(|like| !like.case_insensitive())
    {
        let pattern = scalar(like.pattern())?.try_as_str()??;
        return Some(negated_if(
            like.negated(),
            matches_pattern(column(like.expr(), schema)?, pattern),
        ));
    }
    match scalar(filter) {
        Some(ScalarValue::Boolean(Some(flag))) => Some(negated_if(!flag, Predicate::all([]))),
        _ => Some(Predicate::eq(bare_column(filter)?, true)),
    }
}

fn operation(left: &Expr, operator: Operator, right: &Expr, schema: &Schema) -> Option<Predicate> {
    let compare = |comparison: Comparison| match literal(right) {
        Some(value) => Some(Predicate::compare(column(left, schema)?, comparison, value)),
        None => Some(Predicate::compare(
            column(right, schema)?,
            comparison.swapped(),
            literal(left)?,
        )),
    };
    let is_same = || {
        let name = bare_column(left)?;
        Some(match scalar(right)?.is_null() {
            true => Predicate::is_null(name),
            false => Predicate::is_not_null(name).and(compare(Comparison::Eq)?),
        })
    };
    match operator {
        Operator::And => Some(translate(left, schema).and(translate(right, schema))),
        Operator::Or => Some(translate(left, schema).or(translate(right, schema))),
        Operator::Eq => compare(Comparison::Eq),
        Operator::NotEq => compare(Comparison::NotEq),
        Operator::Lt => compare(Comparison::Lt),
        Operator::LtEq => compare(Comparison::LtEq),
        Operator::Gt => compare(Comparison::Gt),
        Operator::GtEq => compare(Comparison::GtEq),
        Operator::IsNotDistinctFrom => is_same(),
        Operator::IsDistinctFrom => Some(!is_same()?),
        _ => None,
    }
}

/// Text that matches a `LIKE` pattern starts with what stands before the pattern's first special character.
fn matches_pattern(column: &str, pattern: &str) -> Predicate {
    let (prefix, rest) = pattern.split_at(pattern.find(['%', '_', '\\']).unwrap_or(pattern.len()));
    match rest {
        "" => Predicate::eq(column, prefix),
        "%" => Predicate::starts_with(column, prefix),
        _ => Predicate::starts_with(column, prefix).and(Predicate::unknown()),
    }
}

fn scalar(expr: &Expr) -> Option<&ScalarValue> {
    Some(expr.downcast_ref::<expressions::Literal>()?.value())
}

fn literal(expr: &Expr) -> Option<Literal> {
    Literal::from_array(&scalar(expr)?.to_array().ok()?)
        .ok()?
        .pop()
}

fn bare_column(expr: &Expr) -> Option<&str> {
    Some(expr.downcast_ref::<Column>()?.name())
}

/// The column that is compared, if pruning allows for the conversions on the way.
fn column<'e>(expr: &'e Expr, schema: &Schema) -> Option<&'e str> {
    // It allows for a time to be rounded once, to the unit of the value that it is compared with.
    if let Some(cast) = expr.downcast_ref::<CastExpr>()
        && rounds_times(&cast.expr().data_type(schema).ok()?, cast.cast_type())
    {
        return unchanged_column(cast.expr(), schema);
    }
    unchanged_column(expr, schema)
}

fn unchanged_column<'e>(expr: &'e Expr, schema: &Schema) -> Option<&'e str> {
    if let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() {
        let keeps_numbers = [CANONICAL_FLOAT, NAN_AS_NULL].contains(&call.name());
        return unchanged_column(call.args().first().filter(|_| keeps_numbers)?, schema);
    }
    match expr.downcast_ref::<CastExpr>() {
        Some(cast) if keeps_values(&cast.expr().data_type(schema).ok()?, cast.cast_type()) => {
            unchanged_column(cast.expr(), schema)
        }
        _ => bare_column(expr),
    }
}

/// A double is compared with a 64-bit integer only where it holds every integer exactly.
fn keeps_values(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Dictionary, Float64, Int32, Int64, Timestamp, UInt8};
    let is_utc = |zone: &Option<Arc<str>>| {
        zone.as_deref()
            .is_none_or(|zone| ["UTC", "+00:00"].contains(&zone))
    };
    match (from, to) {
        (Dictionary(_, from), to) => keeps_values(from, to),
        (from, Dictionary(_, to)) => keeps_values(from, to),
        (UInt8 | Int32, Int32 | Int64 | Float64) | (Int64, Float64) => true,
        (Timestamp(from, own), Timestamp(to, zone)) => {
            from <= to && (own.is_some() || is_utc(zone))
        }
        (Date32, Timestamp(_, zone)) => is_utc(zone),
        _ => from.is_string() && to.is_string(),
    }
}

fn rounds_times(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Duration, Timestamp};
    match (from, to) {
        (Timestamp(from, own), Timestamp(to, zone)) => {
            from > to && (own.is_some() || zone.is_none())
        }
        (Timestamp(..), Date32) | (Date32, Timestamp(..)) | (Duration(_), Duration(_)) => true,
        _ => false,
    }
}
