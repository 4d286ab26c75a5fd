//! A qs file, as the rest of the crate sees it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::cursor::QsCursor;
use super::hash::StreamHash;
use super::header::{Container, Header, may_start};
use super::parse::Parser;
use super::repack::repack;
use super::walk::{Body, Walk};
use crate::Result;
use crate::formats::blocks::DeferredBlocks;
use crate::formats::rds::{Nesting, Objects, Serialization};
use crate::formats::reader::{Format, FormatReader, Input};
use crate::formats::statistics::VectorStats;
use crate::formats::stream::{BlockTable, Contents, Marks, PieceReader, Pieces, StreamIndex};
use crate::model::{Cursor, Node, NodeId, Purpose, RType, ReadPlan, Selection};
use crate::storage::{ByteSource, Metrics};
use crate::util::memory::byte_count;
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

pub(super) struct QsFile {
    source: Arc<dyn ByteSource>,
    pub header: Header,
    pub blocks: Arc<DeferredBlocks<Container>>,
    /// The tree, with its short vectors and its embedded objects.
    pub kept: Arc<Serialization>,
    pub contents: Contents,
    root: NodeId,
    hash: Option<StreamHash>,
    row_names: Vec<NodeId>,
    /// Whether there has been a first pass that the disk cache has not been told of.
    has_new_layout: AtomicBool,
    /// From the index.
    statistics: Option<Vec<VectorStats>>,
}

pub(crate) fn open(input: &Input) -> Result<Option<Arc<dyn FormatReader>>> {
    let Input {
        address,
        source,
        checksum,
        metrics,
        ..
    } = input;
    if !may_start(&input.start) {
        return Ok(None);
    }
    let header = Header::parse(&input.start)?;
    let mut index = StreamIndex::find(input)?;
    let needs_confirming =
        index.is_none() && !header.has_magic && header.container == Container::Lz4Blocks;
    if needs_confirming && !Walk::new(Arc::clone(source), header, metrics).confirms_header()? {
        return Ok(None);
    }
    let parse: Box<dyn Fn(Header) -> Result<QsFile>> = match index.as_mut() {
        Some(index) => {
            let blocks = Arc::new(indexed_blocks(input, header, index));
            Box::new(move |header| QsFile::of_index(source, header, index, &blocks))
        }
        None => {
            let body = body_of(source, header, metrics)?;
            Box::new(move |header| QsFile::read_through(input, Arc::clone(&body), header))
        }
    };
    let parse = |header| parse(header).map(Arc::new);
    let unshuffled = header
        .may_claim_false_shuffle()
        .then(|| {
            parse(Header {
                shuffled: 0,
                ..header
            })
        })
        .transpose()?;
    let file = match unshuffled {
        Some(file) if file.has_counting_row_names(metrics)? => {
            let message = "the header says that numbers are shuffled, but the row names show that they are not, as with the `fast` preset of qs 0.15 and 0.16; they are read as stored, so they differ from what qread() gives";
            warn(Warning::new(WarningKind::Guessed, message).in_file(address));
            file
        }
        _ => parse(header)?,
    };
    if file.contents.has_more {
        let message = "more data follows the first object, and is not read";
        warn(Warning::new(WarningKind::LeftOut, message).in_file(address));
    }
    if file.has_unchecked_hash() && checksum.is_due_on_opening(source.as_ref()) {
        file.check_hash(metrics)?;
    }
    Ok(Some(file))
}

/// The file with its body in blocks.
fn body_of(
    source: &Arc<dyn ByteSource>,
    header: Header,
    metrics: &Metrics,
) -> Result<Arc<dyn ByteSource>> {
    Ok(match header.container {
        Container::ZstdStream => Arc::new(repack(source, header, metrics)?),
        _ => Arc::clone(source),
    })
}

