//! Points, from a matrix of coordinates or from the cells of a grid.

use std::ops::Range;

use crate::Result;
use crate::convert::classes::{Crs, GeometryType, Shapes, WkbWriter, geometry_column};
use crate::convert::to_arrow::Column;
use crate::model::{Classed, Cursor, Node, NodeId, RType, Selection, Tree};

/// The number of points in a matrix of coordinates, and 0 for XY or 1 for XYZ.
pub(super) fn check_matrix(
    owner: &Classed<'_>,
    matrix: Node<'_>,
    cursor: &mut Cursor,
) -> Result<(usize, usize)> {
    match matrix.dim(cursor)?.as_deref() {
        Some(&[points, axes @ (2 | 3)]) if RType::NUMBERS.contains(&matrix.r_type()) => {
            Ok((points, axes - 2))
        }
        _ => Err(owner.malformed("coords", "is not a matrix of two or three columns")),
    }
}

pub(super) fn points(object: &Classed<'_>, crs: Crs, cursor: &mut Cursor) -> Result<Column> {
    let matrix = object.part("coords", RType::NUMBERS)?;
    let (rows, dimensions) = check_matrix(object, matrix, cursor)?;
    Ok(geometry_column(
        Points {
            matrix: matrix.id,
            rows,
            dimensions,
        },
        rows,
        crs,
    ))
}

struct Points {
    matrix: NodeId,
    rows: usize,
    dimensions: usize,
}

impl Shapes for Points {
    fn selection(&self, _: Range<usize>) -> Selection {
        Selection::Whole(self.matrix)
    }

    fn write(
        &self,
        tree: &Tree,
        row: usize,
        out: &mut WkbWriter,
        cursor: &mut Cursor,
    ) -> Result<()> {
        out.header(&GeometryType::POINT, self.dimensions);
        for cell in (0..2 + self.dimensions).map(|axis| axis * self.rows + row) {
            out.coordinate(cursor.doubles(tree.node(self.matrix), cell..cell + 1)?[0]);
        }
        Ok(())
    }
}

pub(super) fn grid(object: &Classed<'_>, crs: Crs, cursor: &mut Cursor) -> Result<Column> {
    let topology = object.part("grid", &[RType::Other])?.classed(cursor)?;
    let cells: [usize; 2] = topology.sizes("cells.dim", cursor)?;
    let mut pair = |name| {
        cursor
            .doubles(topology.numbers(name, 2)?, 0..2)
            .map(|pair| [pair[0], pair[1]])
    };
    let grid = Grid {
        first: pair("cellcentre.offset")?,
        step: pair("cellsize")?,
        cells,
    };
    Ok(geometry_column(grid, cells[0] * cells[1], crs))
}

/// The centres of the cells, row by row from the top left.
struct Grid {
    /// The centre at the bottom left.
    first: [f64; 2],
    step: [f64; 2],
    cells: [usize; 2],
}

impl Shapes for Grid {
    fn selection(&self, _: Range<usize>) -> Selection {
        Selection::Lookups
    }

    fn write(&self, _: &Tree, row: usize, out: &mut WkbWriter, _: &mut Cursor) -> Result<()> {
        let cell = [row % self.cells[0], self.cells[1] - 1 - row / self.cells[0]];
        out.header(&GeometryType::POINT, 0);
        (0..2).for_each(|axis| {
            out.coordinate(self.first[axis] + self.step[axis] * cell[axis] as f64)
        });
        Ok(())
    }
}
