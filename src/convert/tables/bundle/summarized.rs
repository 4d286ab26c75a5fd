//! Bioconductor's `SummarizedExperiment`, and what extends it, such as `SingleCellExperiment` and `DESeqDataSet`.

use super::assay::Assay;
use super::experiment::{Annotated, Experiment, named_parts, part_named};
use super::names::Names;
use super::{Bundle, Member};
use crate::Result;
use crate::convert::classes::{is_ranges, s4_names};
use crate::convert::tables::plan::TableOptions;
use crate::model::{Classed, Cursor};

pub(super) struct SummarizedExperiment;

impl Bundle for SummarizedExperiment {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.node.is_s4()
            && object
                .node
                .has_slots(&["colData", "assays", "elementMetadata"])
    }

    fn members<'t>(
        &self,
        object: &Classed<'t>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Vec<Member<'t>>> {
        let node = object.node;
        let samples = Annotated {
            names: Names::of_rows(node.slot(&["colData"])),
            annotations: node.slot(&["colData"]),
        };
        let features = match node.slot(&["rowRanges"]) {
            Some(ranges) => Annotated {
                names: Names::of(s4_names(ranges)),
                // A list of ranges has no one place for a feature.
                annotations: if is_ranges(ranges) {
                    Some(ranges)
                } else {
                    ranges.slot(&["elementMetadata"])
                },
            },
            None => Annotated {
                names: Names::of(node.slot(&["NAMES"])),
                annotations: node.slot(&["elementMetadata"]),
            },
        };
        // Until Bioconductor 3.10, the assays were a field of a reference class, which keeps its value under this name.
        let matrices = match node.slot(&["assays", "data"]) {
            None => part_named(node.slot(&["assays", ".xData"]), ".->data", options, cursor)?,
            found => found,
        };
        let assay = |(name, matrix)| {
            (
                name,
                Assay::new(matrix, features.names.clone(), samples.names.clone()),
            )
        };
        let assays = named_parts(matrices, options, cursor)?
            .into_iter()
            .map(assay)
            .collect();
        let embeddings = part_named(node.slot(&["int_colData"]), "reducedDims", options, cursor)?
            .or(node.slot(&["reducedDims"]));
        let embeddings = named_parts(embeddings, options, cursor)?;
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
