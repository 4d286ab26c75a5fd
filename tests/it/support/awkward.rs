//! A table of awkward values that spans several zones, and dice for random questions about it.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use arrow_schema::{Field, Schema};

use super::random;

pub const ZONE: usize = 1 << 16;
/// Enough zones for the index to skip some.
pub const ROWS: usize = 3 * ZONE + 100;
pub const LEVELS: [&str; 4] = ["low", "mid", "high", "extreme"];

/// Values drift from zone to zone, so that each has its own bounds. Only one has NaN and infinities.
pub fn frame(seed: u64) -> RecordBatch {
    let pick =
        |column: u64, row: usize, count: u64| (random(seed * 100 + column, row) % count) as usize;
    let present = |column, row| pick(column, row, 9) > 0;
    let rows = || 0..ROWS;
    let double = |row: usize| match row / ZONE {
        3 => [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, -0.0][pick(0, row, 5)],
        zone => {
            [0.0, -0.0, 0.5, 2.0][pick(0, row, 4)] * (zone as f64 - 0.5).signum()
                + (zone / 2) as f64 * 10.0
        }
    };
    let nanos = |row: usize| (1_600_000_000 + row as i64 * 170) * 1_000_000_000;
    let size: DictionaryArray<Int32Type> = rows()
        .map(|row| present(1, row).then(|| LEVELS[(row / ZONE + pick(2, row, 2)).min(3)]))
        .collect();
    let columns: [(&str, ArrayRef); 9] = [
        (
            "id",
            Arc::new(Int32Array::from_iter_values(
                rows().map(|row| row as i32 - 100_000),
            )),
        ),
        (
            "x",
            Arc::new(Float64Array::from_iter(
                rows().map(|row| present(3, row).then(|| double(row))),
            )),
        ),
        ("size", Arc::new(size)),
        (
            "word",
            Arc::new(StringArray::from_iter(
                rows().map(|row| present(4, row).then(|| format!("{}", row / 20_000))),
            )),
        ),
        (
            "ok",
            Arc::new(BooleanArray::from_iter(
                rows().map(|row| present(5, row).then_some(row > 2 * ZONE)),
            )),
        ),
        (
            "day",
            Arc::new(Date32Array::from_iter_values(rows().map(|row| {
                if row == ROWS - 1 {
                    2_932_896
                } else {
                    18_500 + row as i32 / 500
                }
            }))),
        ),
        (
            "zoned",
            Arc::new(
                TimestampNanosecondArray::from_iter_values(rows().map(nanos))
                    .with_timezone("America/St_Johns"),
            ),
        ),
        (
            "bare",
            Arc::new(TimestampNanosecondArray::from_iter_values(
                rows().map(|row| nanos(row - row % 2)),
            )),
        ),
        (
            "wait",
            Arc::new(DurationNanosecondArray::from_iter_values(
                rows().map(|row| row as i64 / 1000 * 3_600_000_000_000),
            )),
        ),
    ];
    let field = |(name, array): &(&str, ArrayRef)| {
        let levels = [("r.levels".to_owned(), serde_json::json!(LEVELS).to_string())];
        let field = Field::new(*name, array.data_type().clone(), true);
        if *name == "size" {
            field
                .with_dict_is_ordered(true)
                .with_metadata(levels.into())
        } else {
            field
        }
    };
    let schema = Schema::new(columns.iter().map(field).collect::<Vec<_>>());
    RecordBatch::try_new(schema.into(), columns.map(|(_, array)| array).into()).unwrap()
}

pub struct Dice(pub u64, pub usize);

impl Dice {
    pub fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        self.1 += 1;
        choices[random(self.0, self.1) as usize % choices.len()]
    }
}
