//! The blocking reader, and the builder that it shares with the async one.

use std::collections::HashMap;
use std::fmt;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::scan::{FileScan, Request};
use super::table::Table;
use crate::storage::Metrics;
use crate::{Error, Result};

const DEFAULT_BATCH_SIZE: usize = 8192;

/// What to read of a [`Table`].
///
/// ```
/// let iris = qdata::Table::open("examples/data/iris.qd", &Default::default())?;
/// let mut reader = iris.scan().with_columns(["Species"]).with_rows(140..).build()?;
/// let batch = reader.next().unwrap()?;
/// assert_eq!((batch.num_rows(), batch.num_columns()), (10, 1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct Scan {
    table: Table,
    columns: Columns,
    rows: Range<usize>,
    batch_size: usize,
    metrics: Metrics,
}

#[derive(Debug, Clone)]
enum Columns {
    All,
    Positions(Vec<usize>),
    Names(Vec<String>),
}

impl Scan {
    pub(super) fn new(table: Table) -> Self {
        Self {
            table,
            columns: Columns::All,
            rows: 0..usize::MAX,
            batch_size: DEFAULT_BATCH_SIZE,
            metrics: Metrics::default(),
        }
    }

    /// Reads only the columns of these names, in this order.
    pub fn with_columns(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self {
            columns: Columns::Names(names.into_iter().map(Into::into).collect()),
            ..self
        }
    }

    /// Reads only the columns at these positions, in this order.
    pub fn with_projection(self, positions: impl IntoIterator<Item = usize>) -> Self {
        Self {
            columns: Columns::Positions(positions.into_iter().collect()),
            ..self
        }
    }

    /// Reads only these rows, from 0. The range may pass the end of the table.
    pub fn with_rows(self, rows: impl RangeBounds<usize>) -> Self {
        let start = match rows.start_bound() {
            Bound::Included(&first) => first,
            Bound::Excluded(&before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match rows.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => usize::MAX,
        };
        Self {
            rows: start..end,
            ..self
        }
    }

    /// The most rows in a batch: 8192 by default. A batch is shorter at the end of a file, and
    /// where strings are so long that it would hold more than about 32 MiB of them in a column.
    pub fn with_batch_size(self, batch_size: usize) -> Self {
        Self { batch_size, ..self }
    }

    /// Adds this read's work to counters that you hold.
    pub fn with_metrics(self, metrics: &Metrics) -> Self {
        Self {
            metrics: metrics.clone(),
            ..self
        }
    }

    /// A blocking reader. Nothing is read until its first batch.
    pub fn build(self) -> Result<Reader> {
        if self.batch_size == 0 {
            return Err(Error::invalid("the batch size must be at least 1"));
        }
        let schema = self.table.schema();
        let in_table = |error: Error| error.in_file(&self.table.files[0].opened.address);
        let columns: Vec<usize> = match self.columns {
            Columns::All => (0..schema.fields().len()).collect(),
            Columns::Positions(positions) => positions,
            Columns::Names(names) => {
                let known: HashMap<&String, usize> = schema
                    .fields()
                    .iter()
                    .map(|field| field.name())
                    .zip(0..)
                    .collect();
                let find = |name: &String| {
                    known
                        .get(name)
                        .copied()
                        .ok_or_else(|| in_table(Error::invalid("no such column").in_column(name)))
                };
                names.iter().map(find).collect::<Result<_>>()?
            }
        };
        let schema = Arc::new(
            schema
                .project(&columns)
                .map_err(|error| in_table(Error::invalid(error)))?,
        );
        let request = Request {
            columns: columns.into(),
            schema,
            batch_size: self.batch_size,
            parallel: true,
            metrics: self.metrics,
        };
        Ok(Reader {
            table: self.table,
            request,
            rows: self.rows,
            next_file: 0,
            current: None,
        })
    }

    /// An async stream of batches. It works on any executor.
    #[cfg(feature = "object_store")]
    pub fn build_stream(self) -> Result<super::BatchStream> {
        self.build().map(super::BatchStream::new)
    }
}

/// Batches in R's row order, file after file. It ends after an error.
///
/// An error is an [`ArrowError::ExternalError`] that holds an [`Error`], and converts back to it.
pub struct Reader {
    table: Table,
    request: Request,
    /// The rows that are still to be started, counted from the start of `next_file`.
    rows: Range<usize>,
    next_file: usize,
    current: Option<FileScan>,
}

impl Reader {
    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.request.schema)
    }

    /// The work done so far. The counters are live.
    pub fn metrics(&self) -> Metrics {
        self.request.metrics.clone()
    }

    #[cfg(feature = "object_store")]
    pub(super) fn has_batch_ready(&self) -> bool {
        self.current.as_ref().is_some_and(FileScan::has_batch_ready)
    }

    pub(crate) fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.advance().inspect_err(|_| self.next_file = usize::MAX)
    }

    fn advance(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(batch) = self.current.as_mut().and_then(Iterator::next) {
                return batch.map(Some);
            }
            self.current = None;
            let Some(file) = self.table.files.get(self.next_file) else {
                return Ok(None);
            };
            let len = file.plan.rows;
            let rows = self.rows.start.min(len)..self.rows.end.min(len);
            self.rows = self.rows.start.saturating_sub(len)..self.rows.end.saturating_sub(len);
            self.next_file += 1;
            if !rows.is_empty() {
                self.current = Some(FileScan::open(
                    Arc::clone(file),
                    rows.clone(),
                    rows.len() == len,
                    &self.request,
                )?);
            }
        }
    }
}

impl Iterator for Reader {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map_err(Into::into).transpose()
    }
}

impl RecordBatchReader for Reader {
    fn schema(&self) -> SchemaRef {
        Reader::schema(self)
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("table", &self.table)
            .finish_non_exhaustive()
    }
}
