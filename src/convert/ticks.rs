//! Seconds held in doubles, as whole numbers of a time unit.

use bytes::Bytes;
use std::hint::select_unpredictable;
use std::sync::Arc;

use arrow_array::types::{
    DurationMicrosecondType, DurationMillisecondType, DurationNanosecondType, DurationSecondType,
    TimestampMicrosecondType, TimestampMillisecondType, TimestampNanosecondType,
    TimestampSecondType,
};
use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::{DataType, TimeUnit};

use super::to_arrow::Conversion;
use super::to_arrow::kernels::{ROUNDER, doubles, map, nulls, position};
use crate::Remedy;
use crate::{Error, Result};

pub(crate) fn ticks_per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

/// The nearest whole number, as a double and as an integer.
#[inline(always)]
fn round(value: f64) -> (f64, i64) {
    let shifted = value + ROUNDER;
    (
        shifted - ROUNDER,
        (shifted.to_bits() as i64).wrapping_sub(ROUNDER.to_bits() as i64),
    )
}

/// Whole seconds, and the ticks to add to them. Splitting first keeps the fraction exact.
///
/// With `snap`, a double that stands for a whole number of microseconds gives that number, so that
/// `.123` in R is `.123` in SQL and not `.122999906`.
#[inline(always)]
fn split(seconds: f64, per_second: f64, snap: bool) -> (i64, i64) {
    // From here on, doubles lie more than a microsecond apart.
    const COARSE: f64 = (1u64 << 33) as f64;
    let (whole, whole_seconds) = round(seconds);
    let fraction = seconds - whole;
    let micros = round(fraction * 1e6).0;
    let snaps = snap & (((whole * 1e6 + micros) / 1e6 == seconds) | (seconds.abs() >= COARSE));
    // A branch here would keep the whole loop from being vectorised.
    (
        whole_seconds,
        round(select_unpredictable(
            snaps,
            micros * 1e3,
            fraction * per_second,
        ))
        .1,
    )
}

/// One finite value, or `None` if it is out of range.
pub(crate) fn seconds_to_ticks(seconds: f64, unit: TimeUnit, is_instant: bool) -> Option<i64> {
    let per_second = ticks_per_second(unit);
    let (whole, ticks) = match seconds.abs() < ROUNDER / 3.0 {
        true => split(
            seconds,
            per_second as f64,
            is_instant && unit == TimeUnit::Nanosecond,
        ),
        false => (seconds as i64, 0),
    };
    (i128::from(whole) * i128::from(per_second) + i128::from(ticks))
        .try_into()
        .ok()
}

pub(super) fn out_of_range(seconds: f64, unit: TimeUnit, is_instant: bool) -> Error {
    let instant = chrono::DateTime::from_timestamp(seconds as i64, 0).filter(|_| is_instant);
    let value = instant.map_or(format!("{seconds:e} seconds"), |instant| {
        instant.to_string()
    });
    let (what, coarser) = match unit {
        TimeUnit::Nanosecond => ("nanoseconds; set the `time_unit` option to us or ms", "us"),
        TimeUnit::Microsecond => ("microseconds; set the `time_unit` option to ms", "ms"),
        _ => {
            return Error::conversion(format_args!(
                "{value} is out of range for every value of the `time_unit` option"
            ));
        }
    };
    Error::conversion(format_args!("{value} is out of range for {what}"))
        .followed_by(Remedy::option("time_unit", coarser))
}

/// The kernel of every class that counts seconds, or units of `scale` seconds, for a timestamp or a duration.
pub(super) fn convert_seconds(conversion: &Conversion, stored: Bytes) -> Result<ArrayRef> {
    let values = doubles(conversion.stored_as, stored);
    let ticks = match conversion.data_type {
        DataType::Timestamp(unit, _) => to_ticks(&values, conversion.scale, true, unit)?,
        DataType::Duration(unit) => to_ticks(&values, conversion.scale, false, unit)?,
        ref other => {
            return Err(Error::conversion(format_args!(
                "{other} does not count time"
            )));
        }
    };
    Ok(ticks_array(ticks, &conversion.data_type))
}

