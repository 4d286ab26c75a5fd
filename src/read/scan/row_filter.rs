//! Tests rows as they are decoded, so that a scan can skip their other columns.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_buffer::BooleanBuffer;
use arrow_cast::cast;
use arrow_schema::DataType;

use super::condition::{ColumnTest, Condition, Truth, double_key};
use super::ranges::Ranges;
use crate::convert::pack;
use crate::{Error, Result};

/// Which rows of a batch to keep.
pub(crate) enum RowMask {
    All,
    None,
    /// It has no nulls.
    Some(BooleanArray),
}

/// Lets a scan leave out rows before it decodes their other columns.
pub(crate) trait RowFilter: Send {
    /// `column` decodes these rows of one of the scan's columns.
    fn test(
        &mut self,
        rows: Range<usize>,
        column: &mut dyn FnMut(usize) -> Result<ArrayRef>,
    ) -> Result<RowMask>;
}

/// Keeps exactly the rows for which a condition may be true.
#[derive(Clone)]
pub(super) struct ConditionFilter {
    pub condition: Arc<Condition>,
    /// The position in the table of each of the scan's columns.
    pub columns: Arc<[usize]>,
}

impl RowFilter for ConditionFilter {
    fn test(
        &mut self,
        rows: Range<usize>,
        column: &mut dyn FnMut(usize) -> Result<ArrayRef>,
    ) -> Result<RowMask> {
        let test = &mut |position: usize, test: &ColumnTest| {
            let own = self.columns.iter().position(|&read| read == position);
            test_rows(
                test,
                &column(
                    own.ok_or_else(|| Error::invalid("the scan lacks a column of its filter"))?,
                )?,
            )
        };
        let mut kept = BooleanBuffer::new_set(rows.len());
        for part in self.condition.conjuncts() {
            kept = &kept & &part.evaluate(rows.len(), test)?.may_be_true;
            if kept.count_set_bits() == 0 {
                return Ok(RowMask::None);
            }
        }
        Ok(match kept.count_set_bits() == rows.len() {
            true => RowMask::All,
            false => RowMask::Some(BooleanArray::new(kept, None)),
        })
    }
}

fn test_rows(test: &ColumnTest, array: &ArrayRef) -> Result<Truth> {
    let mut present = array.logical_nulls().map_or_else(
        || BooleanBuffer::new_set(array.len()),
        |nulls| nulls.into_inner(),
    );
    let passes = match test {
        ColumnTest::IsNull => {
            return Ok(Truth {
                may_be_true: !&present,
                may_be_false: present,
            });
        }
        ColumnTest::Whole { values, .. } => {
            let numbers = cast(array, &DataType::Int64)?;
            among(
                values,
                numbers.as_primitive::<Int64Type>().values(),
                |number| number,
            )
        }
        ColumnTest::Double { keys, nan_is_null } => {
            let doubles = cast(array, &DataType::Float64)?;
            let doubles = doubles.as_primitive::<Float64Type>().values();
            if *nan_is_null {
                present = &present & &pack(doubles, |number| !number.is_nan());
            }
            among(keys, doubles, double_key)
        }
        ColumnTest::Text(texts) => among_texts(texts, array)?,
    };
    Ok(Truth {
        may_be_true: &passes & &present,
        may_be_false: &!&passes & &present,
    })
}

#[inline(always)]
fn among<T: Copy>(ranges: &Ranges<i128>, values: &[T], key: impl Fn(T) -> i64) -> BooleanBuffer {
    // One range in 64 bits, as nearly every comparison is, can be tested many values at a time.
    if let &[(start, Some(end))] = ranges.as_slice()
        && let Ok(least) = i64::try_from(start.max(i64::MIN.into()))
        && let Ok(greatest) = i64::try_from((end - 1).min(i64::MAX.into()))
    {
        return pack(values, |value| (least..=greatest).contains(&key(value)));
    }
    pack(values, |value| ranges.contains(&i128::from(key(value))))
}

fn among_texts(ranges: &Ranges<Vec<u8>>, array: &ArrayRef) -> Result<BooleanBuffer> {
    // A factor's labels are tested once each, unless there are more of them than rows.
    if let Some(factor) = array
        .as_any_dictionary_opt()
        .filter(|factor| factor.values().len() <= array.len())
    {
        let labels = BooleanArray::new(among_texts(ranges, factor.values())?, None);
        let passes = arrow_select::take::take(&labels, factor.keys(), None)?;
        return Ok(passes.as_boolean().values().clone());
    }
    let texts = cast(array, &DataType::Utf8View)?;
    let texts = texts.as_string_view();
    Ok(BooleanBuffer::collect_bool(texts.len(), |row| {
        texts.is_valid(row) && ranges.contains(texts.value(row).as_bytes())
    }))
}
