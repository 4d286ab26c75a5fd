//! Matrix's dense matrices, with a row for every cell, as base R's have.
//!
//! A symmetric or triangular one means only half of what it stores, and a packed one stores only that half.

use std::ops::Range;
use std::sync::OnceLock;

use arrow_array::{ArrayRef, Int32Array, UInt64Array};

use super::long;
use super::plan::{TableClass, TableOptions, TablePlan, refuse_wide};
use crate::Result;
use crate::convert::classes::{Context, elements_of};
use crate::convert::to_arrow::{Column, Cursors, Decoder, cached};
use crate::model::{Classed, Cursor, Node, RType, Tree};

pub(super) struct Dense;

impl TableClass for Dense {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.node.is_s4() && object.node.has_slots(&["x", "Dim", "Dimnames"])
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        refuse_wide("a matrix of the package Matrix", options)?;
        plan(object, object.node.attribute("Dimnames"), options, cursor)
    }
}

pub(super) fn plan(
    object: &Classed<'_>,
    dimnames: Option<Node<'_>>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<TablePlan> {
    let (node, [height, width]) = (object.node, object.sizes("Dim", cursor)?);
    let (stored, rows) = (object.part("x", RType::NUMBERS)?, height * width);
    let (triangle, diagonal) = (
        node.first_label("uplo", cursor)?,
        node.first_label("diag", cursor)?,
    );
    let is_half = !triangle.is_empty();
    if is_half && height != width {
        return Err(object.malformed("Dim", "is not square"));
    }
    if stored.len() != rows && !(is_half && stored.len() == (rows + height) / 2) {
        return Err(object.malformed("x", format_args!("has {} values, not {rows}", stored.len())));
    }
    let plain = Classed {
        node: stored,
        classes: Vec::new(),
    };
    let mut values = elements_of(&plain, Context::long(options.settings), cursor)?;
    let is_symmetric = is_half && diagonal.is_empty();
    if is_half {
        cursor.check_buildable(stored)?;
        let (is_upper, has_unit_diagonal) = (triangle == "U", diagonal == "U");
        let half = Half {
            stored: values.clone(),
            size: height,
            is_upper,
            is_symmetric,
            has_unit_diagonal,
            read: OnceLock::new(),
        };
        values = Column::new(values.field.as_ref().clone(), rows, half);
    }
    let (mut columns, value_name) = long::axes(
        dimnames,
        &[height, width],
        is_symmetric,
        options.settings,
        cursor,
    )?;
    columns.push(values.named(&value_name));
    Ok(TablePlan::new(node, columns, rows))
}

struct Half {
    stored: Column,
    size: usize,
    is_upper: bool,
    is_symmetric: bool,
    has_unit_diagonal: bool,
    /// The stored values, and then a zero and a one.
    read: OnceLock<ArrayRef>,
}

impl Half {
    fn position(&self, mut row: usize, mut column: usize) -> usize {
        let (zero, size) = (self.stored.rows, self.size);
        if row == column && self.has_unit_diagonal {
            return zero + 1;
        }
        if row != column && (row < column) != self.is_upper {
            if !self.is_symmetric {
                return zero;
            }
            (row, column) = (column, row);
        }
        match (self.stored.rows == size * size, self.is_upper) {
            (true, _) => column * size + row,
            (false, true) => column * (column + 1) / 2 + row,
            (false, false) => column * size - column * (column + 1) / 2 + row,
        }
    }
}

impl Decoder for Half {
    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let values = cached(&self.read, || {
            let stored = self.stored.decode_all(tree, cursors.next())?;
            let implied = arrow_cast::cast(&Int32Array::from(vec![0, 1]), stored.data_type())?;
            Ok(arrow_select::concat::concat(&[&stored, &implied])?)
        })?;
        let positions = rows.map(|cell| self.position(cell % self.size, cell / self.size) as u64);
        Ok(arrow_select::take::take(
            values,
            &UInt64Array::from_iter_values(positions),
            None,
        )?)
    }
}