/// What is not finite is null.
pub(super) fn to_ticks(
    values: &[f64],
    scale: f64,
    is_instant: bool,
    unit: TimeUnit,
) -> Result<Int64Array> {
    let per_second = ticks_per_second(unit);
    let safe = ((i64::MAX / per_second - 1) as f64).min(ROUNDER / 4.0) / scale;
    let ticks = if position(values, |value| value.is_finite() & (value.abs() >= safe)).is_none() {
        let snap = is_instant && unit == TimeUnit::Nanosecond;
        map(values, move |value| {
            let (whole, ticks) = split(
                if value.is_finite() {
                    value * scale
                } else {
                    0.0
                },
                per_second as f64,
                snap,
            );
            whole.wrapping_mul(per_second).wrapping_add(ticks)
        })
    } else {
        let checked = |(row, &value): (usize, &f64)| {
            let seconds = if value.is_finite() {
                value * scale
            } else {
                0.0
            };
            seconds_to_ticks(seconds, unit, is_instant)
                .ok_or_else(|| out_of_range(seconds, unit, is_instant).at_row(row))
        };
        values
            .iter()
            .enumerate()
            .map(checked)
            .collect::<Result<_>>()?
    };
    Ok(Int64Array::new(
        ticks.into(),
        nulls(values, |value| !value.is_finite()),
    ))
}

/// Gives whole numbers a timestamp or duration type, without a copy.
pub(super) fn ticks_array(ticks: Int64Array, data_type: &DataType) -> ArrayRef {
    use DataType::{Duration, Timestamp};
    use TimeUnit::{Microsecond, Millisecond, Nanosecond, Second};
    macro_rules! typed {
        ($type:ty) => {
            Arc::new(
                ticks
                    .reinterpret_cast::<$type>()
                    .with_data_type(data_type.clone()),
            )
        };
    }
    match data_type {
        Timestamp(Second, _) => typed!(TimestampSecondType),
        Timestamp(Millisecond, _) => typed!(TimestampMillisecondType),
        Timestamp(Microsecond, _) => typed!(TimestampMicrosecondType),
        Timestamp(Nanosecond, _) => typed!(TimestampNanosecondType),
        Duration(Second) => typed!(DurationSecondType),
        Duration(Millisecond) => typed!(DurationMillisecondType),
        Duration(Microsecond) => typed!(DurationMicrosecondType),
        Duration(Nanosecond) => typed!(DurationNanosecondType),
        _ => Arc::new(ticks),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The nearest whole number of `1 / per_second` to a double, in exact arithmetic.
    fn nearest(seconds: f64, per_second: i128) -> i128 {
        let scaled = (seconds * 2f64.powi(60)) as i128 * per_second;
        let (floor, rest) = (scaled >> 60, scaled & ((1 << 60) - 1));
        floor + i128::from(rest > 1 << 59 || (rest == 1 << 59 && floor % 2 != 0))
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn instants_follow_the_rule(micros in -8_000_000_000_000_000i64..8_000_000_000_000_000, nudge in 0u64..3) {
            let seconds = f64::from_bits((micros as f64 / 1e6).to_bits() + nudge);
            let candidate = nearest(seconds, 1_000_000);
            let expected = if candidate as f64 / 1e6 == seconds { candidate * 1000 } else { nearest(seconds, 1_000_000_000) };
            let vector = to_ticks(&[seconds; 9], 1.0, true, TimeUnit::Nanosecond).unwrap();
            prop_assert!(vector.values().iter().all(|&ticks| i128::from(ticks) == expected));
            prop_assert_eq!(seconds_to_ticks(seconds, TimeUnit::Nanosecond, true).map(i128::from), Some(expected));
        }
    }

    #[test]
    fn the_range_ends_where_i64_does() {
        let ticks = |seconds| seconds_to_ticks(seconds, TimeUnit::Nanosecond, true);
        assert_eq!(ticks(9_223_372_036.5), Some(9_223_372_036_500_000_000));
        assert_eq!(ticks(-9_223_372_036.5), Some(-9_223_372_036_500_000_000));
        assert_eq!(
            [
                ticks(9_223_372_037.0),
                ticks(-9_223_372_037.0),
                ticks(1e300)
            ],
            [None; 3]
        );
    }
}
