//! Finds the rows that may pass a condition, from partition values and an index's statistics.

use std::ops::Range;
use std::sync::Arc;

use arrow_buffer::BooleanBuffer;
use arrow_schema::SchemaRef;

use super::bind::{Meaning, bind};
use super::condition::{ColumnTest, Condition};
use super::predicate::Predicate;
use super::zone_test::Known;
use crate::formats::ZONE_ROWS;
use crate::read::table_file::TableFile;

/// Skipping fewer zones than this saves no block, and costs a new start in every column.
const MIN_SKIPPED_ZONES: usize = 2;

/// The rows of a table that a scan will read. All the others are known not to pass its filter.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RowSelection(Vec<Range<usize>>);

impl RowSelection {
    pub(super) fn of(ranges: &[RowRange]) -> Self {
        let mut joined: Vec<Range<usize>> = Vec::new();
        for rows in ranges.iter().map(RowRange::in_table) {
            match joined.last_mut().filter(|last| last.end == rows.start) {
                Some(last) => last.end = rows.end,
                None => joined.push(rows),
            }
        }
        Self(joined)
    }

    /// The rows, from 0, as ranges in order that do not touch.
    pub fn ranges(&self) -> &[Range<usize>] {
        &self.0
    }

    /// The number of rows in all the ranges.
    pub fn num_rows(&self) -> usize {
        self.0.iter().map(Range::len).sum()
    }
}

/// A range of rows of one file.
#[derive(Clone)]
pub(crate) struct RowRange {
    pub file: Arc<TableFile>,
    pub rows: Range<usize>,
    /// Whether the file's ranges together have all its rows.
    pub all_rows: bool,
}

impl RowRange {
    pub(super) fn in_table(&self) -> Range<usize> {
        let first = self.file.first_row;
        first.saturating_add(self.rows.start)..first.saturating_add(self.rows.end)
    }

    /// The part of it that lies in these rows of the table, if any does.
    pub(super) fn within(mut self, table_rows: &Range<usize>) -> Option<Self> {
        let in_file = |row: usize| row.saturating_sub(self.file.first_row);
        self.rows = self.rows.start.max(in_file(table_rows.start))
            ..self.rows.end.min(in_file(table_rows.end));
        (!self.rows.is_empty()).then_some(self)
    }
}

pub(crate) struct Pruner {
    condition: Condition,
    /// The schema whose positions the condition has, and the position in the table of each field.
    schema: SchemaRef,
    positions: Option<Arc<[usize]>>,
}

impl Pruner {
    pub(super) fn new(condition: Condition, schema: SchemaRef) -> Self {
        Self {
            condition,
            schema,
            positions: None,
        }
    }

    /// For a filter that another engine will apply, with the meaning that it has there.
    pub fn for_host(predicate: &Predicate, schema: SchemaRef) -> Self {
        Self::new(
            bind(predicate, &schema, Meaning::Host).unwrap_or(Condition::Unknown),
            schema,
        )
    }

    /// Says that the schema has only the table's columns at these positions.
    #[cfg(feature = "datafusion")]
    pub fn with_positions(self, positions: Arc<[usize]>) -> Self {
        Self {
            positions: Some(positions),
            ..self
        }
    }

    pub(super) fn into_condition(self) -> Condition {
        self.condition
    }

    /// For each zone of the file, whether it may have a row that passes. A file without an index is
    /// one zone.
    pub fn zones(&self, file: &TableFile) -> BooleanBuffer {
        let is_indexed = file.opened.statistics().is_some();
        let zones = if is_indexed { file.zones().len() } else { 1 };
        let test = &mut |column: usize, test: &ColumnTest| {
            let position = self.positions.as_ref().map_or(column, |all| all[column]);
            Ok(Known::of(file, position, self.schema.field(column)).test(test, zones))
        };
        self.condition
            .evaluate(zones, test)
            .map_or_else(|_| BooleanBuffer::new_set(zones), |truth| truth.may_be_true)
    }

    /// The rows of the file that may pass.
    pub fn ranges(&self, file: &Arc<TableFile>) -> Vec<RowRange> {
        let (rows, zones) = (file.plan.rows, self.zones(file));
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for (first, after) in zones.set_slices().filter(|_| rows > 0) {
            let start = first * ZONE_ROWS;
            let end = if after == zones.len() {
                rows
            } else {
                after * ZONE_ROWS
            };
            match ranges
                .last_mut()
                .filter(|last| start - last.end < MIN_SKIPPED_ZONES * ZONE_ROWS)
            {
                Some(last) => last.end = end,
                None => ranges.push(start..end),
            }
        }
        let range = |own: Range<usize>| RowRange {
            file: Arc::clone(file),
            all_rows: own.len() == rows,
            rows: own,
        };
        ranges.into_iter().map(range).collect()
    }
}
