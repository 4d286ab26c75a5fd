//! `dist`: the lower triangle of a matrix, column by column.

use std::ops::Range;

use arrow_array::Int32Array;

use super::axis::{Axis, Positions, partition_point};
use super::long;
use super::plan::{TableClass, TableOptions, TablePlan, refuse_wide};
use crate::Result;
use crate::model::{Classed, Cursor, Tree};

pub(super) struct Dist;

impl TableClass for Dist {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.is_numeric("dist")
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        refuse_wide("a dist", options)?;
        let (node, settings) = (object.node, options.settings);
        let [size] = object.sizes("Size", cursor)?;
        if size * size.saturating_sub(1) / 2 != node.len() {
            return Err(object.malformed(
                "Size",
                format_args!("is {size}, which does not fit its {} distances", node.len()),
            ));
        }
        let labels = node.attribute("Labels").filter(|labels| labels.is_atomic());
        if let Some(labels) = labels.filter(|labels| labels.len() != size) {
            return Err(object.malformed(
                "Labels",
                format_args!("has {} values, not {size}", labels.len()),
            ));
        }
        let mut columns = long::plan(object, settings, cursor)?.columns;
        for axis in 0..2 {
            let described = Axis {
                name: Axis::default_name(axis),
                labels: labels.map(|labels| labels.id),
                settings,
            };
            columns.push(described.column(node.len(), Triangle { size, axis }));
        }
        Ok(TablePlan::new(node, columns, node.len()))
    }
}

struct Triangle {
    size: usize,
    /// 0 for the row, and 1 for the column.
    axis: usize,
}

impl Positions for Triangle {
    fn positions(&self, _: &Tree, rows: Range<usize>, _: &mut Cursor) -> Result<Int32Array> {
        let start_of = |column: usize| column * self.size - column * (column + 1) / 2;
        let first = partition_point(0..self.size, |column| start_of(column) <= rows.start)
            .saturating_sub(1);
        let cells = (first..self.size).flat_map(|column| {
            let skipped = rows.start.saturating_sub(start_of(column));
            (column + 1 + skipped..self.size).map(move |row| [row, column][self.axis] as i32)
        });
        Ok(Int32Array::from(cells.take(rows.len()).collect::<Vec<_>>()))
    }
}
