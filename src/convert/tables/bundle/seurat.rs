//! Seurat objects, with assays of version 3 or 5.
//!
//! A matrix of version 3 has its own names. One of version 5 has none: two logical matrices, with a column for
//! each layer, say which of the assay's features and cells it has.

use super::assay::Assay;
use super::experiment::{Annotated, Experiment, named_parts};
use super::names::Names;
use super::{Bundle, Member};
use crate::Result;
use crate::convert::tables::plan::TableOptions;
use crate::model::{Classed, Cursor, Node, RType};

const VERSION_3_LAYERS: [&str; 3] = ["counts", "data", "scale.data"];

pub(super) struct Seurat;

impl Bundle for Seurat {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.node.is_s4()
            && object
                .node
                .has_slots(&["assays", "meta.data", "active.assay"])
    }

    fn members<'t>(
        &self,
        object: &Classed<'t>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Vec<Member<'t>>> {
        let (node, sample_sheet) = (object.node, object.node.slot(&["meta.data"]));
        let samples = Annotated {
            names: Names::of_rows(sample_sheet),
            annotations: sample_sheet,
        };
        let (active, mut features, mut assays) = (
            node.first_label("active.assay", cursor)?,
            Annotated::default(),
            Vec::new(),
        );
        for (name, assay) in named_parts(node.slot(&["assays"]), options, cursor)? {
            let (own_features, layers) = match assay.attribute("layers") {
                Some(_) => version_5(&assay.classed(cursor)?, options, cursor)?,
                None => version_3(assay, cursor),
            };
            let layers = layers
                .into_iter()
                .map(|(layer, matrix)| (format!("{name}/{layer}"), matrix));
            // The active assay comes first, as the one that a user most likely wants.
            let place = if name == active { 0 } else { assays.len() };
            assays.splice(place..place, layers);
            if name == active {
                features = own_features;
            }
        }
        let reductions = named_parts(node.slot(&["reductions"]), options, cursor)?.into_iter();
        let embeddings = reductions
            .filter_map(|(name, reduction)| Some((name, reduction.slot(&["cell.embeddings"])?)))
            .collect();
        Ok(Experiment {
            object: node,
            samples,
            features,
            assays,
            embeddings,
        }
        .into_members())
    }
}

type Layers<'t> = (Annotated<'t>, Vec<(String, Assay<'t>)>);

fn version_3<'t>(assay: Node<'t>, cursor: &mut Cursor) -> Layers<'t> {
    let layer = |name: &&str| {
        let layer = Assay::new(assay.slot(&[name])?, Names::default(), Names::default());
        // A layer that has not been made is an empty matrix.
        (!matches!(layer.shape(cursor), Some([0, 0] | [1, 1]) if layer.names[0].len().is_none()))
            .then(|| (name.to_string(), layer))
    };
    let layers = Vec::from_iter(VERSION_3_LAYERS.iter().filter_map(layer));
    let annotations = assay.slot(&["meta.features"]);
    let of_data = assay
        .slot(&["data"])
        .map(|data| Names::of_axis(data, 0))
        .unwrap_or_default();
    (
        Annotated {
            names: of_data.or(Names::of_rows(annotations)),
            annotations,
        },
        layers,
    )
}

fn version_5<'t>(
    assay: &Classed<'t>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Layers<'t>> {
    let (features, cells) = (
        assay.part("features", &[RType::Logical])?,
        assay.part("cells", &[RType::Logical])?,
    );
    let list = assay.part("layers", &[RType::List])?;
    let (mut layers, names) = (Vec::new(), cursor.labels(list.names())?);
    for ((step, matrix), name) in named_parts(Some(list), options, cursor)?
        .into_iter()
        .zip(names)
    {
        let mut members = |slot: &str, map: Node<'t>| {
            let layers = cursor.labels(
                map.attribute("dimnames")
                    .and_then(|both| both.elements().nth(1))
                    .filter(|names| names.r_type() == RType::String),
            )?;
            let rows = map.rows(cursor)?;
            let column = layers
                .iter()
                .position(|layer| *layer == name)
                .filter(|column| (column + 1) * rows <= map.len());
            let column = column.ok_or_else(|| {
                assay.malformed(slot, format_args!("has no column for the layer {name:?}"))
            })?;
            let flags = cursor.read::<i32>(map, column * rows..(column + 1) * rows)?;
            let picks = flags
                .iter()
                .zip(0..)
                .filter(|&(&flag, _)| flag > 0)
                .map(|(_, row)| row);
            Ok::<_, crate::Error>(Names::of_axis(map, 0).picking(picks.collect()))
        };
        layers.push((
            step,
            Assay::new(
                matrix,
                members("features", features)?,
                members("cells", cells)?,
            ),
        ));
    }
    Ok((
        Annotated {
            names: Names::of_axis(features, 0),
            annotations: assay.node.slot(&["meta.data"]),
        },
        layers,
    ))
}
