//! Answers `count`, `min` and `max` of whole columns from the index.
//!
//! DataFusion has such a rule, but it sees neither text, nor a float behind its key, nor a cast.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column, Literal, lit};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateMode};
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::ProjectionExec;

use super::lineage::{Origin, column_of, step_down, with_columns};
use super::{Expr, Plan};
use crate::datafusion::scan::QdataSource;
use crate::read::{Side, is_whole_text};
use crate::sql::semantics::floats::is_float_key;

pub(crate) fn rewrite(plan: &Plan, _: &ConfigOptions) -> Result<Option<Plan>> {
    let Some(answers) = answers(plan) else {
        return Ok(None);
    };
    let row = Arc::new(PlaceholderRowExec::new(Schema::empty().into()));
    Ok(Some(Arc::new(ProjectionExec::try_new(answers, row)?)))
}

fn answers(plan: &Plan) -> Option<Vec<(Expr, String)>> {
    let last = plan
        .downcast_ref::<AggregateExec>()
        .filter(|last| *last.mode() == AggregateMode::Final)?;
    let first = last.input().downcast_ref::<AggregateExec>()?;
    if !first.group_expr().is_true_no_grouping() || first.filter_expr().iter().any(Option::is_some)
    {
        return None;
    }
    let answer = |call: &Arc<AggregateFunctionExpr>| {
        let value = answer(call, first.input())?
            .cast_to(call.field().data_type())
            .ok()?;
        let literal = Literal::new_with_metadata(value, Some(call.field().metadata().into()));
        Some((Arc::new(literal) as Expr, call.name().to_owned()))
    };
    first.aggr_expr().iter().map(answer).collect()
}

/// The scan, and the expression over it, if nothing but projections lie between.
fn over_scan(plan: &Plan, expr: Expr) -> Option<(&Plan, Expr)> {
    let Some(projection) = plan.downcast_ref::<ProjectionExec>() else {
        return QdataSource::of(plan.as_ref())
            .filter(|(config, _)| config.limit.is_none())
            .map(|_| (plan, expr));
    };
    let below = |column: &Column| step_down(plan.as_ref(), column.index()).map(|(_, below)| below);
    over_scan(projection.input(), with_columns(&expr, below)?)
}

/// The column, if the expression has its order and its nulls.
fn in_same_order<'e>(expr: &'e Expr, schema: &Schema) -> Option<&'e Expr> {
    if let Some(cast) = expr.downcast_ref::<CastExpr>() {
        let keeps = keeps_order(&cast.expr().data_type(schema).ok()?, cast.cast_type());
        return in_same_order(cast.expr(), schema).filter(|_| keeps);
    }
    match expr.downcast_ref::<ScalarFunctionExpr>() {
        Some(call) if is_float_key(call) => in_same_order(&call.args()[0], schema),
        _ => Some(expr),
    }
}

fn answer(call: &AggregateFunctionExpr, input: &Plan) -> Option<ScalarValue> {
    let [argument] = call.expressions().try_into().ok()?;
    let (scan, argument) = over_scan(input, argument)?;
    let is_count = call.fun().name() == "count" && !call.is_distinct();
    if let Some(constant) = argument.downcast_ref::<Literal>() {
        let any_column =
            (!scan.schema().fields().is_empty()).then(|| column_of(scan.as_ref(), 0))?;
        let rows = Origin::of(scan, &any_column)?.rows();
        return (is_count && !constant.value().is_null()).then(|| (rows as i64).into());
    }
    let origin = Origin::of(scan, in_same_order(&argument, &scan.schema())?)?;
    let column = origin.column();
    // Only a scan of whole files knows this, and only then are bounds values.
    let nulls = column.null_count()?;
    let bound = match call.fun().name() {
        _ if is_count => return Some((origin.rows().checked_sub(nulls)? as i64).into()),
        "min" => column.bound(Side::Min)?,
        "max" => column.bound(Side::Max)?,
        _ => return None,
    };
    if bound
        .try_as_str()
        .flatten()
        .is_some_and(|text| !is_whole_text(text))
    {
        return None;
    }
    let value = bound.cast_to(column.field.data_type()).ok()?;
    let applied = with_columns(&argument, |_| Some(lit(value.clone())))?;
    let result = applied
        .evaluate(&RecordBatch::new_empty(Schema::empty().into()))
        .ok()?;
    ScalarValue::try_from_array(&result.into_array(1).ok()?, 0).ok()
}

/// Whether the cast of a least value is the least of the casts. That to a time of day or a logical is not.
fn keeps_order(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Date64, Dictionary, Duration, Timestamp};
    // Where clocks change, a wall-clock time goes back.
    let is_steady = |zone: &Option<Arc<str>>| {
        zone.as_deref()
            .is_none_or(|zone| zone == "UTC" || zone.starts_with(['+', '-']))
    };
    match (from, to) {
        (Dictionary(_, from), to) => keeps_order(from, to),
        (from, Dictionary(_, to)) => keeps_order(from, to),
        (Timestamp(_, Some(_)), Timestamp(..))
        | (Duration(_), Duration(_))
        | (Date32 | Date64, Date32 | Date64) => true,
        (Timestamp(_, None) | Date32 | Date64, Timestamp(_, zone))
        | (Timestamp(_, zone), Date32 | Date64) => is_steady(zone),
        _ => (from.is_numeric() && to.is_numeric()) || (from.is_string() && to.is_string()),
    }
}
