//! An interval as a struct of its three parts, for the formats and hosts that have no such type.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Int32Type, Int64Type, IntervalMonthDayNano};
use arrow_array::{Array, ArrayRef, IntervalMonthDayNanoArray, StructArray};
use arrow_schema::{DataType, Field, Fields};

pub(crate) fn fields() -> Fields {
    let parts = [
        ("months", DataType::Int32),
        ("days", DataType::Int32),
        ("nanoseconds", DataType::Int64),
    ];
    parts
        .into_iter()
        .map(|(name, part)| Field::new(name, part, true))
        .collect()
}

pub(crate) fn is_type(data_type: &DataType) -> bool {
    data_type.equals_datatype(&DataType::Struct(fields()))
}

#[cfg(any(feature = "export", feature = "polars"))]
pub(crate) fn split(intervals: &IntervalMonthDayNanoArray) -> StructArray {
    let parts: Vec<ArrayRef> = vec![
        Arc::new(intervals.unary::<_, Int32Type>(|interval| interval.months)),
        Arc::new(intervals.unary::<_, Int32Type>(|interval| interval.days)),
        Arc::new(intervals.unary::<_, Int64Type>(|interval| interval.nanoseconds)),
    ];
    StructArray::new(fields(), parts, intervals.nulls().cloned())
}

/// The struct must pass [`is_type`].
pub(crate) fn join(parts: &StructArray) -> ArrayRef {
    let [months, days] = [0, 1].map(|part| parts.column(part).as_primitive::<Int32Type>());
    let nanoseconds = parts.column(2).as_primitive::<Int64Type>();
    let interval = |row: usize| {
        let is_present =
            parts.is_valid(row) && parts.columns().iter().all(|part| part.is_valid(row));
        is_present.then(|| {
            IntervalMonthDayNano::new(months.value(row), days.value(row), nanoseconds.value(row))
        })
    };
    Arc::new(IntervalMonthDayNanoArray::from_iter(
        (0..parts.len()).map(interval),
    ))
}
