//! The entries of a sparse matrix, sorted by column and row, with those that its structure implies.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Float64Array, Int32Array};
use arrow_schema::DataType;

use super::stored::Stored;
use crate::Result;
use crate::convert::tables::axis::{Positions, partition_point};
use crate::convert::to_arrow::{Cursors, Decoder};
use crate::model::{Cursor, Tree};
use crate::util::memory::reserve;

#[derive(Clone, Copy)]
struct Entry {
    column: i32,
    row: i32,
    value: Option<f64>,
}

pub(super) struct Arranged {
    entries: Vec<Entry>,
    /// How many ones the diagonal has besides. They are merged in as rows are read, as no bytes of
    /// the file need stand for them.
    ones: usize,
    data_type: DataType,
}

impl Arranged {
    pub fn new(stored: &Stored, tree: &Tree, cursor: &mut Cursor) -> Result<Self> {
        stored.check_buildable(tree, cursor)?;
        let rows = stored.positions(0, tree, 0..stored.len, cursor)?;
        let columns = stored.positions(1, tree, 0..stored.len, cursor)?;
        let values = stored
            .values
            .decode(tree, 0..stored.len, &mut Cursors::only(cursor))?;
        let values = arrow_cast::cast(&values, &DataType::Float64)?;

        let mut entries = Vec::new();
        reserve(
            &mut entries,
            stored.len * (1 + usize::from(stored.is_symmetric)),
        )?;
        for ((&row, &column), value) in rows
            .values()
            .iter()
            .zip(columns.values())
            .zip(values.as_primitive::<Float64Type>())
        {
            // A unit diagonal wins over anything that is stored there.
            entries.extend(
                (row != column || !stored.has_unit_diagonal).then_some(Entry {
                    column,
                    row,
                    value,
                }),
            );
            entries.extend((row != column && stored.is_symmetric).then_some(Entry {
                column: row,
                row: column,
                value,
            }));
        }
        entries.sort_by_key(|entry| (entry.column, entry.row));
        let data_type = stored.values.field.data_type().clone();
        // Triplets may repeat a place, whose value is then their sum, or for logicals their `|`.
        entries.dedup_by(|next, first| {
            let is_repeat = (next.column, next.row) == (first.column, first.row);
            if is_repeat {
                let is_true = data_type == DataType::Boolean
                    && [first.value, next.value].contains(&Some(1.0));
                first.value = if is_true {
                    Some(1.0)
                } else {
                    first.value.zip(next.value).map(|(a, b)| a + b)
                };
            }
            is_repeat
        });
        Ok(Self {
            entries,
            ones: if stored.has_unit_diagonal {
                stored.dim[0]
            } else {
                0
            },
            data_type,
        })
    }

    pub fn len(&self) -> usize {
        self.entries.len() + self.ones
    }

    fn range(&self, rows: Range<usize>) -> impl Iterator<Item = Entry> {
        let is_before = |entry: &Entry, place: usize| {
            (entry.column as usize, entry.row as usize) < (place, place)
        };
        let row_of_one = move |place: usize| {
            place
                + self
                    .entries
                    .partition_point(|entry| is_before(entry, place))
        };
        let mut one = partition_point(0..self.ones, |place| row_of_one(place) < rows.start);
        let mut stored = rows.start - one;
        rows.map(move |_| {
            match self
                .entries
                .get(stored)
                .filter(|entry| one == self.ones || is_before(entry, one))
            {
                Some(&entry) => {
                    stored += 1;
                    entry
                }
                None => {
                    one += 1;
                    Entry {
                        column: (one - 1) as i32,
                        row: (one - 1) as i32,
                        value: Some(1.0),
                    }
                }
            }
        })
    }
}

pub(super) struct ArrangedAxis {
    pub entries: Arc<Arranged>,
    pub axis: usize,
}

impl Positions for ArrangedAxis {
    fn positions(&self, _: &Tree, rows: Range<usize>, _: &mut Cursor) -> Result<Int32Array> {
        Ok(Int32Array::from_iter_values(
            self.entries
                .range(rows)
                .map(|entry| [entry.row, entry.column][self.axis]),
        ))
    }
}

pub(super) struct ArrangedValues(pub Arc<Arranged>);

impl Decoder for ArrangedValues {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        let values: Float64Array = self.0.range(rows).map(|entry| entry.value).collect();
        Ok(arrow_cast::cast(&values, &self.0.data_type)?)
    }
}
