//! sf's `sfg` objects as WKB.

use std::collections::HashMap;
use std::ops::Range;

use arrow_buffer::ScalarBuffer;

use super::wkb::{Body, DIMENSIONS, GeometryType, WkbWriter};
use super::{Crs, Shapes};
use crate::Result;
use crate::model::{Charset, Classed, Cursor, Node, NodeId, RType, Selection, Tree, element_names};

/// The list that is an `sfc`.
pub(super) struct Features(pub NodeId);

impl Shapes for Features {
    fn selection(&self, rows: Range<usize>) -> Selection {
        Selection::Elements(self.0, rows)
    }

    fn write(
        &self,
        tree: &Tree,
        row: usize,
        out: &mut WkbWriter,
        cursor: &mut Cursor,
    ) -> Result<()> {
        match tree.node(self.0).element(row) {
            absent if absent.r_type() == RType::Null => Ok(()),
            feature => write_feature(feature, out, cursor),
        }
    }
}

fn write_feature(node: Node<'_>, out: &mut WkbWriter, cursor: &mut Cursor) -> Result<()> {
    let classes = node.classed(cursor)?;
    let geometry = GeometryType::ALL
        .iter()
        .find(|known| classes.is(known.name));
    let dimensions = DIMENSIONS.iter().position(|(name, _)| classes.is(name));
    let feature = Classed {
        node,
        classes: vec![format!(
            "sfc's {}",
            geometry.map_or("element", |known| known.name)
        )],
    };
    let (Some(geometry), Some(dimensions)) = (geometry, dimensions) else {
        return Err(feature.malformed("class", "names no type of geometry"));
    };
    Feature {
        object: feature,
        dimensions,
    }
    .write(node, geometry, out, cursor)
}

struct Feature<'t> {
    object: Classed<'t>,
    dimensions: usize,
}

impl Feature<'_> {
    fn write(
        &self,
        node: Node<'_>,
        geometry: &GeometryType,
        out: &mut WkbWriter,
        cursor: &mut Cursor,
    ) -> Result<()> {
        out.header(geometry, self.dimensions);
        match geometry.body {
            Body::Point => self
                .coordinates(node, false, cursor)?
                .iter()
                .for_each(|&value| out.coordinate(value)),
            Body::Line => out.line(&self.coordinates(node, true, cursor)?, self.dimensions),
            Body::Points => out.points(&self.coordinates(node, true, cursor)?, self.dimensions),
            _ if node.r_type() != RType::List => {
                return Err(self.object.malformed("parts", "are not a list"));
            }
            Body::Rings | Body::Parts(_) | Body::Any => {
                out.count(node.len());
                for part in node.elements() {
                    match geometry.body {
                        Body::Rings => {
                            out.line(&self.coordinates(part, true, cursor)?, self.dimensions)
                        }
                        Body::Parts(inner) => self.write(part, inner, out, cursor)?,
                        _ => write_feature(part, out, cursor)?,
                    }
                }
            }
        }
        Ok(())
    }

    fn coordinates(
        &self,
        node: Node<'_>,
        is_matrix: bool,
        cursor: &mut Cursor,
    ) -> Result<ScalarBuffer<f64>> {
        let width = DIMENSIONS[self.dimensions].1;
        let fits = match node.dim(cursor)?.as_deref() {
            _ if !RType::NUMBERS.contains(&node.r_type()) => false,
            _ if !is_matrix => node.len() == width,
            Some(&[_, columns]) if columns == width => true,
            _ => node.len() == 0,
        };
        if !fits {
            return Err(self.object.malformed(
                "coordinates",
                format_args!("are not {width} numbers for each point"),
            ));
        }
        cursor.check_buildable(node)?;
        cursor.doubles(node, 0..node.len())
    }
}

/// sf has had `input` and `wkt` since 0.9, and `epsg` and `proj4string` before.
pub(super) fn crs(sfc: Node<'_>, charset: Charset, cursor: &mut Cursor) -> Result<Crs> {
    let Some(crs) = sfc.attribute("crs") else {
        return Ok(Crs::default());
    };
    let mut parts = HashMap::new();
    for (name, part) in element_names(crs, charset, cursor)?
        .into_iter()
        .zip(crs.elements())
    {
        let text = match part.r_type() {
            RType::String => cursor.labels(Some(part))?.pop(),
            RType::Integer | RType::Real if part.len() == 1 => Some(cursor.doubles(part, 0..1)?[0])
                .filter(|code| code.is_finite())
                .map(|code| format!("EPSG:{code}")),
            _ => None,
        };
        parts.extend(
            text.filter(|text| !text.is_empty())
                .map(|text| (name, text)),
        );
    }
    let first_of = |names: &[&str]| names.iter().find_map(|&name| parts.get(name).cloned());
    Ok(Crs {
        definition: first_of(&["wkt", "epsg", "proj4string", "input"]),
        input: first_of(&["input", "epsg", "proj4string"]),
    })
}
