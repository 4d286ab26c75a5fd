//! The layout of one qdata file.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::index::Index;
use super::learned::LearnedLayout;
use super::string_map::{Known, StringMap};
use super::structure::Structure;
use super::tags::Section;
use crate::Result;
use crate::formats::blocks::{BlockReader, Blocks, Header};
use crate::formats::reader::Checksum;
use crate::formats::statistics::VectorStats;
use crate::model::{Node, NodeId, Purpose, ReadPlan, Tree};
use crate::storage::{ByteSource, Metrics};

/// Shared between partitions and queries. It changes only by learning where strings lie.
pub(crate) struct Layout {
    pub blocks: Arc<Blocks>,
    pub tree: Tree,
    pub root: NodeId,
    pub(super) strings: StringMap,
    /// Where each section starts in the stream.
    starts: [u64; Section::ALL.len()],
    /// From the index, ordered by vector. `None` without an index.
    pub stats: Option<Vec<VectorStats>>,
    /// How many blocks of strings the disk cache has yet to learn of, if it has any of the layout.
    uncounted_in_cache: AtomicUsize,
}

impl Layout {
    pub(super) fn open(
        source: Arc<dyn ByteSource>,
        header: Header,
        index: Option<Index>,
        learned: Option<LearnedLayout>,
        checksum: Checksum,
        metrics: &Metrics,
    ) -> Result<Self> {
        let (blocks, string_starts, stats) = match index {
            Some(Index {
                chain,
                block_hashes,
                string_starts,
                stats,
                ..
            }) => {
                let hashes = (checksum != Checksum::Never).then_some(block_hashes);
                (
                    Blocks::new(source, header, chain, hashes),
                    Some(Known::all(string_starts)),
                    Some(stats),
                )
            }
            None if let Some(LearnedLayout { chain, strings }) = learned => (
                Blocks::of_chain(source, header, chain, checksum, metrics)?,
                Some(strings),
                None,
            ),
            None => (Blocks::open(source, header, checksum, metrics)?, None, None),
        };
        // Numbers are found from the end, and a file whose last block is full may have been cut there.
        let may_be_cut = stats.is_none() && !blocks.chain.may_be_last(blocks.chain.len() - 1);
        if may_be_cut || checksum == Checksum::Always {
            blocks.check_hash(metrics)?;
        }

        let blocks = Arc::new(blocks);
        let plan = ReadPlan {
            metrics: metrics.clone(),
            purpose: Purpose::Schema,
            parallel: false,
        };
        let structure = Structure::parse(
            BlockReader::new(Arc::clone(&blocks), plan, 1),
            blocks.chain.stream_len(),
        )?;
        let mut starts = [structure.len; Section::ALL.len()];
        let mut end = blocks.chain.stream_len();
        for section in Section::ALL.into_iter().skip(1).rev() {
            end -= structure.counts[section as usize] * section.width() as u64;
            starts[section as usize] = end;
        }
        blocks.align_at(end);
        let total = structure.counts[Section::Strings as usize];
        let uncounted = string_starts
            .as_ref()
            .map_or(usize::MAX, Known::uncounted_blocks);
        let strings = StringMap::new(&blocks, structure.len..end, total, string_starts)?;
        Ok(Self {
            blocks,
            tree: structure.tree,
            root: structure.root,
            strings,
            starts,
            stats,
            uncounted_in_cache: uncounted.into(),
        })
    }

    /// `None` if nothing has been found since the last call.
    pub(super) fn learned(&self) -> Option<LearnedLayout> {
        let strings = self.strings.known();
        let uncounted = strings.uncounted_blocks();
        let is_new = uncounted < self.uncounted_in_cache.fetch_min(uncounted, Relaxed);
        is_new.then(|| LearnedLayout {
            chain: self.blocks.chain.clone(),
            strings,
        })
    }

    /// The stream position of an element of a section whose elements have a fixed size.
    pub(super) fn position(&self, section: Section, element: u64) -> u64 {
        self.starts[section as usize] + element * section.width() as u64
    }

    pub fn mean_string_len(&self) -> f64 {
        self.strings.mean_len()
    }

    /// About how many bytes of the file hold an object's values.
    pub fn stored_size(self: &Arc<Self>, node: Node<'_>, metrics: &Metrics) -> Result<u64> {
        let ranges: Vec<Range<u64>> = self.stream_ranges(node, metrics)?;
        Ok(ranges
            .into_iter()
            .map(|range| self.blocks.chain.stored_size(range))
            .sum())
    }

    /// Checks the hash, that every block decompresses, and that the strings add up.
    pub fn verify(&self, metrics: &Metrics) -> Result<()> {
        self.blocks.check_hash(metrics)?;
        self.strings.starts(&self.blocks, metrics)?;
        let first = self.blocks.chain.block_at(self.strings.section().end);
        self.blocks
            .map(first..self.blocks.chain.len(), metrics, |block| {
                self.blocks.get(block, metrics).map(drop)
            })?;
        Ok(())
    }

    pub fn to_index(&self, stats: Vec<VectorStats>, metrics: &Metrics) -> Result<Index> {
        Ok(Index {
            data_hash: self.blocks.header.hash,
            chain: self.blocks.chain.clone(),
            block_hashes: self.blocks.stored_hashes(metrics)?,
            string_starts: self.strings.starts(&self.blocks, metrics)?,
            stats,
        })
    }
}
