//! The layout of one qdata file.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;
use twox_hash::XxHash3_64;

use super::parse::Structure;
use super::string_map::StringMap;
use super::{Blocks, Chain, Index, Lane, VectorStats};
use crate::format::header::Header;
use crate::format::structure::Section;
use crate::io::ByteSource;
use crate::model::{Node, NodeId, Purpose, ReadPlan, Tree};
use crate::{Checksum, Metrics, Result};

/// `auto` hashes a local file below this size when it is opened.
const ALWAYS_HASHED: u64 = 16 << 20;

/// Shared between partitions and queries. It changes only by learning where strings lie.
pub(crate) struct Layout {
    pub blocks: Arc<Blocks>,
    pub tree: Arc<Tree>,
    pub root: NodeId,
    pub(super) strings: StringMap,
    /// Where each section starts in the stream.
    starts: [u64; Section::ALL.len()],
    /// From the index, ordered by vector. `None` without an index.
    stats: Option<Vec<VectorStats>>,
}

impl Blocks {
    /// Walks the chain, and checks the hash now if `checksum` asks for that.
    pub fn open(source: Arc<dyn ByteSource>, header: Header, checksum: Checksum, metrics: &Metrics) -> Result<Self> {
        let chain = Chain::walk(source.as_ref(), metrics)?;
        let cheap = source.is_downloaded() || (!source.is_remote() && source.len() < ALWAYS_HASHED);
        let blocks = Self::new(source, header, chain, None);
        if checksum == Checksum::Always || (checksum == Checksum::Auto && cheap) {
            blocks.check_hash(metrics)?;
        }
        Ok(blocks)
    }
}

impl Layout {
    pub fn open(
        source: Arc<dyn ByteSource>,
        header: Header,
        index: Option<Index>,
        checksum: Checksum,
        metrics: &Metrics,
    ) -> Result<Self> {
        let (blocks, string_starts, stats) = match index {
            Some(Index { chain, block_hashes, string_starts, stats, .. }) => {
                let hashes = (checksum != Checksum::Never).then_some(block_hashes);
                (Blocks::new(source, header, chain, hashes), Some(string_starts), Some(stats))
            }
            None => (Blocks::open(source, header, checksum, metrics)?, None, None),
        };
        // Numbers are found from the end, and a file whose last block is full may have been cut there.
        let may_be_cut = stats.is_none() && !blocks.chain.may_be_last(blocks.chain.len() - 1);
        if may_be_cut || checksum == Checksum::Always {
            blocks.check_hash(metrics)?;
        }

        let blocks = Arc::new(blocks);
        let plan = ReadPlan { metrics: metrics.clone(), purpose: Purpose::Schema, parallel: false };
        let structure = Structure::parse(Lane::new(Arc::clone(&blocks), plan, 1), blocks.chain.stream_len())?;
        let mut starts = [structure.len; Section::ALL.len()];
        let mut end = blocks.chain.stream_len();
        for section in Section::ALL.into_iter().skip(1).rev() {
            end -= structure.counts[section as usize] * section.width() as u64;
            starts[section as usize] = end;
        }
        blocks.align_at(end);
        let total = structure.counts[Section::Strings as usize];
        let strings = StringMap::new(&blocks, structure.len..end, total, string_starts.as_deref())?;
        Ok(Self { blocks, tree: Arc::new(structure.tree), root: structure.root, strings, starts, stats })
    }

    /// The stream position of an element of a section whose elements have a fixed size.
    pub(super) fn position(&self, section: Section, element: u64) -> u64 {
        self.starts[section as usize] + element * section.width() as u64
    }

    pub fn is_indexed(&self) -> bool {
        self.stats.is_some()
    }

    #[cfg(feature = "datafusion")]
    pub fn stats(&self, vector: NodeId) -> Option<&VectorStats> {
        let stats = self.stats.as_ref()?;
        let found = &stats[stats.binary_search_by_key(&vector, |stats| stats.vector).ok()?];
        (found.zones.len() == self.tree.node(vector).len().div_ceil(super::ZONE_ROWS)).then_some(found)
    }

    pub fn mean_string_len(&self) -> f64 {
        self.strings.mean_len()
    }

    /// About how many bytes of the file hold an object's values.
    pub fn stored_size(self: &Arc<Self>, node: Node<'_>, metrics: &Metrics) -> Result<u64> {
        let ranges: Vec<Range<u64>> = self.stream_ranges(node, metrics)?;
        Ok(ranges.into_iter().map(|range| self.blocks.chain.stored_size(range)).sum())
    }

    /// Checks the hash, that every block decompresses, and that the strings add up.
    pub fn verify(&self, metrics: &Metrics) -> Result<()> {
        self.blocks.check_hash(metrics)?;
        self.strings.starts(&self.blocks, metrics)?;
        let first = self.blocks.chain.block_at(self.strings.section().end);
        self.map_blocks(first..self.blocks.chain.len(), metrics, |block| self.blocks.get(block, metrics).map(drop))?;
        Ok(())
    }

    pub fn to_index(&self, stats: Vec<VectorStats>, metrics: &Metrics) -> Result<Index> {
        let hash = |block| self.blocks.with_stored(block, metrics, |stored| Ok(XxHash3_64::oneshot(stored)));
        Ok(Index {
            data_hash: self.blocks.header.hash,
            chain: self.blocks.chain.clone(),
            block_hashes: self.map_blocks(0..self.blocks.chain.len(), metrics, hash)?,
            string_starts: self.strings.starts(&self.blocks, metrics)?,
            stats,
        })
    }

    fn map_blocks<T: Send>(
        &self,
        blocks: Range<usize>,
        metrics: &Metrics,
        work: impl Fn(usize) -> Result<T> + Sync,
    ) -> Result<Vec<T>> {
        const RUN: usize = 8;
        let runs = blocks.clone().into_par_iter().step_by(RUN).map(|first| {
            let run = first..blocks.end.min(first + RUN);
            let _fetches = self.blocks.prefetch(run.clone(), metrics);
            run.map(&work).collect::<Result<Vec<T>>>()
        });
        Ok(runs.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }
}
