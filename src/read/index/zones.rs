//! What is known of a table's values without reading them, for an engine that prunes by itself.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions, new_null_array};
use arrow_schema::{DataType, Field, Schema};

use super::bounds::{Side, bound_type};
use crate::read::table::Table;
use crate::read::table_file::TableFile;
use crate::{Error, Result};

/// Ranges of a table's rows, each with bounds on some columns. They come from indexes and from
/// `name=value` folders.
///
/// Each batch has a row for each range, and a column for each that was asked for. A null says that
/// nothing is known, or for a bound that there may be no value. Text and factors have bounds of type
/// `Utf8`, which need not be values. A range that holds NaN has none.
///
/// ```
/// let table = qdata::Table::open("tests/data/corpus/parts", &Default::default())?;
/// let zones = table.zones(["year"])?;
/// assert_eq!(zones.min(), zones.max());
/// let first_file = table.scan().with_rows(zones.rows()[0].clone()).build()?;
/// assert_eq!(first_file.count(), 1);
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Zones {
    rows: Vec<Range<usize>>,
    min: RecordBatch,
    max: RecordBatch,
    null_counts: RecordBatch,
}

impl Zones {
    /// In order, and together all the table's rows.
    pub fn rows(&self) -> &[Range<usize>] {
        &self.rows
    }

    /// No value in the range is less.
    pub fn min(&self) -> &RecordBatch {
        &self.min
    }

    /// No value in the range is greater.
    pub fn max(&self) -> &RecordBatch {
        &self.max
    }

    /// Of type `UInt64`.
    pub fn null_counts(&self) -> &RecordBatch {
        &self.null_counts
    }
}

impl Table {
    /// What is known of these columns without reading them.
    pub fn zones(&self, columns: impl IntoIterator<Item: AsRef<str>>) -> Result<Zones> {
        let schema = self.schema();
        let find = |name: &str| {
            let absent = || {
                Error::invalid("no such column")
                    .in_column(name)
                    .in_file(&self.files[0].opened.address)
            };
            schema.column_with_name(name).ok_or_else(absent)
        };
        let columns = columns
            .into_iter()
            .map(|name| find(name.as_ref()))
            .collect::<Result<Vec<_>>>()?;
        let in_table = |file: &Arc<TableFile>| {
            let first = file.first_row;
            file.zones()
                .map(move |rows| first + rows.start..first + rows.end)
        };
        let rows = Vec::from_iter(self.files.iter().flat_map(in_table));

        type Known<'a> = &'a dyn Fn(&TableFile, usize, &Field) -> Option<ArrayRef>;
        let gather = |type_of: fn(&DataType) -> DataType, known: Known<'_>| {
            let (mut fields, mut arrays) = (Vec::new(), Vec::new());
            for &(position, field) in &columns {
                let data_type = type_of(field.data_type());
                let of_file = |file: &Arc<TableFile>| {
                    known(file, position, field)
                        .unwrap_or_else(|| new_null_array(&data_type, file.zones().len()))
                };
                let parts = Vec::from_iter(self.files.iter().map(of_file));
                arrays.push(arrow_select::concat::concat(&Vec::from_iter(
                    parts.iter().map(AsRef::as_ref),
                ))?);
                fields.push(Field::new(field.name(), data_type, true));
            }
            let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
            RecordBatch::try_new_with_options(Schema::new(fields).into(), arrays, &options)
        };
        Ok(Zones {
            min: gather(bound_type, &|file, position, field| {
                file.bounds(position, field, Side::Min)
            })?,
            max: gather(bound_type, &|file, position, field| {
                file.bounds(position, field, Side::Max)
            })?,
            null_counts: gather(|_| DataType::UInt64, &|file, position, field| {
                Some(Arc::new(file.null_counts(position, field)?))
            })?,
            rows,
        })
    }
}
