//! A matrix as a column: a list of a fixed size for each row.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, FixedSizeListArray, UInt64Array, new_empty_array};
use arrow_schema::{DataType, Field};

use super::class::{Class, Target};
use crate::convert::from_arrow::{ColumnWriter, SpillFile, VectorWriter};
use crate::convert::metadata;
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::object::{Attribute, View, Writable};
use crate::model::{Selection, Tree};
use crate::{Error, Result};

/// A matrix with more columns than this reads them through one cursor, to bound memory.
const MAX_CURSORS: usize = 512;

/// Any class can have a `dim`, so this one is not recognised, but applied with [`by_row`].
pub(super) struct Matrix;

impl Class for Matrix {
    fn writer(
        &self,
        field: &Field,
        target: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        let &DataType::FixedSizeList(ref item, width @ 1..) = field.data_type() else {
            return Ok(None);
        };
        if metadata::is_json(item) {
            return Ok(None);
        }
        let cells = super::vector_writer(item, width as usize, target, file);
        Ok(cells.map(|cells| Box::new(MatrixWriter(cells)) as _))
    }
}

/// Groups an array's cells by its first axis. With one cell in each row, it stays a plain column.
pub(super) fn by_row(cells: Column, dim: &[usize]) -> Result<Column> {
    let (height, width) = (
        dim[0],
        dim[1..].iter().copied().fold(1, usize::saturating_mul),
    );
    if width == 1 {
        return Ok(cells);
    }
    let size =
        i32::try_from(width).map_err(|_| Error::conversion("a matrix has too many columns"))?;
    let cells = cells.named(Field::LIST_FIELD_DEFAULT_NAME);
    let field = Field::new_fixed_size_list("", Arc::clone(&cells.field), size, true);
    Ok(Column::new(
        field,
        height,
        MatrixDecoder {
            cells,
            height,
            width,
        },
    ))
}

struct MatrixDecoder {
    cells: Column,
    height: usize,
    width: usize,
}

impl MatrixDecoder {
    fn has_cursor_for_each_column(&self) -> bool {
        (1..=MAX_CURSORS).contains(&self.width)
    }

    /// Where these rows lie among the cells, for each column.
    fn parts(&self, rows: &Range<usize>) -> impl Iterator<Item = Range<usize>> {
        (0..self.width)
            .map(|column| column * self.height + rows.start..column * self.height + rows.end)
    }

    /// R's column-major cells, in the order of the rows.
    fn cells_by_row(
        &self,
        tree: &Tree,
        rows: &Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        if self.height == 0 || self.width == 0 {
            return Ok(new_empty_array(self.cells.field.data_type()));
        }
        let parts = self
            .parts(rows)
            .map(|part| self.cells.decoder.decode(tree, part, cursors));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        // `concat` keeps the dictionary that the parts of a factor share, and `interleave` does not.
        let joined = arrow_select::concat::concat(
            &parts.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>(),
        )?;
        let cells_of =
            |row: usize| (0..self.width).map(move |column| (column * rows.len() + row) as u64);
        let order = UInt64Array::from_iter_values((0..rows.len()).flat_map(cells_of));
        Ok(arrow_select::take::take(&joined, &order, None)?)
    }
}

impl Decoder for MatrixDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        if !self.has_cursor_for_each_column() {
            return self
                .cells
                .decoder
                .select(tree, 0..self.height * self.width, selections);
        }
        for part in self.parts(&rows) {
            self.cells.decoder.select(tree, part, selections);
        }
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let cells = if self.has_cursor_for_each_column() {
            self.cells_by_row(tree, &rows, cursors)?
        } else {
            self.cells_by_row(tree, &rows, &mut Cursors::only(cursors.next()))?
        };
        let item = Arc::clone(&self.cells.field);
        Ok(Arc::new(FixedSizeListArray::try_new_with_length(
            item,
            self.width as i32,
            cells,
            None,
            rows.len(),
        )?))
    }
}

struct MatrixWriter(VectorWriter);

impl ColumnWriter for MatrixWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        let (cells, width) = (array.as_fixed_size_list().values(), self.0.parts());
        for column in 0..width {
            let places = (0..array.len()).map(|row| (row * width + column) as u64);
            let places = UInt64Array::new(places.collect(), array.nulls().cloned());
            self.0.append_part(
                column,
                &arrow_select::take::take(cells, &places, None)?,
                file,
            )?;
        }
        Ok(())
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        self.0.view(rows, file)
    }

    fn attributes<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> Vec<Attribute<'a>> {
        let dim = [rows.len() as i32, self.0.parts() as i32];
        let mut attributes = self.0.attributes(rows, file);
        attributes.push(Attribute::new("dim", Writable::owned(dim)));
        attributes
    }
}
