//! DuckDB's functions of numbers.

use super::row::Parameter::{Number, Whole};
use super::row::{Body, RowFunction};

/// A larger power of ten is infinite.
const MAX_DIGITS: i64 = f64::MAX_10_EXP as i64;

pub(super) static FUNCTIONS: &[RowFunction] = &[RowFunction::new(
    &["round_even", "roundbankers"],
    &[Number, Whole],
    Body::Number(|row| {
        let (number, digits) = (row.number(0), if row.has(1) { row.whole(1) } else { 0 });
        let scale = 10_f64.powi(digits.clamp(-MAX_DIGITS, MAX_DIGITS).abs() as i32);
        let rounded = match digits {
            ..0 => (number / scale).round_ties_even() * scale,
            _ => (number * scale).round_ties_even() / scale,
        };
        Ok(Some(if rounded.is_finite() { rounded } else { number }))
    }),
)
.last_is_optional()];
