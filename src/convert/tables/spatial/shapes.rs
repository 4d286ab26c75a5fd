//! Lines, polygons and sets of points: a list with an element for each row.

use std::collections::BTreeMap;
use std::ops::Range;

use arrow_buffer::ScalarBuffer;

use super::points::check_matrix;
use crate::Result;
use crate::convert::classes::{Crs, GeometryType, Shapes, WkbWriter, geometry_column};
use crate::convert::to_arrow::Column;
use crate::model::{Classed, Cursor, Node, NodeId, RType, Selection, Tree};

/// If any row has several parts, all are of the `MULTI` type.
pub(super) fn column(
    object: &Classed<'_>,
    slot: &str,
    crs: Crs,
    cursor: &mut Cursor,
) -> Result<Column> {
    let list = object.part(slot, &[RType::List])?;
    let has_several = |feature: Node<'_>, cursor: &mut Cursor| -> Result<bool> {
        Ok(match slot {
            "polygons" => {
                Ring::all(&feature.classed(cursor)?, cursor)?
                    .iter()
                    .filter(|ring| !ring.is_hole)
                    .count()
                    > 1
            }
            "lines" => {
                feature
                    .classed(cursor)?
                    .part("Lines", &[RType::List])?
                    .len()
                    > 1
            }
            _ => true,
        })
    };
    let mut is_multi = false;
    for feature in list.elements() {
        is_multi = is_multi || has_several(feature, cursor)?;
    }
    let write = match slot {
        "polygons" => write_polygons,
        "lines" => write_lines,
        _ => write_points,
    };
    Ok(geometry_column(
        Features {
            list: list.id,
            is_multi,
            write,
        },
        list.len(),
        crs,
    ))
}

struct Features {
    list: NodeId,
    is_multi: bool,
    write: fn(&Classed<'_>, bool, &mut WkbWriter, &mut Cursor) -> Result<()>,
}

impl Shapes for Features {
    fn selection(&self, rows: Range<usize>) -> Selection {
        Selection::Elements(self.list, rows)
    }

    fn write(
        &self,
        tree: &Tree,
        row: usize,
        out: &mut WkbWriter,
        cursor: &mut Cursor,
    ) -> Result<()> {
        (self.write)(
            &tree.node(self.list).element(row).classed(cursor)?,
            self.is_multi,
            out,
            cursor,
        )
    }
}

fn write_points(
    matrix: &Classed<'_>,
    _: bool,
    out: &mut WkbWriter,
    cursor: &mut Cursor,
) -> Result<()> {
    let (_, dimensions) = check_matrix(matrix, matrix.node, cursor)?;
    out.header(&GeometryType::MULTIPOINT, dimensions);
    out.points(
        &cursor.doubles(matrix.node, 0..matrix.node.len())?,
        dimensions,
    );
    Ok(())
}

/// All the x, then all the y, of a `Line` or a `Polygon`.
fn coordinates(line: &Classed<'_>, cursor: &mut Cursor) -> Result<ScalarBuffer<f64>> {
    let matrix = line.part("coords", RType::NUMBERS)?;
    if check_matrix(line, matrix, cursor)?.1 != 0 {
        return Err(line.malformed("coords", "has more than two columns"));
    }
    cursor.check_buildable(matrix)?;
    cursor.doubles(matrix, 0..matrix.len())
}

fn write_lines(
    feature: &Classed<'_>,
    is_multi: bool,
    out: &mut WkbWriter,
    cursor: &mut Cursor,
) -> Result<()> {
    let lines = feature.part("Lines", &[RType::List])?;
    if is_multi || lines.len() != 1 {
        out.header(&GeometryType::MULTILINESTRING, 0);
        out.count(lines.len());
    }
    for line in lines.elements() {
        out.header(&GeometryType::LINESTRING, 0);
        out.line(&coordinates(&line.classed(cursor)?, cursor)?, 0);
    }
    Ok(())
}

struct Ring<'t> {
    object: Classed<'t>,
    is_hole: bool,
    /// The outer ring that a hole is in, if the feature says.
    owner: Option<usize>,
}

