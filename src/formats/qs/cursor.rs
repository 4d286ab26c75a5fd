//! Reads vectors out of a qs file's blocks.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::file::QsFile;
use super::header::{BLOCK_LEN, Container};
use super::parse::MARK_EVERY;
use super::shuffle::{unshuffle, unshuffle_whole};
use super::strings;
use crate::Result;
use crate::formats::blocks::BlockReader;
use crate::formats::pieces::PieceReader;
use crate::model::{Cursor, Node, RType, ReadPlan, ReadValues, Selection, Strings};

const MAX_PLANES: usize = 8;
/// Strings are converted in runs of about this many bytes, which Arrow's views then point into.
const TEXT_RUN: usize = 16 << 20;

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
    /// The vector's place, the element and the position at which the last read of strings ended.
    last_string: Option<(u64, usize, u64)>,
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
            last_string: None,
        };
        for (plane, range) in expected.into_iter().flatten().enumerate() {
            cursor.reader(plane).pieces.expect(range);
        }
        Ok(cursor)
    }

    fn reader(&mut self, plane: usize) -> &mut Reader {
        let new = || {
            Box::new(Reader::new(BlockReader::new(
                Arc::clone(&self.file.blocks),
                self.plan.clone(),
                self.sharers,
            )))
        };
        self.readers[plane].get_or_insert_with(new)
    }

    fn read(&mut self, plane: usize, range: Range<u64>) -> Result<Bytes> {
        let reader = self.reader(plane);
        reader.seek(range.start);
        reader.take((range.end - range.start) as usize)
    }
}

impl QsFile {
    /// The parts of the stream that hold a range of a vector: none if it was kept, one if it is not
    /// shuffled or is short and wanted whole, and otherwise one for each plane.
    fn stream_ranges(&self, vector: Node<'_>, range: Range<usize>) -> Vec<Range<u64>> {
        let Some(marks) = self.marks.of(vector).filter(|_| !range.is_empty()) else {
            return Vec::new();
        };
        let r_type = vector.r_type();
        if r_type == RType::String {
            return std::iter::once(
                marks[range.start / MARK_EVERY]..marks[range.end.div_ceil(MARK_EVERY)],
            )
            .collect();
        }
        let is_one_read = range.len() == vector.len() && vector.len() * r_type.width() <= BLOCK_LEN;
        let planes = if is_one_read {
            1
        } else {
            self.header.planes(r_type)
        };
        let at = |plane: usize, row: usize| {
            marks[0] + ((plane * vector.len() + row) * (r_type.width() / planes)) as u64
        };
        (0..planes)
            .map(|plane| at(plane, range.start)..at(plane, range.end))
            .collect()
    }
}

impl ReadValues for QsCursor {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        if self.file.marks.of(vector).is_none() {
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
        let Some(marks) = self.file.marks.of(vector) else {
            return self.kept.strings(vector, range, out);
        };
        let mark = range.start / MARK_EVERY;
        let (element, position) = match self.last_string {
            Some((place, element, position))
                if place == vector.place()
                    && (mark * MARK_EVERY..=range.start).contains(&element) =>
            {
                (element, position)
            }
            _ => (mark * MARK_EVERY, marks[mark]),
        };
        let (first, last) = (mark * MARK_EVERY, range.end.div_ceil(MARK_EVERY));
        let mean_len = (marks[last] - marks[mark]) as f64
            / (vector.len().min(last * MARK_EVERY) - first).max(1) as f64;
        let run = ((TEXT_RUN as f64 / mean_len) as usize).max(1);
        let reader = self.reader(0);
        reader.seek(position);
        strings::skip(reader, range.start - element)?;
        for start in range.clone().step_by(run) {
            let count = run.min(range.end - start);
            let mut packed =
                Vec::with_capacity(TEXT_RUN.min((count as f64 * mean_len * 1.05) as usize) + 64);
            strings::read(reader, count, &mut packed)?;
            out.read_packed(&packed.into(), 0, count)?;
        }
        self.last_string = Some((vector.place(), range.end, reader.position()));
        Ok(())
    }

    fn check_buildable(&mut self, vector: Node<'_>) -> Result<()> {
        match self.file.marks.of(vector) {
            None => self.kept.check_buildable(vector),
            Some(_) => Ok(()),
        }
    }
}
