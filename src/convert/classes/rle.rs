//! S4Vectors' Rle: `values`, each repeated `lengths` times. It is expanded a batch at a time, and
//! goes back to R as its values.

use std::ops::Range;

use arrow_array::{ArrayRef, UInt64Array};

use super::class::{Class, Context, Reading};
use crate::Result;
use crate::convert::to_arrow::{Column, Cursors, Decoder, Levels};
use crate::model::{Classed, Cursor, RType, Selection, Tree};
use crate::util::memory::reserve;

pub(super) struct Rle;

pub(super) fn claims(object: &Classed<'_>) -> bool {
    object.node.is_s4() && object.is("Rle")
}

impl Class for Rle {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !claims(object) {
            return Ok(None);
        }
        let atomic = [RType::NUMBERS, &[RType::Complex, RType::String, RType::Raw]].concat();
        let runs = super::elements(object.part("values", &atomic)?, context, cursor)?;
        let lengths = object.numbers("lengths", runs.rows)?;
        cursor.check_buildable(lengths)?;
        let (mut ends, mut rows) = (Vec::new(), 0usize);
        for &length in &cursor.doubles(lengths, 0..lengths.len())? {
            let end = rows
                .checked_add(length as usize)
                .filter(|&end| end <= MAX_ROWS);
            rows = end
                .filter(|_| length >= 0.0 && length.fract() == 0.0)
                .ok_or_else(|| {
                    object.malformed("lengths", format_args!("has the length {length}"))
                })?;
            ends.push(rows);
        }
        Ok(Some(Reading::Transformed(Column::new(
            runs.field.as_ref().clone(),
            rows,
            RunDecoder { runs, ends },
        ))))
    }
}

/// R's limit on a vector's length.
const MAX_ROWS: usize = 1 << 52;

struct RunDecoder {
    runs: Column,
    /// One past each run's last row.
    ends: Vec<usize>,
}

impl RunDecoder {
    fn runs_of(&self, rows: &Range<usize>) -> Range<usize> {
        let run_of = |row: usize| self.ends.partition_point(|&end| end <= row);
        if rows.is_empty() {
            0..0
        } else {
            run_of(rows.start)..run_of(rows.end - 1) + 1
        }
    }
}

impl Decoder for RunDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.runs
            .decoder
            .select(tree, self.runs_of(&rows), selections);
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let runs = self.runs_of(&rows);
        let mut picks: Vec<u64> = Vec::new();
        reserve(&mut picks, rows.len())?;
        for (pick, run) in runs.clone().enumerate() {
            picks.resize(self.ends[run].min(rows.end) - rows.start, pick as u64);
        }
        let first_row = |run: usize| picks.partition_point(|&pick| pick < run as u64);
        let values = self
            .runs
            .decoder
            .decode(tree, runs, cursors)
            .map_err(|error| error.map_row(first_row))?;
        Ok(arrow_select::take::take(
            &values,
            &UInt64Array::from(picks),
            None,
        )?)
    }

    fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        self.runs.decoder.levels(tree, cursor)
    }
}