impl<'t> Ring<'t> {
    /// A feature may have a comment with a number for each ring: 0, or the outer ring that it is a hole in.
    fn all(feature: &Classed<'t>, cursor: &mut Cursor) -> Result<Vec<Self>> {
        let rings = feature.part("Polygons", &[RType::List])?;
        let comment = feature.node.first_label("comment", cursor)?;
        let owners: Vec<usize> = comment
            .split_whitespace()
            .map_while(|owner| owner.parse().ok())
            .collect();
        let is_outer = |owner: &usize| *owner == 0 || owners.get(owner - 1) == Some(&0);
        let is_valid = owners.len() == rings.len() && owners.iter().all(is_outer);
        let ring = |(position, node): (usize, Node<'t>)| {
            let object = node.classed(cursor)?;
            let owner = is_valid.then(|| owners[position].checked_sub(1)).flatten();
            let is_hole = if is_valid {
                owner.is_some()
            } else {
                cursor.doubles(object.numbers("hole", 1)?, 0..1)?[0] == 1.0
            };
            Ok(Self {
                object,
                is_hole,
                owner,
            })
        };
        rings.elements().enumerate().map(ring).collect()
    }
}

fn write_polygons(
    feature: &Classed<'_>,
    is_multi: bool,
    out: &mut WkbWriter,
    cursor: &mut Cursor,
) -> Result<()> {
    let rings = Ring::all(feature, cursor)?;
    let points = rings
        .iter()
        .map(|ring| coordinates(&ring.object, cursor))
        .collect::<Result<Vec<_>>>()?;
    let outers: Vec<usize> = (0..rings.len())
        .filter(|&ring| !rings[ring].is_hole)
        .collect();
    // Each outer ring, with its holes. A hole that is in none is a polygon of its own.
    let mut polygons: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for (position, ring) in rings.iter().enumerate() {
        let owner = ring.owner.or_else(|| {
            ring.is_hole
                .then(|| smallest_around(&points[position], &outers, &points))
                .flatten()
        });
        polygons
            .entry(owner.unwrap_or(position))
            .or_default()
            .extend(owner.map(|_| position));
    }
    if is_multi || polygons.len() != 1 {
        out.header(&GeometryType::MULTIPOLYGON, 0);
        out.count(polygons.len());
    }
    for (outer, holes) in polygons {
        out.header(&GeometryType::POLYGON, 0);
        out.count(1 + holes.len());
        [outer]
            .into_iter()
            .chain(holes)
            .for_each(|ring| out.line(&points[ring], 0));
    }
    Ok(())
}

fn smallest_around(hole: &[f64], outers: &[usize], rings: &[ScalarBuffer<f64>]) -> Option<usize> {
    // A hole may touch its ring, so one corner could be judged either way.
    let corners: Vec<_> = edges(hole).map(|(corner, _)| corner).take(5).collect();
    let is_around = |outer: &usize| {
        2 * corners
            .iter()
            .filter(|&&corner| contains(&rings[*outer], corner))
            .count()
            >= corners.len()
    };
    let area = |outer: usize| {
        edges(&rings[outer])
            .map(|([x1, y1], [x2, y2])| x1 * y2 - x2 * y1)
            .sum::<f64>()
            .abs()
    };
    outers
        .iter()
        .copied()
        .filter(is_around)
        .min_by(|&a, &b| area(a).total_cmp(&area(b)))
}

fn edges(ring: &[f64]) -> impl Iterator<Item = ([f64; 2], [f64; 2])> {
    let (xs, ys) = ring.split_at(ring.len() / 2);
    xs.windows(2)
        .zip(ys.windows(2))
        .map(|(x, y)| ([x[0], y[0]], [x[1], y[1]]))
}

/// A ray from a point inside crosses the ring an odd number of times.
fn contains(ring: &[f64], [x, y]: [f64; 2]) -> bool {
    let crosses = |&([x1, y1], [x2, y2]): &([f64; 2], [f64; 2])| {
        (y1 > y) != (y2 > y) && x < x1 + (y - y1) / (y2 - y1) * (x2 - x1)
    };
    edges(ring).filter(crosses).count() % 2 == 1
}
