//! An experiment's matrix with its names apart from its entries, for a host that builds a matrix of its own.

use std::fmt;
use std::sync::Arc;

use arrow_array::ArrayRef;

use super::options::ReadOptions;
use super::table::Table;
use super::table_file::TableFile;
use crate::Result;
use crate::convert::{AssayPlan, TablePlan};

/// One of the `assays/…` of a Seurat or Bioconductor object.
#[derive(Clone)]
pub struct Assay {
    file: Arc<TableFile>,
    plan: AssayPlan,
}

impl Table {
    /// `None` unless this is one assay of one file.
    pub fn assay(&self) -> Option<Assay> {
        let [file] = &self.files[..] else {
            return None;
        };
        Some(Assay {
            plan: file.plan.assay.as_deref()?.clone(),
            file: Arc::clone(file),
        })
    }
}

impl Assay {
    fn names(&self, axis: usize) -> Result<ArrayRef> {
        let opened = &self.file.opened;
        opened.using(|| self.plan.names[axis].decode_all(opened.tree(), &mut opened.lookups()?))
    }

    /// The name of every feature, also those without an entry. Without names, their positions from 1.
    pub fn features(&self) -> Result<ArrayRef> {
        self.names(0)
    }

    /// As [`features`](Self::features), for the samples.
    pub fn samples(&self) -> Result<ArrayRef> {
        self.names(1)
    }

    /// Whether it has entries only for some cells, in the order of their samples and then their features.
    pub fn is_sparse(&self) -> bool {
        self.plan.is_sparse
    }

    /// The same table, where `feature` and `sample` are `Int32` positions from 1.
    pub fn entries(&self) -> Result<Table> {
        let TableFile {
            opened,
            plan,
            checksum,
            ..
        } = self.file.as_ref();
        let plan = TablePlan::new(
            opened.tree().node(plan.object),
            self.plan.entries.clone(),
            plan.rows,
        );
        Table::of_plan(opened, plan, &ReadOptions::new().with_checksum(*checksum))
    }
}

impl fmt::Debug for Assay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Assay({})", self.file.opened.address)
    }
}
