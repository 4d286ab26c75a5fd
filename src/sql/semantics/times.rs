//! Times compare as instants, and durations by their length.
//!
//! | Operands | DataFusion would | Here |
//! | --- | --- | --- |
//! | a time with a zone, and one without | read the second as a wall-clock time in that zone | it is the UTC instant that R holds |
//! | a date and a time | overflow nanoseconds after 2262 | the date's midnight in UTC, in a unit that holds it |
//! | durations and intervals | compare months, then days, then the rest | their lengths |
//! | a duration and a time of day | refuse | the time since midnight |

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::{DurationMicrosecondType, IntervalMonthDayNanoType};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::exec_datafusion_err;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, cast, lit};

use crate::sql::rewrite::helper::{Kernel, map_array, plain};
use crate::sql::rewrite::operands::{
    Operand, Usage, constant, convert_operands, is_constant, rewrite_expressions,
};
use crate::util::scope::warn_once;
use crate::{Warning, WarningKind};

const DAY_MICROS: i128 = 86_400_000_000;
/// A twelfth of 365.25 days, as lubridate has it.
const MONTH_MICROS: i128 = DAY_MICROS * 1461 / 48;
const MICROS: DataType = DataType::Duration(TimeUnit::Microsecond);

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&LENGTH];

static LENGTH: Kernel = Kernel {
    name: "qdata_length",
    output: |_, _| plain(MICROS),
    apply: |arguments, _| map_array(&arguments[0], lengths),
};

fn lengths(intervals: &ArrayRef) -> Result<ArrayRef> {
    let intervals = arrow_cast::cast(intervals, &DataType::Interval(IntervalUnit::MonthDayNano))?;
    let lengths = intervals
        .as_primitive::<IntervalMonthDayNanoType>()
        .try_unary::<_, DurationMicrosecondType, _>(|interval| {
            let whole_days =
                i128::from(interval.months) * MONTH_MICROS + i128::from(interval.days) * DAY_MICROS;
            let micros = whole_days + i128::from(interval.nanoseconds / 1000);
            i64::try_from(micros)
                .map_err(|_| exec_datafusion_err!("an interval is too long to compare"))
        });
    Ok(Arc::new(lengths?))
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |expr, _| Ok(widen_far_time(expr)))?
        .transform_data(|plan| convert_operands(plan, convert))
}

/// `timestamp '9999-12-31'` is in microseconds, as nanoseconds cannot hold it.
fn widen_far_time(expr: Expr) -> Transformed<Expr> {
    if let Expr::Cast(Cast { expr: text, field }) = &expr
        && let DataType::Timestamp(TimeUnit::Nanosecond, zone) = field.data_type()
        && let Some(value) = text
            .as_literal()
            .filter(|value| value.cast_to(field.data_type()).is_err())
        && let Ok(far) = value.cast_to(&DataType::Timestamp(TimeUnit::Microsecond, zone.clone()))
    {
        return Transformed::yes(lit(far));
    }
    Transformed::no(expr)
}

pub(crate) fn convert(usage: Usage, operands: &mut [Operand]) -> Result<()> {
    if operands
        .iter()
        .any(|operand| matches!(operand.data_type(), DataType::Timestamp(..)))
    {
        align_instants(usage, operands);
    } else if usage != Usage::Merge && usage != Usage::Difference {
        align_durations(usage, operands);
    }
    Ok(())
}

fn align_instants(usage: Usage, operands: &mut [Operand]) {
    let zone_of = |operand: &Operand| match operand.data_type() {
        DataType::Timestamp(_, zone) => zone.clone(),
        _ => None,
    };
    let Some(zone) = operands.iter().find_map(zone_of) else {
        return widen_range(usage, operands, None);
    };
    // A constant that a user typed without a zone is a wall-clock time in the column's zone.
    let is_bare_instant = |operand: &Operand| {
        matches!(operand.data_type(), DataType::Timestamp(_, None)) && !is_constant(&operand.expr)
    };
    let is_elsewhere = |operand: &Operand| zone_of(operand).is_some_and(|own| own != zone);
    for operand in operands
        .iter_mut()
        .filter(|operand| is_bare_instant(operand) || is_elsewhere(operand))
    {
        if let DataType::Timestamp(unit, _) = *operand.data_type() {
            let in_zone = |zone: &str| DataType::Timestamp(unit, Some(zone.into()));
            operand.convert(|time| cast(cast(time, in_zone("UTC")), in_zone(&zone)));
        }
    }
    widen_range(usage, operands, Some(zone));
}

