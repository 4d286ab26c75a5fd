//! Reads vectors out of a qdata file's blocks.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::layout::Layout;
use super::string_map::MARK_EVERY;
use super::tags::Section;
use crate::formats::blocks::BlockReader;
use crate::model::packed_strings::{gather, skip};
use crate::model::{Cursor, Node, Purpose, ReadPlan, ReadValues, Selection, Strings};
use crate::storage::Metrics;
use crate::{Error, Result};

/// The elements of each section that a selection covers.
type Extents = [Option<Range<u64>>; Section::ALL.len()];

impl Layout {
    fn extents(&self, selection: &Selection) -> Extents {
        let mut extents = Extents::default();
        selection.for_each_range(&self.tree, &mut |vector, range| {
            if let Some(section) = Section::of(vector.r_type()).filter(|_| !range.is_empty()) {
                let range = vector.place() + range.start as u64..vector.place() + range.end as u64;
                extents[section as usize].get_or_insert(range.clone()).end = range.end;
            }
        });
        extents
    }

    /// The parts of the stream that hold an object's values.
    pub(super) fn stream_ranges(
        self: &Arc<Self>,
        node: Node<'_>,
        metrics: &Metrics,
    ) -> Result<Vec<Range<u64>>> {
        let plan = ReadPlan {
            metrics: metrics.clone(),
            purpose: Purpose::Schema,
            parallel: false,
        };
        let mut cursor = BlockCursor::new(Arc::clone(self), plan, 1);
        let extents = Section::ALL
            .into_iter()
            .zip(self.extents(&Selection::Whole(node.id)));
        let ranges = extents
            .filter_map(|(section, extent)| Some((section, extent?)))
            .map(|(section, extent)| {
                if section != Section::Strings {
                    return Ok(
                        self.position(section, extent.start)..self.position(section, extent.end)
                    );
                }
                cursor.seek(extent.start)?;
                let start = cursor.position;
                cursor.seek(extent.end - 1)?;
                cursor.step_to(extent.end)?;
                Ok(start..cursor.position)
            });
        ranges.collect()
    }

    pub(super) fn cursors(
        self: &Arc<Self>,
        selections: &[Selection],
        plan: &ReadPlan,
    ) -> Result<Vec<Cursor>> {
        let extents: Vec<Extents> = selections
            .iter()
            .map(|selection| self.extents(selection))
            .collect();
        let mut cursors: Vec<_> = selections
            .iter()
            .map(|_| BlockCursor::new(Arc::clone(self), plan.clone(), selections.len()))
            .collect();
        // Numbers first: their requests travel while strings are counted.
        for section in Section::ALL.into_iter().rev() {
            for (cursor, extents) in cursors.iter_mut().zip(&extents) {
                if let Some(extent) = extents[section as usize].clone() {
                    cursor.expect(section, extent)?;
                }
            }
        }
        Ok(cursors
            .into_iter()
            .map(|cursor| Box::new(cursor) as Cursor)
            .collect())
    }
}

struct BlockCursor {
    layout: Arc<Layout>,
    plan: ReadPlan,
    cursors: usize,
    /// One for each section, as a list's elements draw on several in turn.
    readers: [Option<Box<BlockReader>>; Section::ALL.len()],
    /// The number of the string whose header is at `position`.
    string: u64,
    position: u64,
    /// The number of the string before which reading is expected to end, while its place is unknown.
    estimated_end: Option<u64>,
}

impl BlockCursor {
    fn new(layout: Arc<Layout>, plan: ReadPlan, cursors: usize) -> Self {
        let position = layout.strings.section().start;
        Self {
            layout,
            plan,
            cursors,
            readers: Default::default(),
            string: 0,
            position,
            estimated_end: None,
        }
    }

    fn reader(&mut self, section: Section) -> &mut BlockReader {
        let new = || {
            Box::new(BlockReader::new(
                Arc::clone(&self.layout.blocks),
                self.plan.clone(),
                self.cursors,
            ))
        };
        self.readers[section as usize].get_or_insert_with(new)
    }

    fn expect(&mut self, section: Section, extent: Range<u64>) -> Result<()> {
        let layout = Arc::clone(&self.layout);
        let range = if section == Section::Strings {
            (self.string, self.position) =
                layout
                    .strings
                    .near(&layout.blocks, extent.clone(), &self.plan.metrics)?;
            let bound = layout.strings.known_bound(&layout.blocks, extent.end - 1);
            self.estimated_end = bound.is_none().then_some(extent.end);
            self.position
                ..bound.unwrap_or_else(|| self.estimate(extent.end, layout.strings.mean_len()))
        } else {
            layout.position(section, extent.start)..layout.position(section, extent.end)
        };
        self.reader(section).expect(range);
        Ok(())
    }

    fn estimate(&self, string: u64, mean_len: f64) -> u64 {
        let bytes = string.saturating_sub(self.string) as f64 * mean_len;
        self.layout
            .strings
            .section()
            .end
            .min(self.position.saturating_add(bytes as u64))
    }

    fn seek(&mut self, string: u64) -> Result<()> {
        if string.wrapping_sub(self.string) > MARK_EVERY as u64 {
            (self.string, self.position) = self.layout.strings.near(
                &self.layout.blocks,
                string..string,
                &self.plan.metrics,
            )?;
        }
        self.step_to(string)
    }

    fn step_to(&mut self, string: u64) -> Result<()> {
        while self.string < string {
            let (position, count) = (self.position, (string - self.string) as usize);
            let (passed, bytes) = skip(self.reader(Section::Strings).peek(position)?, 0, count)?;
            self.string += passed as u64;
            self.position += bytes as u64;
        }
        Ok(())
    }
}

impl ReadValues for BlockCursor {
    fn numbers(&mut self, vector: Node<'_>, range: Range<usize>) -> Result<Bytes> {
        let Some(section) = Section::of(vector.r_type()).filter(|_| !range.is_empty()) else {
            return Ok(Bytes::new());
        };
        let mut position = self
            .layout
            .position(section, vector.place() + range.start as u64);
        let len = range.len() * section.width();
        let reader = self.reader(section);
        let mut piece = reader.piece(position)?;
        if piece.len() < len {
            return gather(&mut position, len, |position| reader.piece(position)).map(Bytes::from);
        }
        piece.truncate(len);
        Ok(piece)
    }

    fn strings(&mut self, vector: Node<'_>, range: Range<usize>, out: &mut Strings) -> Result<()> {
        if range.is_empty() {
            return Ok(());
        }
        self.seek(vector.place() + range.start as u64)?;
        let (start, mut position) = (self.position, self.position);
        let reader = self.reader(Section::Strings);
        out.read(&mut position, range.len(), |position| {
            reader.piece(position)
        })?;
        if position > self.layout.strings.section().end {
            return Err(Error::corrupt("a string runs past the end of the text"));
        }
        self.string += range.len() as u64;
        self.position = position;
        if let Some(string) = self.estimated_end.filter(|_| range.len() >= MARK_EVERY) {
            let end = self.estimate(string, (position - start) as f64 / range.len() as f64);
            self.reader(Section::Strings).expect_until(end);
        }
        Ok(())
    }
}
