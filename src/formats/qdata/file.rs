//! A qdata file, as the rest of the crate sees it.

use std::sync::Arc;

use bytes::Bytes;

use super::index::Index;
use super::layout::Layout;
use super::learned::LearnedLayout;
use crate::Result;
use crate::formats::blocks::{Header, QDATA_MAGIC};
use crate::formats::reader::{Checksum, Format, FormatReader, Input};
use crate::formats::statistics::VectorStats;
use crate::model::{Cursor, Node, NodeId, ReadPlan, Selection};
use crate::storage::{Memory, Metrics};

struct QdataFile(Arc<Layout>);

pub(crate) fn open(input: &Input) -> Result<Option<Arc<dyn FormatReader>>> {
    let Input {
        source,
        checksum,
        metrics,
        ..
    } = input;
    if !input.start.starts_with(&QDATA_MAGIC) {
        return Ok(None);
    }
    let header = Header::parse(&input.start)?;
    let index = input.find_index(|bytes| Index::parse(bytes, header, source.len()));
    let learned = LearnedLayout::parse(input.layout.clone(), source.len()).ok();
    let layout = Layout::open(
        Arc::clone(source),
        header,
        index,
        learned,
        *checksum,
        metrics,
    )?;
    Ok(Some(Arc::new(QdataFile(Arc::new(layout)))))
}

/// Opens what this process has just written, which needs no check.
pub(crate) fn open_in_memory(bytes: Bytes) -> Result<Arc<dyn FormatReader>> {
    let header = Header::parse(&bytes)?;
    let layout = Layout::open(
        Arc::new(Memory(bytes)),
        header,
        None,
        None,
        Checksum::Never,
        &Metrics::default(),
    )?;
    Ok(Arc::new(QdataFile(Arc::new(layout))))
}

impl FormatReader for QdataFile {
    fn format(&self) -> Format {
        Format::Qdata
    }

    fn root(&self) -> Node<'_> {
        self.0.tree.node(self.0.root)
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        self.0.cursors(selections, plan)
    }

    fn opens_without_a_pass(&self) -> bool {
        true
    }

    fn has_unchecked_hash(&self) -> bool {
        !self.0.blocks.is_checked()
    }

    fn advance_hash(&self, share: f64, metrics: &Metrics) -> Result<()> {
        self.0.blocks.hash_some(share, metrics)
    }

    fn check_hash(&self, metrics: &Metrics) -> Result<()> {
        self.0.blocks.check_hash(metrics)
    }

    fn stated_hash(&self) -> Option<u64> {
        Some(self.0.blocks.header.hash)
    }

    fn verify(&self, metrics: &Metrics) -> Result<()> {
        self.0.verify(metrics)
    }

    fn statistics(&self) -> Option<&[VectorStats]> {
        self.0.stats.as_deref()
    }

    fn learned_layout(&self) -> Option<Vec<u8>> {
        self.0.learned().map(|learned| learned.to_bytes())
    }

    fn ends_have_checksum(&self) -> bool {
        true
    }

    fn is_indexable(&self) -> bool {
        true
    }

    fn build_index(
        &self,
        statistics: &dyn Fn() -> Result<Vec<VectorStats>>,
        metrics: &Metrics,
    ) -> Result<Vec<u8>> {
        Ok(self.0.to_index(statistics()?, metrics)?.to_bytes())
    }

    fn mean_string_len(&self) -> f64 {
        self.0.mean_string_len()
    }

    fn stored_size(self: Arc<Self>, object: NodeId, metrics: &Metrics) -> Result<Option<u64>> {
        self.0
            .stored_size(self.0.tree.node(object), metrics)
            .map(Some)
    }

    fn describe(&self) -> Vec<(&'static str, String)> {
        let mut facts = self.0.blocks.describe();
        facts.push((
            "index",
            if self.0.stats.is_some() { "yes" } else { "no" }.into(),
        ));
        facts
    }

    fn memory_size(&self) -> usize {
        self.0.blocks.chain.len() * 4096
    }
}