/// Makes each date a time. It compares in microseconds if some operand may lie beyond the years that nanoseconds cover.
fn widen_range(usage: Usage, operands: &mut [Operand], zone: Option<Arc<str>>) {
    let nanos = DataType::Timestamp(TimeUnit::Nanosecond, None);
    let is_nanos = |operand: &Operand| {
        matches!(
            operand.data_type(),
            DataType::Timestamp(TimeUnit::Nanosecond, _)
        )
    };
    let may_overflow = |operand: &Operand| {
        let is_coarser = matches!(
            operand.data_type(),
            DataType::Date32 | DataType::Date64 | DataType::Timestamp(..)
        ) && !is_nanos(operand);
        is_coarser && constant(&operand.expr).is_none_or(|value| value.cast_to(&nanos).is_err())
    };
    let is_compared = usage != Usage::Merge && usage != Usage::Difference;
    let is_widened =
        is_compared && operands.iter().any(is_nanos) && operands.iter().any(may_overflow);
    let unit_of = |operand: &Operand| match operand.data_type() {
        DataType::Timestamp(unit, _) => Some(*unit),
        _ => None,
    };
    let finest = operands.iter().filter_map(unit_of).max();
    let unit = finest
        .filter(|_| !is_widened)
        .unwrap_or(TimeUnit::Microsecond);
    let time_in = |zone| DataType::Timestamp(unit, zone);
    for operand in operands {
        match operand.data_type() {
            // A date starts at midnight in UTC, as `as.POSIXct` has it.
            DataType::Date32 | DataType::Date64 => {
                zone.iter()
                    .filter(|_| usage != Usage::Merge)
                    .for_each(|zone| warn_of_midnight(zone));
                let utc = zone.as_ref().map(|_| "UTC".into());
                operand.convert(|date| cast(cast(date, time_in(utc)), time_in(zone.clone())));
            }
            DataType::Timestamp(..) if is_widened => {
                operand.convert(|time| cast(time, time_in(zone.clone())))
            }
            _ => {}
        }
    }
}

fn warn_of_midnight(zone: &str) {
    if !["UTC", "GMT", "Etc/UTC", "Etc/GMT", "+00:00"].contains(&zone) {
        let message = format!(
            "a date starts at midnight in UTC, and the time beside it is in {zone}; to go by the days of that zone, cast the time with ::date"
        );
        warn_once(Warning::new(WarningKind::Query, message));
    }
}

fn align_durations(usage: Usage, operands: &mut [Operand]) {
    let has =
        |test: fn(&DataType) -> bool| operands.iter().any(|operand| test(operand.data_type()));
    let has_duration = has(|data_type| matches!(data_type, DataType::Duration(_)));
    // A group's key is also its result, so it stays an interval.
    let has_interval = has(|data_type| matches!(data_type, DataType::Interval(_)))
        && (operands.len() > 1 || usage == Usage::Sort);
    for operand in operands {
        match operand.data_type() {
            DataType::Interval(_) if has_interval => {
                operand.convert(|interval| LENGTH.call([interval]))
            }
            DataType::Duration(_) if has_interval => {
                operand.convert(|duration| cast(duration, MICROS))
            }
            DataType::Time32(_) | DataType::Time64(_) if has_duration => operand.convert(|time| {
                let nanos = cast(
                    cast(time, DataType::Time64(TimeUnit::Nanosecond)),
                    DataType::Int64,
                );
                cast(nanos, DataType::Duration(TimeUnit::Nanosecond))
            }),
            _ => {}
        }
    }
}
