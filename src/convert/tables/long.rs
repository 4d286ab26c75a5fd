//! A vector, a list or an array as a long table: its names or axes, then `value`.

use std::ops::Range;

use arrow_array::Int32Array;

use super::TablePlan;
use super::axis::{Axis, Positions};
use crate::Result;
use crate::convert::classes::{Context, elements_of, named_elements};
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
    let (mut columns, value_name) = match (dim, node.names().filter(|_| is_vector)) {
        (Some(dim), _) => axes(node, &dim, settings, cursor)?,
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
fn axes(
    array: Node<'_>,
    dim: &[usize],
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<(Vec<Column>, String)> {
    let (axes, value_name) = Axis::all(array.attribute("dimnames"), dim, settings, cursor)?;
    let mut stride: usize = 1;
    let mut columns = Vec::new();
    for (axis, &extent) in axes.into_iter().zip(dim) {
        columns.push(axis.column(array.len(), Cycle { stride, extent }));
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
