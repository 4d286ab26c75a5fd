//! Objects that are several tables, at paths of their own such as `samples` or `edges`.
//!
//! A file does not say what a class extends, so each is known by its slots. All but [`igraph`] are an
//! [`experiment`], whose matrices become tables in [`assay`].

mod assay;
mod experiment;
mod expression_set;
mod igraph;
mod names;
mod phyloseq;
mod seurat;
mod summarized;

use super::plan::{TableOptions, TablePlan};
use crate::Result;
use crate::model::{Classed, Cursor};

/// The steps with which the paths of a bundle's tables begin.
pub(super) const FIRST_STEPS: [&str; 6] = [
    "samples",
    "features",
    "assays",
    "embeddings",
    "edges",
    "vertices",
];

const BUNDLES: &[&dyn Bundle] = &[
    &summarized::SummarizedExperiment,
    &expression_set::ExpressionSet,
    &seurat::Seurat,
    &phyloseq::Phyloseq,
    &igraph::Graph,
];

pub(super) trait Bundle: Sync {
    fn claims(&self, object: &Classed<'_>) -> bool;

    fn members<'t>(
        &self,
        object: &Classed<'t>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<Vec<Member<'t>>>;
}

type Planner<'t> = Box<dyn Fn(&TableOptions, &mut Cursor) -> Result<TablePlan> + 't>;

/// One table of a bundle. Planning it may fail without harm to the others.
pub(super) struct Member<'t> {
    pub path: String,
    pub plan: Planner<'t>,
}

impl<'t> Member<'t> {
    fn new(
        path: impl Into<String>,
        plan: impl Fn(&TableOptions, &mut Cursor) -> Result<TablePlan> + 't,
    ) -> Self {
        Self {
            path: path.into(),
            plan: Box::new(plan),
        }
    }

    /// As a table of SQL: `assays/RNA/counts` is `RNA_counts`.
    #[cfg(feature = "datafusion")]
    pub fn name(&self) -> String {
        self.path
            .split_once('/')
            .map_or(self.path.as_str(), |(_, own)| own)
            .replace('/', "_")
    }
}

pub(super) fn bundle_of(object: &Classed<'_>) -> Option<&'static dyn Bundle> {
    BUNDLES.iter().copied().find(|bundle| bundle.claims(object))
}
