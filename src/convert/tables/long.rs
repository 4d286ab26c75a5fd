//! A vector, a list or an array as a long table: its names or axes, then `value`.

use std::ops::Range;

use arrow_array::Int32Array;

use super::TablePlan;
use super::axis::{Axis, Positions};
use crate::Result;
use crate::convert::classes::{Context, elements_of, named_elements, s4_names};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::Column;
use crate::model::{Classed, Cursor, Kind, Node, Tree};

pub(super) fn plan(
    object: &Classed<'_>,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<TablePlan> {
    let (node, context) = (object.node, Context::long(settings));
    let values = elements_of(object, context, cursor);
    // The `names` of a POSIXlt or a record are those of its fields.
    let is_vector = matches!(object.kind(), Kind::Vector | Kind::List);
    let rows = match (&values, object.kind()) {
        _ if is_vector => node.len(),
        (Ok(values), _) => values.rows,
        (Err(error), Kind::Other) => return Err(error.clone()),
        (Err(_), _) => node.rows(cursor)?,
    };
    let dim = if is_vector { node.dim(cursor)? } else { None };
    let names = if is_vector {
        node.names()
    } else {
        s4_names(node).filter(|names| names.len() == rows)
    };
    let (mut columns, value_name) = match (dim, names) {
        (Some(dim), _) => axes(node.attribute("dimnames"), &dim, false, settings, cursor)?,
        (None, Some(names)) => (
            vec![named_elements("names", names, context, cursor)?],
            "value".into(),
        ),
        (None, None) => (Vec::new(), "value".into()),
    };
    columns.push(Column::or_failed(&value_name, rows, values)?);
    Ok(TablePlan::new(node, columns, rows))
}

/// A column for each axis, and the name that is left for the values.
pub(super) fn axes(
    dimnames: Option<Node<'_>>,
    dim: &[usize],
    is_symmetric: bool,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<(Vec<Column>, String)> {
    let (mut axes, value_name) = Axis::all(dimnames, dim, settings, cursor)?;
    if is_symmetric {
        Axis::share_labels(&mut axes);
    }
    let cells = dim.iter().copied().fold(1, usize::saturating_mul);
    let mut stride: usize = 1;
    let mut columns = Vec::new();
    for (axis, &extent) in axes.into_iter().zip(dim) {
        columns.push(axis.column(cells, Cycle { stride, extent }));
        stride = stride.saturating_mul(extent);
    }
    Ok((columns, value_name))
}

/// Positions that advance every `stride` rows, and start again after `extent`.
struct Cycle {
    stride: usize,
    extent: usize,
}

impl Positions for Cycle {
    fn positions(&self, _: &Tree, rows: Range<usize>, _: &mut Cursor) -> Result<Int32Array> {
        Ok(Int32Array::from_iter_values(
            rows.map(|row| (row / self.stride % self.extent) as i32),
        ))
    }
}
