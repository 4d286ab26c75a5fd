//! A duration or an interval times or over a number, and one length of time over another.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, IntervalMonthDayNanoType};
use arrow_array::{ArrayRef, Float64Array, Int64Array, IntervalMonthDayNanoArray};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use datafusion::common::{DFSchema, exec_datafusion_err};
use datafusion::error::Result;
use datafusion::logical_expr::planner::RawBinaryExpr;
use datafusion::logical_expr::{ColumnarValue, Expr, ExprSchemable, cast};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use crate::sql::rewrite::helper::{Kernel, like_arguments, plain};

const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const DAY: f64 = 86_400e9;
/// As where intervals are compared.
const DAYS_IN_MONTH: f64 = 30.0;

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&TIMES, &OVER, &NANOSECONDS];

static TIMES: Kernel = Kernel {
    name: "qdata_length_times",
    output: |length, _| length.clone().with_nullable(true),
    apply: |arguments, _| scale(arguments, |length, by| length * by),
};
static OVER: Kernel = Kernel {
    name: "qdata_length_over",
    output: |length, _| length.clone().with_nullable(true),
    apply: |arguments, _| scale(arguments, |length, by| length / by),
};

static NANOSECONDS: Kernel = Kernel {
    name: "qdata_nanoseconds",
    output: |_, _| plain(DataType::Float64),
    apply: |arguments, _| {
        let lengths = arguments[0].to_array(1)?;
        let nanoseconds: Float64Array = match lengths.data_type() {
            DataType::Duration(unit) => {
                let size = match unit {
                    TimeUnit::Second => 1e9,
                    TimeUnit::Millisecond => 1e6,
                    TimeUnit::Microsecond => 1e3,
                    TimeUnit::Nanosecond => 1.0,
                };
                arrow_cast::cast(&lengths, &DataType::Int64)?
                    .as_primitive::<Int64Type>()
                    .unary(|ticks| ticks as f64 * size)
            }
            _ => arrow_cast::cast(&lengths, &INTERVAL)?
                .as_primitive::<IntervalMonthDayNanoType>()
                .unary(|own| {
                    (f64::from(own.months) * DAYS_IN_MONTH + f64::from(own.days)) * DAY
                        + own.nanoseconds as f64
                }),
        };
        like_arguments(Arc::new(nanoseconds), arguments)
    },
};

/// `None` for any other operation.
pub(super) fn plan(raw: &RawBinaryExpr, schema: &DFSchema) -> Option<Expr> {
    if !matches!(raw.op, BinaryOperator::Multiply | BinaryOperator::Divide) {
        return None;
    }
    let (left, right) = (
        raw.left.get_type(schema).ok()?,
        raw.right.get_type(schema).ok()?,
    );
    let is_length = |own: &DataType| matches!(own, DataType::Duration(_)) || *own == INTERVAL;
    let scaled = |kernel: &'static Kernel, length: &Expr, number: &Expr| {
        kernel.call([length.clone(), cast(number.clone(), DataType::Float64)])
    };
    Some(match raw.op {
        BinaryOperator::Multiply if is_length(&left) && right.is_numeric() => {
            scaled(&TIMES, &raw.left, &raw.right)
        }
        BinaryOperator::Multiply if left.is_numeric() && is_length(&right) => {
            scaled(&TIMES, &raw.right, &raw.left)
        }
        BinaryOperator::Divide if is_length(&left) && right.is_numeric() => {
            scaled(&OVER, &raw.left, &raw.right)
        }
        BinaryOperator::Divide if is_length(&left) && is_length(&right) => {
            NANOSECONDS.call([raw.left.clone()]) / NANOSECONDS.call([raw.right.clone()])
        }
        _ => return None,
    })
}

/// A result that is not finite is null, as such a `difftime` is when it is read.
fn scale(arguments: &[ColumnarValue], operation: fn(f64, f64) -> f64) -> Result<ColumnarValue> {
    let arrays = ColumnarValue::values_to_arrays(arguments)?;
    let factors = arrays[1]
        .as_primitive::<Float64Type>()
        .iter()
        .map(|by| by.filter(|&by| operation(1.0, by).is_finite()));
    let too_long = || exec_datafusion_err!("the length of time is out of range");
    // A whole factor loses no digit, although a double cannot hold every count of nanoseconds.
    let ticks = |ticks: i64, by: f64, more: f64| {
        let (factor, whole) = (operation(1.0, by), |value: f64| {
            Some(value.round() as i64).filter(|_| value.abs() < i64::MAX as f64)
        });
        let scaled = if factor.fract() == 0.0 {
            whole(factor).and_then(|factor| ticks.checked_mul(factor))
        } else {
            whole(operation(ticks as f64, by))
        };
        scaled
            .zip(whole(more))
            .and_then(|(scaled, more)| scaled.checked_add(more))
            .ok_or_else(too_long)
    };
    let scaled: ArrayRef = match arrays[0].as_primitive_opt::<IntervalMonthDayNanoType>() {
        Some(lengths) => {
            let one = |(length, by): (IntervalMonthDayNano, f64)| {
                // What is left of a month or a day goes to the next smaller unit.
                let months = operation(length.months.into(), by);
                let days = operation(length.days.into(), by)
                    + (months.fract() * DAYS_IN_MONTH * 1e9).round() / 1e9;
                let count = |value: f64| i32::try_from(value as i64).map_err(|_| too_long());
                Ok(IntervalMonthDayNano::new(
                    count(months)?,
                    count(days)?,
                    ticks(
                        length.nanoseconds,
                        by,
                        (days.fract() * DAY / 1e3).round() * 1e3,
                    )?,
                ))
            };
            Arc::new(
                lengths
                    .iter()
                    .zip(factors)
                    .map(|(length, by)| length.zip(by).map(one).transpose())
                    .collect::<Result<IntervalMonthDayNanoArray>>()?,
            )
        }
        None => {
            let lengths = arrow_cast::cast(&arrays[0], &DataType::Int64)?;
            let pairs = lengths.as_primitive::<Int64Type>().iter().zip(factors);
            let scaled = pairs.map(|(length, by)| {
                length
                    .zip(by)
                    .map(|(length, by)| ticks(length, by, 0.0))
                    .transpose()
            });
            arrow_cast::cast(
                &scaled.collect::<Result<Int64Array>>()?,
                arrays[0].data_type(),
            )?
        }
    };
    like_arguments(scaled, arguments)
}
