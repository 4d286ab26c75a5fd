//! Reads vectors out of a qs file's blocks.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::file::QsFile;
use super::header::{BLOCK_LEN, Container};
use super::parse::{IN_STREAM, width};
use super::shuffle::{unshuffle, unshuffle_whole};
use super::strings;
use crate::Result;
use crate::formats::blocks::BlockReader;
use crate::formats::stream::{PieceReader, Stop, Stored};
use crate::model::{Cursor, Node, RType, ReadPlan, ReadValues, Selection, Strings};

const MAX_PLANES: usize = 8;

type Reader = PieceReader<BlockReader<Container>>;

pub(super) struct QsCursor {
    file: Arc<QsFile>,
    plan: ReadPlan,
    /// How many readers the scan is expected to have.
    sharers: usize,
    /// For the vectors that the first pass kept.
    kept: Cursor,
    /// A row of a shuffled vector has a byte in each plane, so each has a reader. The first also serves all else.
    readers: [Option<Box<Reader>>; MAX_PLANES],
    last_stop: Option<Stop>,
}

impl QsCursor {
    pub fn new(
        file: Arc<QsFile>,
        selection: &Selection,
        cursors: usize,
        plan: &ReadPlan,
    ) -> Result<Self> {
        let kept = file
            .kept
            .cursors(&[Selection::Lookups], plan)?
            .swap_remove(0);
        let mut expected: [Option<Range<u64>>; MAX_PLANES] = Default::default();
        selection.for_each_range(&file.kept.tree, &mut |vector, range| {
            for (all, part) in expected.iter_mut().zip(file.stream_ranges(vector, range)) {
                *all = Some(all.take().map_or(part.clone(), |all| {
                    all.start.min(part.start)..all.end.max(part.end)
                }));
            }
        });
        let sharers = cursors * expected.iter().flatten().count().max(1);
        let mut cursor = Self {
            file,
            plan: plan.clone(),
            sharers,
            kept,
            readers: Default::default(),
            last_stop: None,
        };
        for (plane, range) in expected.into_iter().flatten().enumerate() {
            cursor.reader(plane)?.pieces.expect(range);
        }
        Ok(cursor)
    }

    fn reader(&mut self, plane: usize) -> Result<&mut Reader> {
        match &mut self.readers[plane] {
            Some(reader) => Ok(reader),
            unopened => {
                let blocks = Arc::clone(self.file.blocks.get(&self.plan.metrics)?);
                let reader = BlockReader::new(blocks, self.plan.clone(), self.sharers);
                Ok(unopened.insert(Box::new(Reader::new(reader))))
            }
        }
    }

    fn read(&mut self, plane: usize, range: Range<u64>) -> Result<Bytes> {
        let reader = self.reader(plane)?;
        reader.seek(range.start);
        reader.take((range.end - range.start) as usize)
    }
}

impl QsFile {
    /// `None` if the vector was kept in memory.
    fn stored(&self, vector: Node<'_>) -> Option<Stored<'_>> {
        let number = vector.place().checked_sub(IN_STREAM)? as usize;
        Some(
            self.contents
                .marks
                .stored(number, vector.len(), width(vector.r_type())),
        )
    }

    /// The parts of the stream that hold a range of a vector: none if it was kept, one if it is not
    /// shuffled or is short and wanted whole, and otherwise one for each plane.
    fn stream_ranges(&self, vector: Node<'_>, range: Range<usize>) -> Vec<Range<u64>> {
        let Some(stored) = self.stored(vector).filter(|_| !range.is_empty()) else {
            return Vec::new();
        };
        let r_type = vector.r_type();
        if r_type == RType::String {
            return vec![stored.extent(range)];
        }
        let is_one_read = range.len() == vector.len() && vector.len() * r_type.width() <= BLOCK_LEN;
        let planes = if is_one_read {
            1
        } else {
            self.header.planes(r_type)
        };
        let at = |plane: usize, row: usize| {
            stored.start() + ((plane * vector.len() + row) * (r_type.width() / planes)) as u64
        };
        (0..planes)
            .map(|plane| at(plane, range.start)..at(plane, range.end))
            .collect()
    }
}

impl ReadValues for QsCursor {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        if self.file.stored(vector).is_none() {
            return self.kept.numbers(vector, range);
        }
        let ranges = self
            .file
            .stream_ranges(vector, range)
            .into_iter()
            .enumerate();
        let parts = ranges
            .map(|(plane, range)| self.read(plane, range))
            .collect::<Result<Vec<_>>>()?;
        let (planes, mut numbers) = (self.file.header.planes(vector.r_type()), Vec::new());
        match &parts[..] {
            [] => {}
            [plain] if planes == 1 => return Ok(plain.clone()),
            [whole] => unshuffle_whole(planes, whole, &mut numbers)?,
            _ => unshuffle(planes, |plane| &parts[plane], &mut numbers)?,
        }
        Ok(numbers.into())
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        let file = Arc::clone(&self.file);
        let Some(stored) = file.stored(vector) else {
            return self.kept.strings(vector, range, out);
        };
        let (position, between) = stored.approach(range.start, self.last_stop);
        let reader = self.reader(0)?;
        reader.seek(position);
        strings::skip(reader, between)?;
        stored.read_strings(range.clone(), out, |count, packed| {
            strings::read(reader, count, packed)
        })?;
        self.last_stop = Some(stored.stop(range.end, reader.position()));
        Ok(())
    }

    fn check_buildable(&mut self, vector: Node<'_>) -> Result<()> {
        match self.file.stored(vector) {
            None => self.kept.check_buildable(vector),
            Some(_) => Ok(()),
        }
    }
}
