//! A serialization, as the rest of the crate sees it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::container::{Container, FirstPass, is_serialization};
use super::parse::{Parsed, parse};
use super::values::{InStream, Serialization};
use crate::Result;
use crate::formats::blocks::DeferredBlocks;
use crate::formats::compression::{Division, Packing, find_units};
use crate::formats::reader::{Format, FormatReader, Input};
use crate::formats::statistics::VectorStats;
use crate::formats::stream::{BlockTable, Contents, Marks, StreamIndex};
use crate::model::{Cursor, Node, NodeId, ReadPlan, Selection};
use crate::storage::{ByteSource, Metrics};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

struct RdsFile {
    source: Arc<dyn ByteSource>,
    container: Container,
    is_rdata: bool,
    root: NodeId,
    values: Arc<Serialization>,
    stream: Arc<InStream>,
    ends_with_checksum: bool,
    /// Where the first pass found that the file itself can be cut.
    division: Option<Division>,
    /// Whether there has been a first pass that the disk cache has not been told of.
    has_new_layout: AtomicBool,
    /// From the index.
    statistics: Option<Vec<VectorStats>>,
}

pub(crate) fn open(input: &Input) -> Result<Option<Arc<dyn FormatReader>>> {
    let Some(container) = Container::detect(&input.start)? else {
        return Ok(None);
    };
    let file = match StreamIndex::find(input)? {
        Some(index) => RdsFile::of_index(input, container, index)?,
        None => match RdsFile::read_through(input, container)? {
            Some(file) => file,
            None => return Ok(None),
        },
    };
    if file.stream.contents.has_more {
        let message = "more data follows the first object, and is not read";
        warn(Warning::new(WarningKind::LeftOut, message).in_file(&input.address));
    }
    Ok(Some(Arc::new(file)))
}

impl RdsFile {
    fn new(
        input: &Input,
        container: Container,
        parsed: Parsed,
        blocks: DeferredBlocks<Packing>,
    ) -> Self {
        let Parsed {
            objects,
            root,
            dialect,
            is_rdata,
            contents,
        } = parsed;
        let stream = Arc::new(InStream {
            blocks,
            dialect,
            contents,
        });
        Self {
            source: Arc::clone(&input.source),
            container,
            is_rdata,
            root,
            values: Serialization::new(objects, Some(Arc::clone(&stream))).into(),
            stream,
            ends_with_checksum: false,
            division: None,
            has_new_layout: false.into(),
            statistics: None,
        }
    }

    /// `None` if what is compressed is no serialization.
    fn read_through(input: &Input, container: Container) -> Result<Option<Self>> {
        let (pass, mut stream) = container.first_pass(input)?;
        if matches!(container, Container::Compressed(_)) && !is_serialization(&stream(0)?) {
            return Ok(None);
        }
        let parsed = parse(stream, Marks::default(), input.skeleton_limit)?;
        let (ends_with_checksum, (division, blocks)) = match pass {
            FirstPass::Hopping(blocks) => {
                let division = Division {
                    chain: blocks.chain.clone(),
                    restarts: Vec::new(),
                };
                (false, (Some(division), DeferredBlocks::Ready(blocks)))
            }
            FirstPass::Through(pass) => (
                pass.ends_with_checksum(),
                pass.finish(!parsed.contents.marks.is_empty()),
            ),
        };
        Ok(Some(Self {
            ends_with_checksum,
            division,
            has_new_layout: true.into(),
            ..Self::new(input, container, parsed, blocks)
        }))
    }

    fn of_index(input: &Input, container: Container, index: StreamIndex) -> Result<Self> {
        let stream = index.replay();
        let Contents {
            marks, has_more, ..
        } = index.contents;
        let mut parsed = parse(stream, marks, 0)?;
        parsed.contents.has_more = has_more;
        let blocks = container.indexed(input, index.blocks);
        Ok(Self {
            statistics: index.statistics,
            ..Self::new(input, container, parsed, blocks)
        })
    }
}

fn block_table(Division { chain, restarts }: Division) -> BlockTable {
    BlockTable::new(chain, restarts)
}

impl FormatReader for RdsFile {
    fn format(&self) -> Format {
        match self.container {
            Container::Qs2(_) => Format::Qs2,
            _ if self.is_rdata => Format::RData,
            _ => Format::Rds,
        }
    }

    fn root(&self) -> Node<'_> {
        self.values.tree.node(self.root)
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        self.values.cursors(selections, plan)
    }

    fn is_workspace(&self) -> bool {
        self.format() == Format::RData
    }

    fn opens_without_a_pass(&self) -> bool {
        self.statistics.is_some() && !self.stream.blocks.is_deferred()
    }

    fn statistics(&self) -> Option<&[VectorStats]> {
        self.statistics.as_deref()
    }

    fn is_indexable(&self) -> bool {
        true
    }

    fn build_index(
        &self,
        statistics: &dyn Fn() -> Result<Vec<VectorStats>>,
        metrics: &Metrics,
    ) -> Result<Vec<u8>> {
        let units = match self.container {
            Container::Compressed(compression) => {
                let output_len = self.stream.blocks.get(metrics)?.chain.stream_len();
                find_units(&self.source, compression, output_len, metrics)
            }
            _ => None,
        };
        StreamIndex::build(
            (&self.source, self.ends_have_checksum()),
            units.or_else(|| self.division.clone()).map(block_table),
            &self.stream.contents,
            &statistics()?,
            metrics,
        )
    }

    fn learned_layout(&self) -> Option<Vec<u8>> {
        let blocks = self
            .has_new_layout
            .swap(false, Relaxed)
            .then(|| self.division.clone())?;
        StreamIndex::layout(blocks.map(block_table), &self.stream.contents)
    }

    fn ends_have_checksum(&self) -> bool {
        self.ends_with_checksum || matches!(self.container, Container::Qs2(_))
    }

    fn mean_string_len(&self) -> f64 {
        self.stream.contents.marks.mean_string_len()
    }

    fn describe(&self) -> Vec<(&'static str, String)> {
        let mut facts = match (self.container, &self.stream.blocks) {
            (Container::Compressed(compression), _) => vec![("codec", compression.name().into())],
            (Container::Qs2(header), DeferredBlocks::Ready(blocks)) => {
                header.describe(&blocks.chain)
            }
            _ => Vec::new(),
        };
        facts.push((
            "index",
            if self.statistics.is_some() {
                "yes"
            } else {
                "no"
            }
            .into(),
        ));
        facts
    }

    fn memory_size(&self) -> usize {
        // Restarts take at most a fiftieth of a gzip file.
        self.values.kept_len()
            + self.stream.contents.marks.memory_size()
            + self
                .stream
                .contents
                .skeleton
                .as_ref()
                .map_or(0, |skeleton| skeleton.len())
            + self.source.len() as usize / 50
    }
}
