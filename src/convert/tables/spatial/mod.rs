//! sp's `Spatial` classes: their data, then `geometry` as WKB, with the types that `sf::st_as_sfc` gives.

mod points;
mod shapes;

use super::frame::Frame;
use super::plan::{TableClass, TableOptions, TablePlan};
use crate::Result;
use crate::convert::classes::Crs;
use crate::model::{Classed, Cursor, Node, RType};

pub(super) struct Spatial;

/// The slot that has each kind's geometry, in the order in which to look for them. Pixels have a
/// `grid` too, but are their `coords`.
const KINDS: [(&str, &str); 6] = [
    ("SpatialPolygons", "polygons"),
    ("SpatialLines", "lines"),
    ("SpatialPoints", "coords"),
    ("SpatialPixels", "coords"),
    ("SpatialMultiPoints", "coords"),
    ("SpatialGrid", "grid"),
];

fn geometry_slot(object: &Classed<'_>) -> Option<&'static str> {
    let class = object.classes.first().filter(|_| object.node.is_s4())?;
    let by_name = KINDS
        .iter()
        .find(|(kind, _)| class.strip_suffix("DataFrame").unwrap_or(class) == *kind);
    // A subclass has another name, but the same slots.
    let has = |slot| object.node.attribute(slot).is_some();
    by_name
        .or_else(|| {
            KINDS
                .iter()
                .find(|(_, slot)| has(slot) && has("proj4string"))
        })
        .map(|(_, slot)| *slot)
}

impl TableClass for Spatial {
    fn claims(&self, object: &Classed<'_>) -> bool {
        geometry_slot(object).is_some()
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let (node, crs) = (object.node, crs(object.node, cursor)?);
        let slot = geometry_slot(object).unwrap_or_default();
        let geometry = match slot {
            "grid" => points::grid(object, crs, cursor)?,
            "coords" if node.attribute(slot).is_none_or(Node::is_atomic) => {
                points::points(object, crs, cursor)?
            }
            _ => shapes::column(object, slot, crs, cursor)?,
        };
        let has_data = node.attribute("data").is_some() || object.classes[0].ends_with("DataFrame");
        let mut table = match has_data {
            true => Frame.plan(
                &object.part("data", &[RType::List])?.classed(cursor)?,
                options,
                cursor,
            )?,
            false => TablePlan::new(node, Vec::new(), geometry.rows),
        };
        if table.rows != geometry.rows && !table.columns.is_empty() {
            return Err(object.malformed(
                "data",
                format_args!(
                    "has {} rows, and its `{slot}` {}",
                    table.rows, geometry.rows
                ),
            ));
        }
        (table.object, table.rows) = (node.id, geometry.rows);
        table.columns.push(geometry.named("geometry"));
        Ok(table.with_unique_names())
    }
}

/// A PROJ string, which since sp 1.4 has its WKT as a comment.
fn crs(spatial: Node<'_>, cursor: &mut Cursor) -> Result<Crs> {
    let Some(crs) = spatial.attribute("proj4string") else {
        return Ok(Crs::default());
    };
    let mut text = |name| {
        crs.first_label(name, cursor)
            .map(|text| Some(text.trim().to_owned()).filter(|text| !text.is_empty()))
    };
    let (input, wkt) = (text("projargs")?, text("comment")?);
    Ok(Crs {
        definition: wkt.or(input.clone()),
        input,
    })
}
