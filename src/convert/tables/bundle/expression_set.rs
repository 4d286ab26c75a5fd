//! Biobase's `ExpressionSet`, and its other kinds of `eSet`.

use super::assay::Assay;
use super::experiment::{Annotated, Experiment, named_parts};
use super::names::Names;
use super::{Bundle, Member};
use crate::Result;
use crate::convert::tables::plan::TableOptions;
use crate::model::{Classed, Cursor};

pub(super) struct ExpressionSet;

impl Bundle for ExpressionSet {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.node.is_s4() && object.node.has_slots(&["assayData", "phenoData"])
    }

    fn members<'t>(
        &self,
        object: &Classed<'t>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Vec<Member<'t>>> {
        let mut matrices = named_parts(object.node.slot(&["assayData"]), options, cursor)?;
        // An environment has no order of its own.
        matrices.sort_by(|(a, _), (b, _)| a.cmp(b));
        let annotated = |slot: &str, axis: usize| {
            let annotations = object.node.slot(&[slot, "data"]);
            let of_matrix = matrices
                .first()
                .map(|&(_, matrix)| Names::of_axis(matrix, axis));
            Annotated {
                names: Names::of_rows(annotations).or(of_matrix.unwrap_or_default()),
                annotations,
            }
        };
        let (features, samples) = (annotated("featureData", 0), annotated("phenoData", 1));
        let assay = |(name, matrix)| (name, Assay::new(matrix, Names::default(), Names::default()));
        let assays = matrices.into_iter().map(assay).collect();
        Ok(Experiment {
            object: object.node,
            samples,
            features,
            assays,
            embeddings: Vec::new(),
        }
        .into_members())
    }
}
