//! The blocking reader.

use std::fmt;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::file_scan::{FileScan, Request};
use super::prune::RowRange;
use super::row_filter::ConditionFilter;
use crate::Result;
use crate::read::table::Table;
use crate::storage::Metrics;

/// Batches in R's row order, file after file. It ends after an error.
///
/// An error is an [`ArrowError::ExternalError`] that holds an [`Error`](crate::Error), and converts back to it.
pub struct Reader {
    table: Table,
    request: Request,
    /// Those that are still to be started.
    ranges: std::vec::IntoIter<RowRange>,
    filter: Option<ConditionFilter>,
    output: SchemaRef,
    current: Option<FileScan>,
}

impl Reader {
    pub(super) fn new(
        table: Table,
        ranges: Vec<RowRange>,
        request: Request,
        filter: Option<ConditionFilter>,
        output: SchemaRef,
    ) -> Self {
        Self {
            table,
            request,
            ranges: ranges.into_iter(),
            filter,
            output,
            current: None,
        }
    }

    /// The schema of the batches.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.output)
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
        self.advance()
            .inspect_err(|_| self.ranges = Default::default())
    }

    fn advance(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            while let Some(batch) = self.current.as_mut().and_then(Iterator::next).transpose()? {
                if batch.num_rows() > 0 {
                    return Ok(Some(batch));
                }
            }
            self.current = None;
            let Some(RowRange {
                file,
                rows,
                all_rows,
            }) = self.ranges.next()
            else {
                return Ok(None);
            };
            let filter = self.filter.clone().map(|filter| Box::new(filter) as _);
            let scan = FileScan::open(file, rows, all_rows, &self.request)?;
            self.current = Some(scan.with_filter(filter).with_output(self.schema()));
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
