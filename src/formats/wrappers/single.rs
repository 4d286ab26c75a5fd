//! The one file inside a wrapper. It can do all that it could alone, but have an index.

use std::sync::Arc;

use super::Reader;
use crate::Result;
use crate::formats::reader::{Format, FormatReader};
use crate::model::{Cursor, Node, ReadPlan, Selection};
use crate::storage::Metrics;

pub(super) struct Single {
    inner: Reader,
    wrapper: String,
}

impl Single {
    pub fn around(inner: Reader, wrapper: String) -> Reader {
        Arc::new(Self { inner, wrapper })
    }
}

impl FormatReader for Single {
    fn format(&self) -> Format {
        self.inner.format()
    }

    fn root(&self) -> Node<'_> {
        self.inner.root()
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        Arc::clone(&self.inner).cursors(selections, plan)
    }

    fn is_workspace(&self) -> bool {
        self.inner.is_workspace()
    }

    fn is_wrapped(&self) -> bool {
        true
    }

    fn has_unchecked_hash(&self) -> bool {
        self.inner.has_unchecked_hash()
    }

    fn check_hash(&self, metrics: &Metrics) -> Result<()> {
        self.inner.check_hash(metrics)
    }

    fn verify(&self, metrics: &Metrics) -> Result<()> {
        self.inner.verify(metrics)
    }

    fn mean_string_len(&self) -> f64 {
        self.inner.mean_string_len()
    }

    fn describe(&self) -> Vec<(&'static str, String)> {
        [
            vec![("inside", self.wrapper.clone())],
            self.inner.describe(),
        ]
        .concat()
    }

    fn memory_size(&self) -> usize {
        self.inner.memory_size() + super::joined::COPY_IN_MEMORY
    }
}