fn indexed_blocks(
    input: &Input,
    header: Header,
    index: &mut StreamIndex,
) -> DeferredBlocks<Container> {
    if let Some(table) = index.blocks.take() {
        return table.open(input, |_| header.container).into();
    }
    let (source, len) = (Arc::clone(&input.source), index.contents.len);
    DeferredBlocks::later(move |metrics| {
        let mut walk = PieceReader::new(Walk::new(
            body_of(&source, header, metrics)?,
            header,
            metrics,
        ));
        walk.skip(len)?;
        Ok(walk.pieces.finish(len)?.blocks)
    })
}

/// What the parser has made of a stream.
struct Parsed {
    objects: Objects,
    root: NodeId,
    row_names: Vec<NodeId>,
    contents: Contents,
}

fn parse<P: Pieces>(
    pieces: P,
    header: Header,
    marks: Marks,
    skeleton_limit: usize,
) -> Result<(Parsed, P)> {
    let mut parser = Parser::new(pieces, header, marks);
    parser.stream.record_skeleton(skeleton_limit);
    let root = parser.object(Nesting::ROOT)?;
    let contents = Contents {
        marks: parser.marks,
        len: parser.stream.position(),
        skeleton: parser.stream.take_skeleton(),
        ..Contents::default()
    };
    let parsed = Parsed {
        objects: parser.objects,
        root,
        row_names: parser.row_names,
        contents,
    };
    Ok((parsed, parser.stream.pieces))
}

impl QsFile {
    fn new(
        source: &Arc<dyn ByteSource>,
        header: Header,
        parsed: Parsed,
        blocks: Arc<DeferredBlocks<Container>>,
    ) -> Self {
        let Parsed {
            objects,
            root,
            row_names,
            contents,
        } = parsed;
        Self {
            source: Arc::clone(source),
            header,
            blocks,
            kept: Serialization::in_memory(objects).into(),
            root,
            hash: contents
                .hash
                .map(|expected| StreamHash::new(expected as u32, contents.len)),
            contents,
            row_names,
            has_new_layout: false.into(),
            statistics: None,
        }
    }

    fn read_through(input: &Input, body: Arc<dyn ByteSource>, header: Header) -> Result<Self> {
        let walk = Walk::new(body, header, &input.metrics);
        let (mut parsed, walk) = parse(walk, header, Marks::default(), input.skeleton_limit)?;
        let Body {
            blocks,
            hash,
            has_more,
        } = walk.finish(parsed.contents.len)?;
        (parsed.contents.hash, parsed.contents.has_more) = (hash.map(u64::from), has_more);
        Ok(Self {
            has_new_layout: true.into(),
            ..Self::new(&input.source, header, parsed, Arc::new(blocks.into()))
        })
    }

    /// `None` if the blocks are those of a copy.
    fn block_table(&self) -> Option<BlockTable> {
        match self.blocks.as_ref() {
            DeferredBlocks::Ready(blocks) if self.header.container != Container::ZstdStream => {
                Some(BlockTable::new(blocks.chain.clone(), Vec::new()))
            }
            _ => None,
        }
    }

    fn of_index(
        source: &Arc<dyn ByteSource>,
        header: Header,
        index: &StreamIndex,
        blocks: &Arc<DeferredBlocks<Container>>,
    ) -> Result<Self> {
        let Contents {
            marks,
            hash,
            has_more,
            ..
        } = index.contents.clone();
        let (mut parsed, _) = parse(index.replay(), header, marks, 0)?;
        (parsed.contents.hash, parsed.contents.has_more) = (hash, has_more);
        let mut file = Self::new(source, header, parsed, Arc::clone(blocks));
        file.statistics = index.statistics.clone();
        Ok(file)
    }

