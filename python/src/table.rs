//! A table, read batch by batch.

use std::sync::Arc;

use arrow_array::{Array, RecordBatch, RecordBatchIterator, StructArray};
use arrow_schema::Field;
use parking_lot::Mutex;
use pyo3::prelude::*;
use qdata::Reader;

use crate::capsule::{Capsule, Column, export_schema, export_stream};
use crate::errors::exception;
use crate::predicate::Predicate;
use crate::source::{Options, Place};
use crate::worker::{pool, run};

/// Python's work for each batch is small beside this many rows, or about this many values.
const BATCH_ROWS: usize = 1 << 18;
const BATCH_VALUES: usize = 4 << 20;

/// The first row of a range, and the one after its last.
type Rows = (usize, usize);

pub fn reader(
    table: &qdata::Table,
    columns: Option<Vec<String>>,
    (start, end): Rows,
) -> qdata::Result<Reader> {
    let width = columns
        .as_ref()
        .map_or(table.schema().fields().len(), Vec::len);
    let scan = table.scan().with_rows(start..end);
    let scan = scan.with_batch_size((BATCH_VALUES / width.max(1)).clamp(1024, BATCH_ROWS));
    columns
        .into_iter()
        .fold(scan, qdata::Scan::with_columns)
        .build()
}

pub fn as_column(batch: RecordBatch) -> Column {
    let array = StructArray::from(batch);
    Column(
        Field::new("", array.data_type().clone(), false).into(),
        Arc::new(array),
    )
}

#[pyclass(frozen, module = "qdata_arrow._native")]
pub struct Table(pub qdata::Table);

#[pymethods]
impl Table {
    #[getter]
    fn num_rows(&self) -> usize {
        self.0.num_rows()
    }

    fn check_copy_to(&self, py: Python<'_>, to: Place, storage: Options) -> PyResult<()> {
        let (table, to) = (self.0.clone(), to.locate(&storage));
        run(py, move |_| table.check_copy_to(to))
    }

    fn batches(&self, columns: Option<Vec<String>>, rows: Rows) -> PyResult<Batches> {
        Ok(Batches(Arc::new(Mutex::new(
            reader(&self.0, columns, rows).map_err(exception)?,
        ))))
    }

    /// A stream that never takes the GIL, so that any thread of its consumer may read it.
    fn stream<'py>(
        &self,
        py: Python<'py>,
        columns: Option<Vec<String>>,
        ranges: Vec<Rows>,
    ) -> PyResult<Capsule<'py>> {
        let open = |rows| reader(&self.0, columns.clone(), rows).map_err(exception);
        let schema = open((0, 0))?.schema();
        let mut batches = ranges
            .into_iter()
            .map(open)
            .collect::<PyResult<Vec<_>>>()?
            .into_iter()
            .flatten();
        let next = move || {
            pool().map_or_else(
                |error| Some(Err(error.into())),
                |pool| pool.install(|| batches.next()),
            )
        };
        export_stream(
            py,
            RecordBatchIterator::new(std::iter::from_fn(next), schema),
        )
    }

    /// The rows that may pass a filter which the caller will apply.
    fn selection(&self, filter: &Predicate) -> PyResult<Vec<Rows>> {
        let selection = self
            .0
            .scan()
            .with_pruning(filter.0.clone())
            .selection()
            .map_err(exception)?;
        Ok(selection
            .ranges()
            .iter()
            .map(|rows| (rows.start, rows.end))
            .collect())
    }

    /// A column's value in each file, if it has just one there.
    fn partition_values(&self, column: &str) -> Option<Column> {
        let values = self.0.partition_values(column)?;
        Some(Column(
            Field::new(column, values.data_type().clone(), true).into(),
            values,
        ))
    }
}

#[pyclass(frozen, module = "qdata_arrow._native")]
pub struct Batches(Arc<Mutex<Reader>>);

#[pymethods]
impl Batches {
    fn __arrow_c_schema__<'py>(&self, py: Python<'py>) -> PyResult<Capsule<'py>> {
        export_schema(py, self.0.lock().schema().as_ref().try_into())
    }

    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<Column>> {
        let reader = Arc::clone(&self.0);
        run(py, move |_| {
            Ok(reader.lock().next().transpose()?.map(as_column))
        })
    }
}
