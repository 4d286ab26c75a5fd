//! The values of a serialization's vectors.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;
use rayon::prelude::*;

use super::container::Container;
use super::objects::Objects;
use super::stream::{Dialect, Stream};
use crate::model::packed_strings::{push_string, skip};
use crate::model::{
    Cursor, NA_INTEGER, Node, NodeId, Purpose, RType, ReadPlan, ReadValues, Selection, Strings,
    Tree, as_character,
};
use crate::storage::Memory;
use crate::util::memory::reserve;
use crate::{Error, Result};

/// A few bytes can claim a sequence of any length, so no read builds more of one than this.
const MAX_EXPANDED: usize = 1 << 28;

/// A vector's `place` is its position in `Serialization::storage`.
#[derive(Debug, Clone, Copy)]
pub(super) enum Storage {
    /// Read in the first pass, to this offset of `Serialization::kept`.
    Kept(usize),
    /// Left in the stream at this position.
    Stored(u64),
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
    pub(super) container: Container,
    dialect: Dialect,
    pub tree: Tree,
    storage: Vec<Storage>,
    kept: Bytes,
    /// Where the scans of stacked tables have stopped, for the next to go on from.
    paused: Mutex<Vec<Stream>>,
}

/// The first so many elements of stored vectors, by position in the stream.
type Loaded = HashMap<u64, (usize, Bytes)>;

impl Serialization {
    pub(super) fn new(objects: Objects, container: Container, dialect: Dialect) -> Self {
        let Objects {
            tree,
            storage,
            kept,
        } = objects;
        Self {
            container,
            dialect,
            tree,
            storage,
            kept: kept.into(),
            paused: Mutex::default(),
        }
    }

    /// The values of objects that have all been kept.
    pub fn in_memory(objects: Objects) -> Self {
        Self::new(
            objects,
            Container::Plain(Arc::new(Memory(Bytes::new()))),
            Dialect::default(),
        )
    }

    fn load(&self, vectors: BTreeMap<u64, (RType, usize)>, plan: &ReadPlan) -> Result<Loaded> {
        let vectors = Vec::from_iter(vectors);
        let threads = if self.container.is_seekable() {
            rayon::current_num_threads()
        } else {
            1
        };
        if threads == 1 || vectors.len() < threads {
            return self.load_in_order(&vectors, true, plan);
        }
        let runs = vectors
            .par_chunks(vectors.len().div_ceil(8 * threads))
            .with_max_len(1);
        let runs = runs
            .map(|run| self.load_in_order(run, false, plan))
            .collect::<Result<Vec<_>>>()?;
        Ok(runs.into_iter().flatten().collect())
    }

    fn load_in_order(
        &self,
        vectors: &[(u64, (RType, usize))],
        parallel: bool,
        plan: &ReadPlan,
    ) -> Result<Loaded> {
        let Some(&(first, _)) = vectors.first() else {
            return Ok(Loaded::new());
        };
        let pauses = plan.purpose == Purpose::Stacked && !self.container.is_seekable();
        let mut stream = match pauses.then(|| self.resume(first)).flatten() {
            Some(stream) => stream,
            None => Stream::new(self.container.open(parallel, &plan.metrics)?, self.dialect),
        };
        let read = |&(position, (r_type, len)): &(u64, (RType, usize))| {
            // The first pass has seen that this much data exists.
            let mut bytes = Vec::new();
            reserve(&mut bytes, len * r_type.width())?;
            stream.bytes.skip(
                position
                    .checked_sub(stream.bytes.position())
                    .ok_or_else(Error::changed)?,
            )?;
            stream.vector(r_type, len, &mut bytes)?;
            Ok((position, (len, bytes.into())))
        };
        let loaded = vectors.iter().map(read).collect::<Result<_>>()?;
        let mut paused = self.paused.lock();
        if pauses {
            paused.truncate(rayon::current_num_threads());
            paused.insert(0, stream);
        }
        Ok(loaded)
    }

