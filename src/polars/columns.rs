//! Reads one column at whatever rows polars asks for.

use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use parking_lot::Mutex;
use polars::prelude::*;

use super::convert::ColumnConverter;
use crate::read::{Reader, Table};
use crate::storage::Metrics;

/// Large enough that polars' work for each chunk is small beside the data.
const BATCH_ROWS: usize = 1 << 17;
/// A batch of many columns is shorter, so that it holds about this many values.
const BATCH_VALUES: usize = 4 << 20;
/// Fewer rows than this are read through, as skipping them saves no block.
const MIN_SKIPPED: usize = 1 << 16;

pub(super) fn batch_rows(columns: usize) -> usize {
    (BATCH_VALUES / columns.max(1)).clamp(1024, BATCH_ROWS)
}

pub(super) struct ColumnSource {
    table: Table,
    /// The rows of the table that polars numbers, each range with the number of its first.
    ranges: Vec<(usize, Range<usize>)>,
    metrics: Metrics,
    /// For each column, what its last read has left.
    left: Vec<Mutex<Leftovers>>,
    values_read: AtomicUsize,
}

#[derive(Default)]
struct Leftovers {
    converter: ColumnConverter,
    /// It holds the block in which the next rows start.
    _reader: Option<Reader>,
}

impl ColumnSource {
    pub fn new(table: Table, rows: Vec<Range<usize>>, metrics: &Metrics) -> Self {
        let mut next = 0;
        let numbered = |rows: Range<usize>| {
            next += rows.len();
            (next - rows.len(), rows)
        };
        Self {
            ranges: rows.into_iter().map(numbered).collect(),
            left: table
                .schema()
                .fields()
                .iter()
                .map(|_| Mutex::default())
                .collect(),
            table,
            metrics: metrics.clone(),
            values_read: 0.into(),
        }
    }

    fn row_of(&self, number: IdxSize) -> usize {
        let (first, rows) = &self.ranges[self
            .ranges
            .partition_point(|(first, _)| *first <= number as usize)
            - 1];
        rows.start + (number as usize - first)
    }

    pub fn read(&self, position: usize, field: &Field, numbers: &IdxCa) -> PolarsResult<Series> {
        let mut column = Series::new_empty(field.name().clone(), field.dtype());
        for chunk in numbers.rechunk().downcast_iter() {
            let numbers = chunk.values().as_slice();
            // Nearly always they count up by one.
            let counts_up = numbers
                .windows(2)
                .fold(true, |all, pair| all & (pair[0].wrapping_add(1) == pair[1]));
            if let ([first, .., last] | [first @ last], true) = (numbers, counts_up)
                && self.row_of(*last) - self.row_of(*first) < numbers.len()
            {
                self.append(
                    position,
                    self.row_of(*first)..self.row_of(*last) + 1,
                    None,
                    &mut column,
                )?;
                continue;
            }
            let rows = Vec::from_iter(numbers.iter().map(|&number| self.row_of(number)));
            for run in rows.chunk_by(|&row, &next| (row + 1..row + MIN_SKIPPED).contains(&next)) {
                self.append(
                    position,
                    run[0]..run[run.len() - 1] + 1,
                    Some(run),
                    &mut column,
                )?;
            }
        }
        Ok(column)
    }

    /// Appends a range of rows, or just those of it that are `wanted`.
    fn append(
        &self,
        position: usize,
        rows: Range<usize>,
        mut wanted: Option<&[usize]>,
        column: &mut Series,
    ) -> PolarsResult<()> {
        // No lock is held while reading, as a thread that waits on its pool may take up this very column.
        let mut converter = std::mem::take(&mut self.left[position].lock().converter);
        let scan = self
            .table
            .scan()
            .with_projection([position])
            .with_metrics(&self.metrics);
        let mut reader = scan
            .with_rows(rows.clone())
            .with_batch_size(BATCH_ROWS)
            .build()?;
        let mut start = rows.start;
        while start < rows.end
            && let Some(batch) = reader.next_batch()?
        {
            let end = start + batch.num_rows();
            let values = match &mut wanted {
                None => Arc::clone(batch.column(0)),
                Some(wanted) => {
                    let own = wanted
                        .split_off(..wanted.partition_point(|&row| row < end))
                        .unwrap_or_default();
                    pick(batch.column(0), own.iter().map(|row| (row - start) as u32))?
                }
            };
            column.append_owned(converter.convert(&column.name().clone(), &values)?)?;
            start = end;
        }
        *self.left[position].lock() = Leftovers {
            converter,
            _reader: Some(reader),
        };

        let all = self.table.num_rows().saturating_mul(self.left.len());
        let before = self.values_read.fetch_add(rows.len(), Relaxed);
        if (before..before + rows.len()).contains(&(all - 1)) {
            self.table.check_hashes(&self.metrics)?;
        }
        Ok(())
    }
}

fn pick(
    values: &arrow_array::ArrayRef,
    rows: impl Iterator<Item = u32>,
) -> crate::Result<arrow_array::ArrayRef> {
    use arrow_array::cast::AsArray;

    let picked = arrow_select::take::take(
        values,
        &arrow_array::UInt32Array::from_iter_values(rows),
        None,
    )?;
    // A few rows would otherwise keep every block of text alive.
    Ok(match picked.as_string_view_opt() {
        Some(text) if 2 * picked.len() < values.len() => Arc::new(text.gc()),
        _ => picked,
    })
}
