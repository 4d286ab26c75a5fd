//! A qs file, as the rest of the crate sees it.

use std::sync::Arc;

use super::cursor::QsCursor;
use super::hash::StreamHash;
use super::header::{Container, Header, may_start};
use super::parse::{Marks, Parser};
use super::repack::repack;
use super::walk::{Body, Walk};
use crate::Result;
use crate::formats::blocks::Blocks;
use crate::formats::rds::{Nesting, Serialization};
use crate::formats::reader::{Format, FormatReader, Input};
use crate::model::{Cursor, Node, NodeId, Purpose, RType, ReadPlan, Selection};
use crate::storage::{ByteSource, Metrics};
use crate::util::memory::byte_count;

pub(super) struct QsFile {
    pub header: Header,
    pub blocks: Arc<Blocks<Container>>,
    /// The tree, with its short vectors and its embedded objects.
    pub kept: Arc<Serialization>,
    pub marks: Marks,
    root: NodeId,
    hash: Option<StreamHash>,
    has_more: bool,
    row_names: Vec<NodeId>,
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
    let needs_confirming = !header.has_magic && header.container == Container::Lz4Blocks;
    if needs_confirming && !Walk::new(Arc::clone(source), header, metrics).confirms_header()? {
        return Ok(None);
    }
    let body: Arc<dyn ByteSource> = match header.container {
        Container::ZstdStream => Arc::new(repack(source, header, metrics)?),
        _ => Arc::clone(source),
    };
    let parse = |header| QsFile::parse(Arc::clone(&body), header, metrics).map(Arc::new);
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
            log::warn!(
                "{address}: the header says that numbers are shuffled, but the row names show that they are not, as with the `fast` preset of qs 0.15 and 0.16; they are read as stored, so they differ from what qread() gives"
            );
            file
        }
        _ => parse(header)?,
    };
    if file.has_more {
        log::warn!("{address}: more data follows the first object, and is not read");
    }
    if checksum.is_due_on_opening(source.as_ref()) {
        file.check_hash(metrics)?;
    }
    Ok(Some(file))
}

impl QsFile {
    fn parse(source: Arc<dyn ByteSource>, header: Header, metrics: &Metrics) -> Result<Self> {
        let mut parser = Parser::new(Walk::new(source, header, metrics), header);
        let root = parser.object(Nesting::ROOT)?;
        let len = parser.stream.position();
        let Body {
            blocks,
            hash,
            has_more,
        } = parser.stream.pieces.finish(len)?;
        Ok(Self {
            header,
            blocks: blocks.into(),
            kept: Serialization::in_memory(parser.objects).into(),
            marks: parser.marks,
            root,
            hash: hash.map(|expected| StreamHash::new(expected, len)),
            has_more,
            row_names: parser.row_names,
        })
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

    fn reads_from_middle(&self) -> bool {
        true
    }

    fn has_unchecked_hash(&self) -> bool {
        self.hash.as_ref().is_some_and(|hash| !hash.is_checked())
    }

    fn advance_hash(&self, share: f64, metrics: &Metrics) -> Result<()> {
        self.hash
            .as_ref()
            .map_or(Ok(()), |hash| hash.advance(&self.blocks, share, metrics))
    }

    fn check_hash(&self, metrics: &Metrics) -> Result<()> {
        self.hash
            .as_ref()
            .map_or(Ok(()), |hash| hash.finish(&self.blocks, metrics))
    }

    fn stated_hash(&self) -> Option<u64> {
        self.hash.as_ref().map(|hash| hash.expected.into())
    }

    /// Without a hash, all that can be checked is that the blocks which were hopped over decompress.
    fn verify(&self, metrics: &Metrics) -> Result<()> {
        let unhashed = if self.hash.is_some() {
            0
        } else {
            self.blocks.chain.len()
        };
        (0..unhashed).try_for_each(|block| self.blocks.get(block, metrics).map(drop))
    }

    fn mean_string_len(&self) -> f64 {
        self.marks.mean_string_len()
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
            ("stream", byte_count(self.blocks.chain.stream_len())),
        ]
    }

    fn memory_size(&self) -> usize {
        let repacked = if self.header.container == Container::ZstdStream {
            self.blocks.source.len()
        } else {
            0
        };
        (1 << 20) + repacked as usize
    }
}