    /// Whether some data frame's row names begin 1, 2, …, which they do not if they are read in the wrong way.
    fn has_counting_row_names(self: &Arc<Self>, metrics: &Metrics) -> Result<bool> {
        const COMPARED: usize = 1024;
        let plan = ReadPlan {
            metrics: metrics.clone(),
            purpose: Purpose::Schema,
            parallel: false,
        };
        let mut cursor: Cursor = Box::new(QsCursor::new(
            Arc::clone(self),
            &Selection::Lookups,
            1,
            &plan,
        )?);
        let tree = &self.kept.tree;
        let row_names = self.row_names.iter().map(|&id| tree.node(id));
        // One number is its own shuffle.
        for names in row_names.filter(|names| names.r_type() == RType::Integer && names.len() > 1) {
            if cursor
                .read::<i32>(names, 0..names.len().min(COMPARED))?
                .iter()
                .zip(1..)
                .all(|(&name, row)| name == row)
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

impl FormatReader for QsFile {
    fn format(&self) -> Format {
        Format::Qs
    }

    fn root(&self) -> Node<'_> {
        self.kept.tree.node(self.root)
    }

    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>> {
        let cursor = |selection| {
            Ok(Box::new(QsCursor::new(
                Arc::clone(&self),
                selection,
                selections.len(),
                plan,
            )?) as Cursor)
        };
        selections.iter().map(cursor).collect()
    }

    fn opens_without_a_pass(&self) -> bool {
        self.statistics.is_some() && !self.blocks.is_deferred()
    }

    fn has_unchecked_hash(&self) -> bool {
        // An index has checked it, and has a hash for each block.
        self.statistics.is_none() && self.hash.as_ref().is_some_and(|hash| !hash.is_checked())
    }

    fn advance_hash(&self, share: f64, metrics: &Metrics) -> Result<()> {
        self.hash.as_ref().map_or(Ok(()), |hash| {
            hash.advance(self.blocks.get(metrics)?, share, metrics)
        })
    }

    fn check_hash(&self, metrics: &Metrics) -> Result<()> {
        self.hash.as_ref().map_or(Ok(()), |hash| {
            hash.finish(self.blocks.get(metrics)?, metrics)
        })
    }

    fn stated_hash(&self) -> Option<u64> {
        self.contents.hash
    }

    /// Without a hash, all that can be checked is that the blocks which were hopped over decompress.
    fn verify(&self, metrics: &Metrics) -> Result<()> {
        let blocks = self.blocks.get(metrics)?;
        let unhashed = if self.hash.is_some() {
            0
        } else {
            blocks.chain.len()
        };
        (0..unhashed).try_for_each(|block| blocks.get(block, metrics).map(drop))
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
        StreamIndex::build(
            (&self.source, self.ends_have_checksum()),
            self.block_table(),
            &self.contents,
            &statistics()?,
            metrics,
        )
    }

    fn learned_layout(&self) -> Option<Vec<u8>> {
        let blocks = self
            .has_new_layout
            .swap(false, Relaxed)
            .then(|| self.block_table())?;
        StreamIndex::layout(blocks, &self.contents)
    }

    fn ends_have_checksum(&self) -> bool {
        self.hash.is_some() && !self.contents.has_more
    }

    fn mean_string_len(&self) -> f64 {
        self.contents.marks.mean_string_len()
    }

    fn describe(&self) -> Vec<(&'static str, String)> {
        let Header {
            version,
            container,
            shuffled,
            ..
        } = self.header;
        let hash = self
            .hash
            .as_ref()
            .map_or("none".into(), |hash| format!("{:08x}", hash.expected));
        let header = format!(
            "version {version}, {}, shuffle {shuffled}, hash {hash}",
            container.name()
        );
        vec![
            ("header", header),
            ("stream", byte_count(self.contents.len)),
            (
                "index",
                if self.statistics.is_some() {
                    "yes"
                } else {
                    "no"
                }
                .into(),
            ),
        ]
    }

    fn memory_size(&self) -> usize {
        let repacked = match self.header.container {
            Container::ZstdStream => self.contents.len as usize / 2,
            _ => 0,
        };
        self.kept.kept_len() + self.contents.marks.memory_size() + repacked
    }
}
