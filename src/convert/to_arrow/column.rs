//! One column: its Arrow field, and how to decode any range of its rows.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field, FieldRef};

use super::conversion::Conversion;
use super::levels::Levels;
use crate::model::{Cursor, NodeId, Selection, Tree};
use crate::{Error, ErrorKind, Result};

/// Decodes ranges of one column. It is shared by all the scans of that column.
pub(crate) trait Decoder: Send + Sync {
    /// Appends what decoding `rows` will read: one selection for each cursor that `decode` takes, and
    /// at least one. The default is for a whole column that takes no cursor.
    fn select(&self, _tree: &Tree, _rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Lookups);
    }

    /// An error's row counts from the start of `rows`.
    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef>;

    /// The vector whose elements are the column's values one for one, so that its statistics apply.
    fn vector(&self) -> Option<NodeId> {
        None
    }

    /// How the elements of `vector` become values, if they are numbers.
    fn conversion(&self) -> Option<&Conversion> {
        None
    }

    /// A factor's levels, which are read once.
    fn levels(&self, _tree: &Tree, _cursor: &mut Cursor) -> Result<Option<&Levels>> {
        Ok(None)
    }

    /// Why the column cannot be read, if that is known already.
    fn failure(&self) -> Option<&Error> {
        None
    }
}

#[derive(Clone)]
pub(crate) struct Column {
    pub field: FieldRef,
    pub rows: usize,
    pub decoder: Arc<dyn Decoder>,
}

impl Column {
    pub fn new(field: Field, rows: usize, decoder: impl Decoder + 'static) -> Self {
        Self {
            field: field.into(),
            rows,
            decoder: Arc::new(decoder),
        }
    }

    /// Names a planned column. One that cannot be converted fails only the queries that read it.
    pub fn or_failed(name: &str, rows: usize, planned: Result<Self>) -> Result<Self> {
        match planned {
            Ok(column) => Ok(column.named(name)),
            Err(error)
                if matches!(error.kind(), ErrorKind::Conversion | ErrorKind::Unsupported) =>
            {
                Ok(Self::new(
                    Field::new(name, DataType::Null, true),
                    rows,
                    Failed(error),
                ))
            }
            Err(error) => Err(error),
        }
    }

    pub fn named(mut self, name: &str) -> Self {
        Arc::make_mut(&mut self.field).set_name(name);
        self
    }

    /// The same rows, with each batch changed value for value into another type.
    pub fn mapped(
        self,
        data_type: DataType,
        change: impl Fn(ArrayRef) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        Self::new(
            Field::new(self.field.name(), data_type, true),
            self.rows,
            Mapped(self, change),
        )
    }

    /// All the rows at once, for a column that is short.
    pub fn decode_all(&self, tree: &Tree, cursor: &mut Cursor) -> Result<ArrayRef> {
        self.decode(tree, 0..self.rows, &mut Cursors::only(cursor))
    }

    /// A column whose values are known already.
    pub fn of_array(name: &str, values: ArrayRef) -> Self {
        Self::new(
            Field::new(name, values.data_type().clone(), true),
            values.len(),
            Known(values),
        )
    }

    pub fn failure(&self) -> Option<&Error> {
        self.decoder.failure()
    }

    /// Decodes `rows`. An error's row counts from the start of the column.
    pub fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let decoded = self.decoder.decode(tree, rows.clone(), cursors);
        decoded.map_err(|error| error.map_row(|row| rows.start + row))
    }
}

struct Mapped<F>(Column, F);

impl<F: Fn(ArrayRef) -> Result<ArrayRef> + Send + Sync> Decoder for Mapped<F> {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.0.decoder.select(tree, rows, selections);
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        self.0.decoder.decode(tree, rows, cursors).and_then(&self.1)
    }

    fn failure(&self) -> Option<&Error> {
        self.0.failure()
    }
}

struct Known(ArrayRef);

impl Decoder for Known {
    fn decode(&self, _: &Tree, rows: Range<usize>, cursors: &mut Cursors<'_>) -> Result<ArrayRef> {
        cursors.next();
        Ok(self.0.slice(rows.start, rows.len()))
    }
}

struct Failed(Error);

impl Decoder for Failed {
    fn decode(&self, _: &Tree, _: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Err(self.0.clone())
    }

    fn failure(&self) -> Option<&Error> {
        Some(&self.0)
    }
}

/// A column's cursors, taken in the order of its selections. The last serves for any that follow.
pub(crate) struct Cursors<'a>(&'a mut [Cursor]);

impl<'a> Cursors<'a> {
    pub fn new(cursors: &'a mut [Cursor]) -> Self {
        Self(cursors)
    }

    pub fn only(cursor: &'a mut Cursor) -> Self {
        Self(std::slice::from_mut(cursor))
    }

    pub fn next(&mut self) -> &mut Cursor {
        if self.0.len() == 1 {
            return &mut self.0[0];
        }
        let (first, rest) = std::mem::take(&mut self.0).split_at_mut(1);
        self.0 = rest;
        &mut first[0]
    }
}

/// `make` runs outside the cell's lock: it may wait on the thread pool, whose work may need the cell.
pub(crate) fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
