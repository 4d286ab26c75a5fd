//! What a file's index, or its folder's name, says of a column's values in each zone of rows.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, StringArray, UInt32Array, UInt64Array};
use arrow_schema::{DataType, Field};
use bytes::Bytes;

use crate::convert::{Conversion, adapt};
use crate::formats::{ZONE_ROWS, ZoneStats};
use crate::read::table_file::{Origin, TableFile};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Side {
    Min,
    Max,
}

pub(crate) fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, labels) => is_text(labels),
        other => other.is_string(),
    }
}

/// The type of a column's bounds: its own, but `Utf8` for any text and for factors.
pub(crate) fn bound_type(column: &DataType) -> DataType {
    if is_text(column) {
        DataType::Utf8
    } else {
        column.clone()
    }
}

/// Whether a bound of text is one of the values, and was not cut. A character takes up to four bytes.
#[cfg(feature = "datafusion")]
pub(crate) fn is_whole_text(bound: &str) -> bool {
    bound.len() + 4 <= super::statistics::MAX_BOUND_LEN
}

impl TableFile {
    pub fn zones(&self) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        let rows = self.plan.rows;
        (0..rows)
            .step_by(ZONE_ROWS)
            .map(move |start| start..rows.min(start + ZONE_ROWS))
    }

    fn zone_stats(&self, position: usize) -> Option<&[ZoneStats]> {
        let vector = self.column(position)?.decoder.vector()?;
        let all = self.opened.statistics()?;
        let found = &all[all
            .binary_search_by_key(&vector, |stats| stats.vector)
            .ok()?];
        (found.zones.len() == self.zones().len()).then_some(&found.zones)
    }

    /// The value of a column that has just one in all of this file.
    pub fn constant(&self, position: usize, field: &Field) -> Option<ArrayRef> {
        match self.origins[position] {
            Origin::Column(_) | Origin::Factor(..) | Origin::RowNumber => None,
            _ => self.decode(position, field, 0..1, &mut []).ok(),
        }
    }

    /// One for each zone, of the column's `bound_type`. It is null where it is not known, or there is no value.
    pub fn bounds(&self, position: usize, field: &Field, side: Side) -> Option<ArrayRef> {
        if let Some(value) = self.constant(position, field) {
            let value = arrow_cast::cast(&value, &bound_type(field.data_type())).ok()?;
            return arrow_select::take::take(
                &value,
                &UInt32Array::from_value(0, self.zones().len()),
                None,
            )
            .ok();
        }
        let pick: fn(&ZoneStats) -> &Option<Bytes> = match side {
            Side::Min => |zone| &zone.min,
            Side::Max => |zone| &zone.max,
        };
        let bounds = self
            .zone_stats(position)?
            .iter()
            .map(|zone| pick(zone).as_deref());
        let own = self.column(position)?;
        let (from, to) = (own.field.data_type(), field.data_type());
        if is_text(from) && is_text(to) {
            let texts = bounds.map(|text| std::str::from_utf8(text?).ok());
            return Some(Arc::new(texts.collect::<StringArray>()));
        }
        // Only a widening is sure to keep the order.
        let is_widening = matches!(
            (from, to),
            (
                DataType::Int32 | DataType::Int64,
                DataType::Int64 | DataType::Float64
            )
        );
        if from != to && !is_widening {
            return None;
        }
        let values = adapt(&convert_bounds(own.decoder.conversion()?, bounds)?, field).ok()?;
        (values.len() == self.zones().len()).then_some(values)
    }

    /// One for each zone, which is null where it is not known.
    pub fn null_counts(&self, position: usize, field: &Field) -> Option<UInt64Array> {
        if let Some(value) = self.constant(position, field) {
            let counts = self
                .zones()
                .map(|rows| (rows.len() * value.logical_null_count()) as u64);
            return Some(UInt64Array::from_iter_values(counts));
        }
        Some(
            self.zone_stats(position)?
                .iter()
                .map(|zone| zone.nulls.map(u64::from))
                .collect(),
        )
    }

    /// The labels that every batch of a factor has. `None` for any other column, or if they cannot be read.
    #[cfg(feature = "datafusion")]
    pub fn labels(&self, position: usize) -> Option<StringArray> {
        if let Origin::Factor(_, joined, _) | Origin::MissingFactor(joined) =
            &self.origins[position]
        {
            return Some(joined.labels().clone());
        }
        let (decoder, opened) = (&self.column(position)?.decoder, &self.opened);
        let levels = opened.using(|| decoder.levels(opened.tree(), &mut opened.lookups()?));
        Some(levels.ok()??.labels().clone())
    }
}

/// Converts stored elements as the column's own are. One that is absent is null.
fn convert_bounds<'a>(
    conversion: &Conversion,
    bounds: impl Iterator<Item = Option<&'a [u8]>>,
) -> Option<ArrayRef> {
    let width = conversion.stored_as.width();
    let bounds: Vec<_> = bounds
        .map(|bound| bound.filter(|bytes| bytes.len() == width))
        .collect();
    let stored: Vec<u8> = bounds
        .iter()
        .flat_map(|bound| bound.unwrap_or(&[0; 16][..width]))
        .copied()
        .collect();
    let absent: BooleanArray = bounds.iter().map(|bound| Some(bound.is_none())).collect();
    arrow_select::nullif::nullif(&conversion.apply(stored.into()).ok()?, &absent).ok()
}
