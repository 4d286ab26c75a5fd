//! Matrix's sparse matrices: both axes and `value`, for the stored entries in column-major order.
//!
//! The usual form, general and by column, has its entries in that order, and is read as it lies. The
//! others are [`arranged`] in memory first, which takes room for the entries but not for the zeros.

mod arranged;
mod stored;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::Int32Array;

use self::arranged::{Arranged, ArrangedAxis, ArrangedValues};
use self::stored::{Form, Stored};
use super::axis::{Axis, Positions};
use super::plan::{TableClass, TableOptions, TablePlan, refuse_wide};
use crate::Result;
use crate::convert::to_arrow::Column;
use crate::model::{Classed, Cursor, Node, Selection, Tree};

pub(super) struct Sparse;

impl TableClass for Sparse {
    fn claims(&self, object: &Classed<'_>) -> bool {
        Form::of(object).is_some()
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        refuse_wide("a sparse matrix", options)?;
        Self::plan_with(object, object.node.attribute("Dimnames"), options, cursor)
    }
}

impl Sparse {
    pub fn plan_with(
        object: &Classed<'_>,
        dimnames: Option<Node<'_>>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let (node, settings) = (object.node, options.settings);
        let stored = Arc::new(Stored::read(object, settings, cursor)?);
        let (mut axes, value_name) = Axis::all(dimnames, &stored.dim, settings, cursor)?;
        if stored.is_symmetric {
            Axis::share_labels(&mut axes);
        }
        let (mut columns, values): (Vec<Column>, _) = if stored.is_in_order() {
            let place = |(axis, described): (usize, Axis)| {
                described.column(
                    stored.len,
                    InOrder {
                        stored: Arc::clone(&stored),
                        axis,
                    },
                )
            };
            (
                axes.into_iter().enumerate().map(place).collect(),
                stored.values.clone(),
            )
        } else {
            let entries = Arc::new(Arranged::new(&stored, node.tree(), cursor)?);
            let place = |(axis, described): (usize, Axis)| {
                described.column(
                    entries.len(),
                    ArrangedAxis {
                        entries: Arc::clone(&entries),
                        axis,
                    },
                )
            };
            let values = Column::new(
                stored.values.field.as_ref().clone(),
                entries.len(),
                ArrangedValues(Arc::clone(&entries)),
            );
            (axes.into_iter().enumerate().map(place).collect(), values)
        };
        let rows = values.rows;
        columns.push(values.named(&value_name));
        Ok(TablePlan::new(node, columns, rows))
    }
}

struct InOrder {
    stored: Arc<Stored>,
    axis: usize,
}

impl Positions for InOrder {
    fn selection(&self, rows: Range<usize>) -> Selection {
        self.stored.selection(self.axis, rows)
    }

    fn positions(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursor: &mut Cursor,
    ) -> Result<Int32Array> {
        self.stored.positions(self.axis, tree, rows, cursor)
    }
}
