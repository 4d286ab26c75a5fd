//! What a scan tells the planner about its rows.

use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue, Statistics};
use datafusion::functions_aggregate::min_max::{MaxAccumulator, MinAccumulator};
use datafusion::logical_expr::Accumulator;

use super::task::Task;
use crate::formats::ZONE_ROWS;
use crate::read::{Request, Side, bound_type};

/// Beyond so many columns of so many files, bounds would cost more than a better plan saves.
const MAX_BOUNDED: usize = 2048;
const VIEW_LEN: usize = 16;

/// One column of a scan's files.
pub(crate) struct ScanColumn<'a> {
    pub tasks: &'a [&'a Task],
    /// In the table.
    pub position: usize,
    pub field: &'a Field,
}

impl ScanColumn<'_> {
    /// How many rows are null. `None` unless the scan has all rows of its files, and each has an index.
    pub fn null_count(&self) -> Option<usize> {
        let mut nulls = 0;
        for task in self.tasks {
            let file = task.table_file().filter(|_| task.all_rows)?;
            // The parts of a divided file are counted with its first.
            if task.rows.start == 0 {
                nulls += file
                    .null_counts(self.position, self.field)?
                    .iter()
                    .sum::<Option<u64>>()?;
            }
        }
        Some(nulls as usize)
    }

    /// A bound of the zones that the scan touches, which is null if they have no value.
    pub fn bound(&self, side: Side) -> Option<ScalarValue> {
        let data_type = bound_type(self.field.data_type());
        let mut extreme: Box<dyn Accumulator> = match side {
            Side::Min => Box::new(MinAccumulator::try_new(&data_type).ok()?),
            Side::Max => Box::new(MaxAccumulator::try_new(&data_type).ok()?),
        };
        for task in self.tasks {
            let file = task.table_file()?;
            let zones = task.rows.start / ZONE_ROWS..task.rows.end.div_ceil(ZONE_ROWS);
            let bounds: ArrayRef = file
                .bounds(self.position, self.field, side)?
                .slice(zones.start, zones.len());
            if let Some(known) = bounds
                .logical_nulls()
                .filter(|known| known.null_count() > 0)
            {
                let nulls = file.null_counts(self.position, self.field)?;
                let is_empty = file
                    .zones()
                    .zip(&nulls)
                    .map(|(rows, nulls)| nulls == Some(rows.len() as u64));
                if !is_empty
                    .skip(zones.start)
                    .zip(&known)
                    .all(|(is_empty, is_known)| is_empty || is_known)
                {
                    return None;
                }
            }
            extreme.update_batch(&[bounds]).ok()?;
        }
        extreme.evaluate().ok()
    }

    /// About how many bytes a value takes in Arrow.
    fn width(&self) -> usize {
        let file = self.tasks.first().and_then(|task| task.table_file());
        let text_len = file.map_or(0, |file| file.opened.reader.mean_string_len() as usize);
        match self.field.data_type() {
            DataType::Boolean | DataType::Null => 1,
            DataType::Dictionary(key, _) => key.primitive_width().unwrap_or(VIEW_LEN),
            text if text.is_string() => VIEW_LEN + text_len,
            other => other.primitive_width().unwrap_or(2 * VIEW_LEN),
        }
    }
}

/// Without this, the planner takes a grouping to have as many rows as its input.
fn whole_numbers_within(known: &ColumnStatistics) -> Option<usize> {
    use ScalarValue::{Date32, Int32};

    match (known.min_value.get_value()?, known.max_value.get_value()?) {
        (Int32(min), Int32(max)) | (Date32(min), Date32(max)) => {
            Some((max.as_ref()?.abs_diff(*min.as_ref()?) as usize).saturating_add(1))
        }
        _ => None,
    }
}

pub(super) fn of_scan(tasks: &[&Task], request: &Request) -> Statistics {
    let rows = tasks
        .iter()
        .fold(0, |rows: usize, task| rows.saturating_add(task.rows.len()));
    let is_affordable = tasks.len() * request.columns.len() <= MAX_BOUNDED;
    let mut statistics = Statistics::default().with_num_rows(Precision::Exact(rows));
    let mut bytes: usize = 0;
    for (&position, field) in request.columns.iter().zip(request.schema.fields()) {
        let column = ScanColumn {
            tasks,
            position,
            field,
        };
        let size = rows.saturating_mul(column.width());
        bytes = bytes.saturating_add(size);
        let mut known = ColumnStatistics::new_unknown().with_byte_size(Precision::Inexact(size));
        if is_affordable && field.data_type().is_primitive() {
            // With exact and equal bounds, DataFusion would take a column that has nulls for a constant.
            let bound = |side| {
                column
                    .bound(side)
                    .filter(|bound| !bound.is_null())
                    .map_or(Precision::Absent, Precision::Inexact)
            };
            known = known
                .with_min_value(bound(Side::Min))
                .with_max_value(bound(Side::Max));
            known.null_count = column
                .null_count()
                .map_or(Precision::Absent, Precision::Exact);
            known.distinct_count = whole_numbers_within(&known)
                .map_or(Precision::Absent, |count| {
                    Precision::Inexact(count.min(rows))
                });
        }
        statistics = statistics.add_column_statistics(known);
    }
    statistics.with_total_byte_size(Precision::Inexact(bytes))
}