    /// The paused stream that is nearest before a position.
    fn resume(&self, position: u64) -> Option<Stream> {
        let mut paused = self.paused.lock();
        let before = (0..paused.len()).filter(|&at| paused[at].bytes.position() <= position);
        let nearest = before.max_by_key(|&at| paused[at].bytes.position())?;
        Some(paused.remove(nearest))
    }

    pub fn cursors(
        self: &Arc<Self>,
        selections: &[Selection],
        plan: &ReadPlan,
    ) -> Result<Vec<Cursor>> {
        let mut needed: BTreeMap<u64, (RType, usize)> = BTreeMap::new();
        for selection in selections {
            selection.for_each_range(&self.tree, &mut |mut vector, range| {
                if let Storage::Formatted { numbers, .. } = self.storage[vector.place() as usize] {
                    vector = self.tree.node(numbers);
                }
                if let Storage::Stored(position) = self.storage[vector.place() as usize] {
                    let (_, len) = needed.entry(position).or_insert((vector.r_type(), 0));
                    *len = range.end.max(*len);
                }
            });
        }
        let loaded = Arc::new(self.load(needed, plan)?);
        let cursor = |_| {
            let (file, loaded, plan) = (Arc::clone(self), Arc::clone(&loaded), plan.clone());
            Box::new(SerialCursor {
                file,
                loaded,
                plan,
                unplanned: Loaded::new(),
                last_string: None,
                expanded: 0,
            }) as Cursor
        };
        Ok(selections.iter().map(cursor).collect())
    }
}

struct SerialCursor {
    file: Arc<Serialization>,
    loaded: Arc<Loaded>,
    plan: ReadPlan,
    /// The last vector that was read without having been wanted, which cost a pass of its own.
    unplanned: Loaded,
    /// Where the last read of strings ended: the vector's place, the element and the offset.
    last_string: Option<(u64, usize, usize)>,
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
    /// Bytes that start with the vector's first `len` elements.
    fn bytes(&mut self, vector: Node<'_>, len: usize) -> Result<Bytes> {
        let position = match self.file.storage[vector.place() as usize] {
            Storage::Kept(offset) => return Ok(self.file.kept.slice(offset..)),
            Storage::Stored(position) => position,
            _ => return Err(Error::corrupt("a compact vector has the wrong type")),
        };
        let find = |loaded: &Loaded| {
            loaded
                .get(&position)
                .filter(|(has, _)| *has >= len)
                .map(|(_, bytes)| bytes.clone())
        };
        if let Some(bytes) = find(&self.loaded).or_else(|| find(&self.unplanned)) {
            return Ok(bytes);
        }
        self.unplanned = self.file.load(
            [(position, (vector.r_type(), vector.len()))].into(),
            &self.plan,
        )?;
        find(&self.unplanned).ok_or_else(Error::changed)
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
        let width = vector.r_type().width();
        let Storage::Sequence { start, step } = self.file.storage[vector.place() as usize] else {
            return Ok(self
                .bytes(vector, range.end)?
                .slice(range.start * width..range.end * width));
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
        if let Storage::Sequence { .. } = self.file.storage[vector.place() as usize] {
            self.expanded += vector.len();
        }
        check_expansion(self.expanded)
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        if let Storage::Formatted { numbers, penalty } = self.file.storage[vector.place() as usize]
        {
            let text = self.formatted(vector.tree().node(numbers), range.clone(), penalty)?;
            return out.read_packed(&text, 0, range.len()).map(drop);
        }
        let bytes = self.bytes(vector, range.end)?;
        let resumed = self
            .last_string
            .filter(|&(place, element, _)| place == vector.place() && element <= range.start);
        let (_, element, offset) = resumed.unwrap_or_default();
        let (_, offset) = skip(&bytes, offset, range.start - element)?;
        self.last_string = Some((
            vector.place(),
            range.end,
            out.read_packed(&bytes, offset, range.len())?,
        ));
        Ok(())
    }
}
