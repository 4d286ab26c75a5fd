//! Tries the test of one column on what is known of its values in each zone.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::BooleanBuffer;
use arrow_cast::cast;
use arrow_schema::{DataType, Field};

use super::condition::{ColumnTest, Truth, double_key};
use crate::read::index::Side;
use crate::read::table_file::TableFile;

/// What is known of one column of one file. Each part has an entry for each zone, or one for all.
#[derive(Default)]
pub(super) struct Known {
    min: Option<ArrayRef>,
    max: Option<ArrayRef>,
    /// Whether a zone may have a null, and whether it may have a value.
    contents: Vec<(bool, bool)>,
}

impl Known {
    pub fn of(file: &TableFile, position: usize, field: &Field) -> Self {
        if let Some(value) = file.constant(position, field) {
            let is_null = value.logical_null_count() > 0;
            return Self {
                min: Some(value.clone()),
                max: Some(value),
                contents: vec![(is_null, !is_null)],
            };
        }
        let Some(null_counts) = file.null_counts(position, field) else {
            return Self::default();
        };
        let contents = file.zones().zip(&null_counts).map(|(rows, nulls)| {
            nulls.map_or((true, true), |nulls| (nulls > 0, nulls < rows.len() as u64))
        });
        Self {
            min: file.bounds(position, field, Side::Min),
            max: file.bounds(position, field, Side::Max),
            contents: contents.collect(),
        }
    }

    pub fn test(&self, test: &ColumnTest, zones: usize) -> Truth {
        let bounds =
            |data_type| [&self.min, &self.max].map(|bound| cast(bound.as_ref()?, &data_type).ok());
        match test {
            ColumnTest::IsNull => gather(zones, |zone| self.contents(zone)),
            ColumnTest::Whole { values, slack } => {
                let [min, max] = bounds(DataType::Int64);
                let at = |bounds: &Option<ArrayRef>, zone| {
                    let (bounds, row) = entry(bounds, zone)?;
                    Some(i128::from(bounds.as_primitive::<Int64Type>().value(row)))
                };
                self.of_values(zones, |zone| {
                    let min = at(&min, zone).map_or(i128::MIN, |min| min - slack);
                    values.divides(&min, at(&max, zone).map(|max| max + slack).as_ref())
                })
            }
            ColumnTest::Double { keys, .. } => {
                let [min, max] = bounds(DataType::Float64);
                let at = |bounds: &Option<ArrayRef>, zone| {
                    let (bounds, row) = entry(bounds, zone)?;
                    Some(bounds.as_primitive::<Float64Type>().value(row))
                        .filter(|bound| !bound.is_nan())
                };
                // Engines differ on NaN, and some put -0 below 0. To hold for all of them, this never
                // rules out a zone that may have NaN, and moves a bound of zero outwards.
                let key = |bound: f64, outwards: i128| {
                    i128::from(double_key(bound)) + if bound == 0.0 { outwards } else { 0 }
                };
                self.of_values(zones, |zone| match (at(&min, zone), at(&max, zone)) {
                    (Some(min), Some(max)) => keys.divides(&key(min, -1), Some(&key(max, 1))),
                    _ => (true, true),
                })
            }
            ColumnTest::Text(texts) => {
                let [min, max] = bounds(DataType::Utf8);
                fn at(bounds: &Option<ArrayRef>, zone: usize) -> Option<&[u8]> {
                    let (bounds, row) = entry(bounds, zone)?;
                    Some(bounds.as_string::<i32>().value(row).as_bytes())
                }
                self.of_values(zones, |zone| {
                    texts.divides(at(&min, zone).unwrap_or_default(), at(&max, zone))
                })
            }
        }
    }

    fn contents(&self, zone: usize) -> (bool, bool) {
        let own = self.contents.get(zone).or(self.contents.first());
        own.copied().unwrap_or((true, true))
    }

    /// A test of values is neither true nor false in a zone that has only nulls.
    fn of_values(&self, zones: usize, test: impl Fn(usize) -> (bool, bool)) -> Truth {
        gather(zones, |zone| match self.contents(zone) {
            (_, true) => test(zone),
            (_, false) => (false, false),
        })
    }
}

/// The array and the row that hold a zone's bound, if it is known.
fn entry(bounds: &Option<ArrayRef>, zone: usize) -> Option<(&ArrayRef, usize)> {
    let bounds = bounds.as_ref()?;
    let row = if bounds.len() == 1 { 0 } else { zone };
    (row < bounds.len() && bounds.is_valid(row)).then_some((bounds, row))
}

fn gather(zones: usize, test: impl Fn(usize) -> (bool, bool)) -> Truth {
    let outcomes = Vec::from_iter((0..zones).map(test));
    Truth {
        may_be_true: BooleanBuffer::collect_bool(zones, |zone| outcomes[zone].0),
        may_be_false: BooleanBuffer::collect_bool(zones, |zone| outcomes[zone].1),
    }
}
