//! Times and durations, which R holds as doubles.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_schema::{DataType, TimeUnit};

use super::spill::{Spill, SpillFile, push_masked};
use super::vector::Encoder;
use crate::Result;
use crate::convert::ticks::{seconds_to_ticks, ticks_per_second};
use crate::model::{NA_REAL, RType};

/// Ticks of `unit`, as a double that counts `unit_seconds`.
pub(crate) struct Seconds {
    unit: TimeUnit,
    unit_seconds: f64,
    is_instant: bool,
    has_rounded: bool,
}

impl Seconds {
    pub fn instants(unit: TimeUnit) -> Self {
        Self {
            is_instant: true,
            ..Self::durations(unit, 1.0)
        }
    }

    pub fn durations(unit: TimeUnit, unit_seconds: f64) -> Self {
        Self {
            unit,
            unit_seconds,
            is_instant: false,
            has_rounded: false,
        }
    }

    fn convert(&mut self, ticks: i64) -> f64 {
        let (value, is_exact) = to_seconds(ticks, self.unit, self.unit_seconds);
        let read_back = || seconds_to_ticks(value * self.unit_seconds, self.unit, self.is_instant);
        self.has_rounded |= !is_exact && read_back() != Some(ticks);
        value
    }
}

impl Encoder for Seconds {
    fn r_type(&self) -> RType {
        RType::Real
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let whole = match array.data_type() {
            DataType::Time32(_) => arrow_cast::cast(array, &DataType::Int32)?,
            _ => ArrayRef::clone(array),
        };
        let ticks = arrow_cast::cast(&whole, &DataType::Int64)?;
        let ticks = ticks.as_primitive::<Int64Type>().iter();
        let values: Vec<f64> = ticks
            .map(|ticks| ticks.map_or(NA_REAL, |ticks| self.convert(ticks)))
            .collect();
        spill.push(values.len(), file, |out| {
            push_masked(out, &values, None, NA_REAL)
        })
    }

    fn has_rounded(&self) -> bool {
        self.has_rounded
    }
}

/// The nearest double, and whether that is sure to read back as the same ticks.
pub(crate) fn to_seconds(ticks: i64, unit: TimeUnit, unit_seconds: f64) -> (f64, bool) {
    let (ticks, per_second) = match unit {
        TimeUnit::Nanosecond if ticks % 1000 == 0 => (ticks / 1000, 1_000_000),
        _ => (ticks, ticks_per_second(unit)),
    };
    match ticks.unsigned_abs() < 1 << 51 {
        true => (ticks as f64 / (per_second as f64 * unit_seconds), true),
        false => (
            ((ticks / per_second) as f64 + (ticks % per_second) as f64 / per_second as f64)
                / unit_seconds,
            false,
        ),
    }
}
