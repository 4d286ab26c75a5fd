//! The names along one axis of an experiment.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, UInt32Array};
use arrow_schema::{DataType, Field};

use crate::convert::classes::{Context, named_elements};
use crate::convert::tables::plan::TableOptions;
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::{Cursor, Node, RType, Tree};
use crate::{Error, Result};

/// The names of the features or the samples. Where there are none, positions from 1 stand for them.
#[derive(Clone, Default)]
pub(super) struct Names<'t> {
    all: Option<Node<'t>>,
    /// Those of them that are meant, from 0.
    picks: Option<UInt32Array>,
}

impl<'t> Names<'t> {
    pub fn of(names: Option<Node<'t>>) -> Self {
        Self {
            all: names.filter(|names| names.r_type() == RType::String),
            picks: None,
        }
    }

    /// Along one axis of a matrix of any kind.
    pub fn of_axis(matrix: Node<'t>, axis: usize) -> Self {
        let dimnames = matrix
            .attribute("dimnames")
            .or(matrix.attribute("Dimnames"));
        Self::of(dimnames.and_then(|all| all.elements().nth(axis)))
    }

    pub fn of_rows(frame: Option<Node<'t>>) -> Self {
        Self::of(
            frame.and_then(|frame| frame.attribute("row.names").or(frame.attribute("rownames"))),
        )
    }

    pub fn picking(self, picks: Vec<u32>) -> Self {
        Self {
            picks: Some(picks.into()),
            ..self
        }
    }

    pub fn or(self, other: Self) -> Self {
        if self.all.is_some() { self } else { other }
    }

    pub fn len(&self) -> Option<usize> {
        self.all
            .map(|all| self.picks.as_ref().map_or(all.len(), UInt32Array::len))
    }

    pub fn column(
        &self,
        name: &str,
        rows: usize,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Column> {
        let Some(all) = self.all else {
            return Ok(Column::new(
                Field::new(name, DataType::Int32, true),
                rows,
                Counting,
            ));
        };
        if let Some(len) = self.len().filter(|&len| len != rows) {
            return Err(Error::conversion(format_args!(
                "the experiment is malformed: it has {len} names for {rows} {name}s"
            )));
        }
        let column = named_elements(name, all, Context::long(options.settings), cursor)?;
        match &self.picks {
            None => Ok(column),
            Some(picks) => {
                let check = Some(arrow_select::take::TakeOptions { check_bounds: true });
                let picked = arrow_select::take::take(
                    &column.decode_all(all.tree(), cursor)?,
                    picks,
                    check,
                )?;
                Ok(Column::of_array(name, picked))
            }
        }
    }
}

struct Counting;

impl Decoder for Counting {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Ok(Arc::new(Int32Array::from_iter_values(
            rows.map(|row| row as i32 + 1),
        )))
    }
}
