//! phyloseq: counts of taxa, whose taxonomy is their annotation.

use super::assay::Assay;
use super::experiment::{Annotated, Experiment};
use super::names::Names;
use super::{Bundle, Member};
use crate::Result;
use crate::convert::tables::plan::TableOptions;
use crate::model::{Classed, Cursor, RType};

pub(super) struct Phyloseq;

impl Bundle for Phyloseq {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.node.is_s4()
            && object
                .node
                .has_slots(&["otu_table", "tax_table", "sam_data"])
    }

    fn members<'t>(
        &self,
        object: &Classed<'t>,
        _: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Vec<Member<'t>>> {
        let matrix = object.part("otu_table", RType::NUMBERS)?;
        let is_transposed = matrix.classed(cursor)?.sizes("taxa_are_rows", cursor)? == [0];
        let mut names = [0, 1].map(|axis| Names::of_axis(matrix, axis));
        names.rotate_left(is_transposed.into());
        let (taxonomy, sample_sheet) = (
            object.node.slot(&["tax_table"]),
            object.node.slot(&["sam_data"]),
        );
        let features = Annotated {
            names: taxonomy.map_or(names[0].clone(), |ranks| Names::of_axis(ranks, 0)),
            annotations: taxonomy,
        };
        let samples = Annotated {
            names: Names::of_rows(sample_sheet).or(names[1].clone()),
            annotations: sample_sheet,
        };
        let assays = vec![(
            "counts".into(),
            Assay {
                matrix,
                names,
                is_transposed,
            },
        )];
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
