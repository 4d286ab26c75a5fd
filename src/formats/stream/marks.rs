//! Where the vectors that a first pass left in the stream lie.

use std::ops::Range;

use bytes::{Buf, BufMut, Bytes};

use crate::formats::index_file::{Unusable, list};
use crate::model::{RType, Strings};
use crate::{Error, Result};

/// Elements that differ in width have a mark before every so many. Changing it changes the index's format.
const MARK_EVERY: usize = 4096;
/// Strings are converted in runs of about this many bytes, which Arrow's views then point into.
const TEXT_RUN: usize = 16 << 20;

/// Each vector has a mark at its start and at its end, and may have more between.
#[derive(Clone, Default)]
pub(crate) struct Marks {
    positions: Vec<u64>,
    /// Where each vector's marks start in `positions`.
    firsts: Vec<usize>,
    /// How many vectors the parser has come to.
    passed: usize,
    are_from_index: bool,
    strings: u64,
    text_bytes: u64,
}

impl Marks {
    fn positions_of(&self, number: usize) -> &[u64] {
        let end = self
            .firsts
            .get(number + 1)
            .copied()
            .unwrap_or(self.positions.len());
        &self.positions[self.firsts[number]..end]
    }

    /// `width` is that of an element in the stream, if all have the same.
    pub fn stored(&self, number: usize, len: usize, width: Option<usize>) -> Stored<'_> {
        Stored {
            number,
            marks: self.positions_of(number),
            len,
            width,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.firsts.is_empty()
    }

    /// The part of the stream that each vector takes, in order.
    pub fn extents(&self) -> impl Iterator<Item = Range<u64>> {
        let all = (0..self.firsts.len()).map(|number| self.positions_of(number));
        all.map(|marks| marks[0]..marks[marks.len() - 1])
    }

    /// Whether the vector at a position stays in the stream. An index has decided that already.
    pub fn leaves(&self, position: u64, is_worth_keeping: bool) -> bool {
        match self.are_from_index {
            true => self
                .firsts
                .get(self.passed)
                .is_some_and(|&first| self.positions[first] == position),
            false => !is_worth_keeping,
        }
    }

    /// Passes a vector that stays in the stream, and gives its number and its end. Unless an index has
    /// the marks, `skip` steps over so many elements and gives the position after them.
    pub fn pass(
        &mut self,
        (r_type, len, width): (RType, usize, Option<usize>),
        start: u64,
        mut skip: impl FnMut(usize) -> Result<u64>,
    ) -> Result<(usize, u64)> {
        let step = if width.is_some() {
            len.max(1)
        } else {
            MARK_EVERY
        };
        if !self.are_from_index {
            self.firsts.push(self.positions.len());
            self.positions.push(start);
            for first in (0..len).step_by(step) {
                self.positions.push(skip(step.min(len - first))?);
            }
        }
        let (number, marks) = (self.passed, self.positions_of(self.passed));
        let end = marks[marks.len() - 1];
        if marks.len() != 1 + len.div_ceil(step)
            || width.is_some_and(|width| end - start != (len * width) as u64)
        {
            return Err(Error::corrupt(
                "its index does not fit it; run `qdata index` again",
            ));
        }
        self.passed += 1;
        if r_type == RType::String {
            self.strings += len as u64;
            self.text_bytes += end - start;
        }
        Ok((number, end))
    }

    pub fn mean_string_len(&self) -> f64 {
        self.text_bytes as f64 / self.strings.max(1) as f64
    }

    pub fn memory_size(&self) -> usize {
        8 * (self.positions.len() + self.firsts.len())
    }

    /// Each mark is written as its distance from the last, which compresses well.
    pub(super) fn put(&self, out: &mut Vec<u8>) {
        out.put_u64_le(self.firsts.len() as u64);
        let mut last = 0;
        for marks in (0..self.firsts.len()).map(|number| self.positions_of(number)) {
            out.put_u64_le(marks.len() as u64);
            for &mark in marks {
                out.put_u64_le(mark - std::mem::replace(&mut last, mark));
            }
        }
    }

    pub(super) fn parse(bytes: &mut Bytes) -> Result<Self, Unusable> {
        let (mut marks, mut last) = (
            Self {
                are_from_index: true,
                ..Self::default()
            },
            0u64,
        );
        for _ in 0..bytes.try_get_u64_le()? {
            let distances = list(bytes, |bytes| Ok(bytes.try_get_u64_le()?))?;
            if distances.is_empty() {
                return Err(Unusable::Damaged);
            }
            marks.firsts.push(marks.positions.len());
            for distance in distances {
                last = last
                    .checked_add(distance)
                    .filter(|&mark| mark < 1 << 62)
                    .ok_or(Unusable::Damaged)?;
                marks.positions.push(last);
            }
        }
        Ok(marks)
    }
}

/// One vector in the stream.
#[derive(Clone, Copy)]
pub(crate) struct Stored<'m> {
    number: usize,
    marks: &'m [u64],
    len: usize,
    width: Option<usize>,
}

/// Where a cursor's last read ended, so that the next need not start at a mark.
#[derive(Clone, Copy)]
pub(crate) struct Stop {
    vector: usize,
    element: usize,
    position: u64,
}

impl Stored<'_> {
    pub fn start(self) -> u64 {
        self.marks[0]
    }

    /// A part of the stream that holds these elements.
    pub fn extent(self, elements: Range<usize>) -> Range<u64> {
        match self.width {
            Some(width) => {
                self.start() + (elements.start * width) as u64
                    ..self.start() + (elements.end * width) as u64
            }
            None => {
                self.marks[elements.start / MARK_EVERY]
                    ..self.marks[elements.end.div_ceil(MARK_EVERY)]
            }
        }
    }

    /// The nearest known position before an element, and how many elements lie between.
    pub fn approach(self, element: usize, last: Option<Stop>) -> (u64, usize) {
        let marked = if self.width.is_some() {
            element
        } else {
            element - element % MARK_EVERY
        };
        match last
            .filter(|last| last.vector == self.number && (marked..=element).contains(&last.element))
        {
            Some(last) => (last.position, element - last.element),
            None => (self.extent(marked..marked).start, element - marked),
        }
    }

    pub fn stop(self, element: usize, position: u64) -> Stop {
        Stop {
            vector: self.number,
            element,
            position,
        }
    }

    /// Adds strings to `out`. `read` appends the next so many in qdata's form.
    pub fn read_strings(
        self,
        elements: Range<usize>,
        out: &mut Strings,
        mut read: impl FnMut(usize, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let extent = self.extent(elements.clone());
        let marked = elements.end.next_multiple_of(MARK_EVERY).min(self.len)
            - elements.start / MARK_EVERY * MARK_EVERY;
        let mean_len = (extent.end - extent.start) as f64 / marked.max(1) as f64;
        let run = ((TEXT_RUN as f64 / mean_len) as usize).max(1);
        for start in elements.clone().step_by(run) {
            let count = run.min(elements.end - start);
            let mut packed =
                Vec::with_capacity(TEXT_RUN.min((count as f64 * mean_len * 1.05) as usize) + 64);
            read(count, &mut packed)?;
            out.read_packed(&packed.into(), 0, count)?;
        }
        Ok(())
    }
}
