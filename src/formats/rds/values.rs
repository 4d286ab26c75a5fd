//! The values of a serialization's vectors.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::objects::Objects;
use super::stream::{Dialect, Stream};
use crate::formats::blocks::{BlockReader, DeferredBlocks};
use crate::formats::compression::Packing;
use crate::formats::stream::{Contents, Stop, Stored};
use crate::model::packed_strings::{push_string, skip};
use crate::model::{
    Cursor, NA_INTEGER, Node, NodeId, RType, ReadPlan, ReadValues, Selection, Strings, Tree,
    as_character,
};
use crate::{Error, Result};

/// A few bytes can claim a sequence of any length, so no read builds more of one than this.
const MAX_EXPANDED: usize = 1 << 28;

/// A vector's `place` is its position in `Serialization::storage`.
#[derive(Debug, Clone, Copy)]
pub(super) enum Storage {
    /// Read in the first pass, to this offset of `Serialization::kept`.
    Kept(usize),
    /// Left in the stream, with this number among the marks.
    Stored(usize),
    Sequence {
        start: f64,
        step: f64,
    },
    /// `as.character()` of another vector.
    Formatted {
        numbers: NodeId,
        penalty: i32,
    },
}

pub(crate) struct Serialization {
    pub tree: Tree,
    storage: Vec<Storage>,
    kept: Bytes,
    /// `None` if every vector was kept.
    stream: Option<Arc<InStream>>,
}

/// All that it takes to read the vectors that were left in the stream.
pub(super) struct InStream {
    pub blocks: DeferredBlocks<Packing>,
    pub dialect: Dialect,
    pub contents: Contents,
}

impl InStream {
    fn open(&self, expected: Range<u64>, plan: &ReadPlan, cursors: usize) -> Result<Stream> {
        let blocks = Arc::clone(self.blocks.get(&plan.metrics)?);
        let mut reader = BlockReader::new(blocks, plan.clone(), cursors);
        reader.expect(expected);
        Ok(Stream::new(
            Box::new(move |position| reader.piece(position)),
            self.dialect,
        ))
    }
}

impl Serialization {
    pub(super) fn new(
        Objects {
            tree,
            storage,
            kept,
        }: Objects,
        stream: Option<Arc<InStream>>,
    ) -> Self {
        Self {
            tree,
            storage,
            kept: kept.into(),
            stream,
        }
    }

    /// The values of objects that have all been kept.
    pub fn in_memory(objects: Objects) -> Self {
        Self::new(objects, None)
    }

    pub fn kept_len(&self) -> usize {
        self.kept.len()
    }

    fn storage(&self, vector: Node<'_>) -> Storage {
        self.storage[vector.place() as usize]
    }

    /// `None` if the vector is not in the stream.
    fn stored(&self, vector: Node<'_>) -> Option<(&InStream, Stored<'_>)> {
        let (Storage::Stored(number), Some(stream)) = (self.storage(vector), &self.stream) else {
            return None;
        };
        let width = stream.dialect.width(vector.r_type());
        Some((
            stream,
            stream.contents.marks.stored(number, vector.len(), width),
        ))
    }

    /// The part of the stream that a selection needs, if any.
    fn extent(&self, selection: &Selection) -> Option<Range<u64>> {
        let mut all: Option<Range<u64>> = None;
        selection.for_each_range(&self.tree, &mut |mut vector, range| {
            if let Storage::Formatted { numbers, .. } = self.storage(vector) {
                vector = self.tree.node(numbers);
            }
            if let Some((_, stored)) = self.stored(vector).filter(|_| !range.is_empty()) {
                let own = stored.extent(range);
                let all = all.get_or_insert(own.clone());
                *all = all.start.min(own.start)..all.end.max(own.end);
            }
        });
        all
    }

    pub fn cursors(
        self: &Arc<Self>,
        selections: &[Selection],
        plan: &ReadPlan,
    ) -> Result<Vec<Cursor>> {
        let cursor = |selection| {
            let announced = self
                .stream
                .as_ref()
                .and_then(|stream| Some((stream, self.extent(selection)?)));
            let stream =
                announced.map(|(stream, extent)| stream.open(extent, plan, selections.len()));
            Ok(Box::new(SerialCursor {
                file: Arc::clone(self),
                plan: plan.clone(),
                stream: stream.transpose()?,
                last_stop: None,
                last_kept_string: None,
                expanded: 0,
            }) as Cursor)
        };
        selections.iter().map(cursor).collect()
    }
}

struct SerialCursor {
    file: Arc<Serialization>,
    plan: ReadPlan,
    /// Opened when it is first needed.
    stream: Option<Stream>,
    last_stop: Option<Stop>,
    /// Where the last read of kept strings ended: the vector's place, the element and the offset.
    last_kept_string: Option<(u64, usize, usize)>,
    /// How many elements of compact sequences have been built whole.
    expanded: usize,
}

fn check_expansion(len: usize) -> Result<()> {
    if len > MAX_EXPANDED {
        return Err(Error::limit(format_args!(
            "compact sequences of length {len} are too long to hold in memory"
        )));
    }
    Ok(())
}

impl SerialCursor {
    /// Runs `read` with the stream at the first of these elements. It must read them all.
    fn in_stream(
        &mut self,
        vector: Node<'_>,
        elements: Range<usize>,
        read: impl FnOnce(&mut Stream, Stored<'_>) -> Result<()>,
    ) -> Result<()> {
        let wrong_type = || Error::corrupt("a compact vector has the wrong type");
        let (source, stored) = self.file.stored(vector).ok_or_else(wrong_type)?;
        if elements.is_empty() {
            return Ok(());
        }
        let stream = match &mut self.stream {
            Some(stream) => stream,
            unopened => unopened.insert(source.open(0..0, &self.plan, 1)?),
        };
        let (position, between) = stored.approach(elements.start, self.last_stop);
        stream.bytes.seek(position);
        stream.skip_vector(vector.r_type(), between)?;
        read(stream, stored)?;
        self.last_stop = Some(stored.stop(elements.end, stream.bytes.position()));
        Ok(())
    }

    fn kept_strings(
        &mut self,
        vector: Node<'_>,
        bytes: &Bytes,
        range: Range<usize>,
        out: &mut Strings,
    ) -> Result<()> {
        let resumed = self
            .last_kept_string
            .filter(|&(place, element, _)| place == vector.place() && element <= range.start);
        let (_, element, offset) = resumed.unwrap_or_default();
        let (_, offset) = skip(bytes, offset, range.start - element)?;
        let end = out.read_packed(bytes, offset, range.len())?;
        self.last_kept_string = Some((vector.place(), range.end, end));
        Ok(())
    }

    fn formatted(&mut self, numbers: Node<'_>, range: Range<usize>, penalty: i32) -> Result<Bytes> {
        let mut out = Vec::new();
        let cursor: &mut dyn ReadValues = self;
        if numbers.r_type() == RType::Real {
            for &value in &cursor.read::<f64>(numbers, range)? {
                push_string(
                    &mut out,
                    as_character(value, penalty).as_ref().map(String::as_bytes),
                );
            }
        } else {
            for &value in &cursor.read::<i32>(numbers, range)? {
                push_string(
                    &mut out,
                    (value != NA_INTEGER)
                        .then(|| value.to_string())
                        .as_ref()
                        .map(String::as_bytes),
                );
            }
        }
        Ok(out.into())
    }
}

impl ReadValues for SerialCursor {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        let (r_type, width) = (vector.r_type(), vector.r_type().width());
        let (start, step) = match self.file.storage(vector) {
            Storage::Sequence { start, step } => (start, step),
            Storage::Kept(offset) => {
                return Ok(self
                    .file
                    .kept
                    .slice(offset + range.start * width..offset + range.end * width));
            }
            _ => {
                let (len, mut numbers) = (range.len(), Vec::new());
                self.in_stream(vector, range, |stream, _| {
                    stream.vector(r_type, len, &mut numbers)
                })?;
                return Ok(numbers.into());
            }
        };
        check_expansion(range.len())?;
        let values = range.map(|at| start + step * at as f64);
        Ok(match vector.r_type() {
            RType::Real => values.flat_map(f64::to_le_bytes).collect::<Vec<u8>>(),
            _ => values
                .flat_map(|value| (value as i32).to_le_bytes())
                .collect(),
        }
        .into())
    }

    fn check_buildable(&mut self, vector: Node<'_>) -> Result<()> {
        if let Storage::Sequence { .. } = self.file.storage(vector) {
            self.expanded += vector.len();
        }
        check_expansion(self.expanded)
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        match self.file.storage(vector) {
            Storage::Formatted { numbers, penalty } => {
                let text = self.formatted(vector.tree().node(numbers), range.clone(), penalty)?;
                out.read_packed(&text, 0, range.len()).map(drop)
            }
            Storage::Kept(offset) => {
                self.kept_strings(vector, &self.file.kept.slice(offset..), range, out)
            }
            _ => self.in_stream(vector, range.clone(), |stream, stored| {
                stored.read_strings(range, out, |count, packed| {
                    stream.vector(RType::String, count, packed)
                })
            }),
        }
    }
}
