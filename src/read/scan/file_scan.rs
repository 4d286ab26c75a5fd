//! The unit of work: a range of rows of some columns of one file.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{FieldRef, SchemaRef};
use arrow_select::filter::{FilterBuilder, FilterPredicate};
use rayon::prelude::*;

use super::row_filter::{RowFilter, RowMask};
use crate::Result;
use crate::model::{Cursor, Purpose, ReadPlan};
use crate::read::learner::ScanGuard;
use crate::read::table_file::TableFile;
use crate::storage::{KeepOpen, Metrics};

/// A parallel step decodes about this many values, so that each thread has whole blocks to work on.
const STEP_VALUES: usize = 3 << 20;
const MAX_STEP_ROWS: usize = 512 << 10;
/// Below this many values, handing work to other threads costs more than it saves.
const MIN_PARALLEL_VALUES: usize = 64 << 10;
/// Very long strings shorten a step, so that it holds about this much text.
const STEP_TEXT_BYTES: usize = 64 << 20;

/// What all the scans of one query share.
#[derive(Clone)]
pub(crate) struct Request {
    /// Positions in the table, and the schema of those columns.
    pub columns: Arc<[usize]>,
    pub schema: SchemaRef,
    pub batch_size: usize,
    /// Whether the columns of one scan are decoded on the thread pool.
    pub parallel: bool,
    pub metrics: Metrics,
}

impl Request {
    fn is_worth_threads(&self, rows: &Range<usize>) -> bool {
        rows.len().saturating_mul(self.columns.len()) >= MIN_PARALLEL_VALUES
    }
}

/// A batch that is on its way.
struct Pending {
    rows: Range<usize>,
    /// The rows to keep, if not all.
    kept: Option<FilterPredicate>,
    /// The columns that the filter has decoded.
    decoded: Vec<(usize, ArrayRef)>,
}

impl Pending {
    fn column(&self, column: usize) -> Option<ArrayRef> {
        let found = self.decoded.iter().find(|(known, _)| *known == column);
        found.map(|(_, array)| Arc::clone(array))
    }
}

pub(crate) struct FileScan {
    file: Arc<TableFile>,
    request: Request,
    output: SchemaRef,
    rows: Range<usize>,
    cursors: Vec<Vec<Cursor>>,
    filter: Option<Box<dyn RowFilter>>,
    /// The rows of a step on the thread pool. Any other step is one batch.
    parallel_rows: usize,
    ready: VecDeque<RecordBatch>,
    /// Whether the file is read whole, so that its hash is due by the last row.
    hashes: bool,
    finished: bool,
    /// It stands after the cursors, so that it is dropped after them.
    _learning: Option<ScanGuard>,
    _open: KeepOpen,
}

impl FileScan {
    /// `all_rows` says that this scan and its siblings together read every row of the file.
    pub fn open(
        file: Arc<TableFile>,
        rows: Range<usize>,
        all_rows: bool,
        request: &Request,
    ) -> Result<Self> {
        let opened = Arc::clone(&file.opened);
        opened.using(|| Self::start(file, rows, all_rows, request.clone()))
    }

    fn start(
        file: Arc<TableFile>,
        rows: Range<usize>,
        all_rows: bool,
        mut request: Request,
    ) -> Result<Self> {
        let opened = &file.opened;
        request.metrics.absorb(&opened.opening);
        request.parallel &= request.is_worth_threads(&rows);

        let (mut selections, mut counts, mut read) =
            (Vec::new(), Vec::new(), std::collections::HashSet::new());
        for (&position, field) in request.columns.iter().zip(request.schema.fields()) {
            let before = selections.len();
            if let Some(column) = file.column(position) {
                column.failure().map_or(Ok(()), |failure| {
                    Err(file.with_remedy(failure.clone().in_column(field.name())))
                })?;
                column
                    .decoder
                    .select(opened.tree(), rows.clone(), &mut selections);
                read.insert(position);
            }
            counts.push(selections.len() - before);
        }
        let purpose = match all_rows {
            _ if file.plan.number + 1 < file.plan.all.tables.len() => Purpose::Stacked,
            true => Purpose::SharedScan,
            false => Purpose::LoneScan,
        };
        let plan = ReadPlan {
            metrics: request.metrics.clone(),
            purpose,
            parallel: request.parallel,
        };
        let (cursors, learning) = opened.scan_cursors(&selections, &plan)?;
        let mut cursors = cursors.into_iter();
        let cursors = counts
            .into_iter()
            .map(|count| cursors.by_ref().take(count).collect())
            .collect();

        let has_text =
            |field: &FieldRef| field.data_type().is_string() || field.data_type().is_nested();
        let most_rows = match request.schema.fields().iter().any(has_text) {
            true => file.rows_with_text_of(STEP_TEXT_BYTES),
            false => usize::MAX,
        };
        request.batch_size = request.batch_size.clamp(1, most_rows);
        let parallel_rows = (STEP_VALUES / request.columns.len().max(1))
            .min(MAX_STEP_ROWS)
            .min(most_rows);
        let parallel_rows = request.batch_size * (parallel_rows / request.batch_size).max(1);

        let is_whole = all_rows && !read.is_empty() && read.len() == file.plan.columns.len();
        let hashes = is_whole && file.is_hashed_when_read_whole();
        let _open = opened.source.hold()?;
        Ok(Self {
            file,
            output: Arc::clone(&request.schema),
            request,
            rows,
            cursors,
            filter: None,
            parallel_rows,
            ready: VecDeque::new(),
            hashes,
            finished: false,
            _learning: learning,
            _open,
        })
    }

    /// A step in which no row passes gives an empty batch, so that the caller is never kept long.
    pub fn with_filter(self, filter: Option<Box<dyn RowFilter>>) -> Self {
        Self { filter, ..self }
    }

    /// Gives only the first of the columns, which have this schema. The rest are for the filter.
    pub fn with_output(self, output: SchemaRef) -> Self {
        Self { output, ..self }
    }

    /// Decodes the columns on the thread pool from here on, if enough is left of them.
    #[cfg(feature = "datafusion")]
    pub fn spread(&mut self) {
        self.request.parallel |=
            self.request.columns.len() > 1 && self.request.is_worth_threads(&self.rows);
    }

    /// Whether `next` may wait for a network or for the thread pool.
    #[cfg(feature = "datafusion")]
    pub fn may_wait(&self) -> bool {
        !self.has_batch_ready() && (self.request.parallel || self.file.opened.source.is_remote())
    }

    /// The batches up to `end` that have a row which may be wanted.
    fn filter_batches(&mut self, end: usize) -> Result<Vec<Pending>> {
        let Request {
            columns,
            schema,
            batch_size,
            ..
        } = &self.request;
        let mut batches = Vec::new();
        for start in (self.rows.start..end).step_by(*batch_size) {
            let rows = start..end.min(start.saturating_add(*batch_size));
            let mut batch = Pending {
                rows: rows.clone(),
                kept: None,
                decoded: Vec::new(),
            };
            let mut decode = |column: usize| match batch.column(column) {
                Some(array) => Ok(array),
                None => self
                    .file
                    .decode(
                        columns[column],
                        schema.field(column),
                        rows.clone(),
                        &mut self.cursors[column],
                    )
                    .inspect(|array| batch.decoded.push((column, Arc::clone(array)))),
            };
            let mask = self
                .filter
                .as_mut()
                .map(|filter| filter.test(rows.clone(), &mut decode));
            match mask.transpose()? {
                None | Some(RowMask::All) => {}
                Some(RowMask::None) => continue,
                Some(RowMask::Some(kept)) => {
                    batch.kept = Some(FilterBuilder::new(&kept).optimize().build())
                }
            }
            batches.push(batch);
        }
        Ok(batches)
    }

    fn step(&mut self) -> Result<()> {
        let step_rows = if self.request.parallel {
            self.parallel_rows
        } else {
            self.request.batch_size
        };
        let end = self.rows.end.min(self.rows.start.saturating_add(step_rows));
        let batches = self.filter_batches(end)?;
        let Request {
            columns,
            schema,
            parallel,
            ..
        } = &self.request;
        let decode = |(column, cursors): (usize, &mut Vec<Cursor>)| {
            let arrays = batches.iter().map(|batch| {
                let array = match batch.column(column) {
                    Some(array) => array,
                    None => self.file.decode(
                        columns[column],
                        schema.field(column),
                        batch.rows.clone(),
                        cursors,
                    )?,
                };
                Ok(batch
                    .kept
                    .as_ref()
                    .map_or(Ok(Arc::clone(&array)), |kept| kept.filter(&array))?)
            });
            arrays
                .collect::<Result<Vec<ArrayRef>>>()
                .map(Vec::into_iter)
        };
        let share = (end - self.rows.start) as f64 / self.file.plan.rows as f64;
        let hash = || match self.hashes && self.file.opened.reader.has_unchecked_hash() {
            true => self
                .file
                .opened
                .reader
                .advance_hash(share, &self.request.metrics),
            false => Ok(()),
        };
        let cursors = &mut self.cursors[..self.output.fields().len()];
        let (hashed, decoded): (_, Vec<Result<_>>) = if *parallel {
            let work = cursors.par_iter_mut().enumerate();
            rayon::join(hash, || {
                work.with_max_len(1 + columns.len() / 256)
                    .map(decode)
                    .collect()
            })
        } else {
            (hash(), cursors.iter_mut().enumerate().map(decode).collect())
        };
        // Whichever thread failed first, the first column's error is the one reported.
        let mut decoded: Vec<_> = hashed.and_then(|()| decoded.into_iter().collect())?;
        for batch in &batches {
            let rows = batch
                .kept
                .as_ref()
                .map_or(batch.rows.len(), FilterPredicate::count);
            let arrays = decoded.iter_mut().flat_map(Iterator::next).collect();
            let options = RecordBatchOptions::new().with_row_count(Some(rows));
            self.ready.push_back(RecordBatch::try_new_with_options(
                Arc::clone(&self.output),
                arrays,
                &options,
            )?);
        }
        if batches.is_empty() {
            self.ready
                .push_back(RecordBatch::new_empty(Arc::clone(&self.output)));
        }
        self.rows.start = end;
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        let (opened, metrics) = (&self.file.opened, &self.request.metrics);
        let has_last_row = self.rows.end == self.file.plan.rows;
        // Otherwise their last blocks stay at hand for a scan of the next rows.
        if has_last_row {
            self.cursors.clear();
        }
        if self.hashes && has_last_row && opened.reader.has_unchecked_hash() {
            return opened.reader.check_hash(metrics);
        }
        opened.source.confirm_unchanged(metrics)
    }

    /// Whether `next` will return at once.
    #[cfg(feature = "object_store")]
    pub fn has_batch_ready(&self) -> bool {
        !self.ready.is_empty()
    }
}

impl Iterator for FileScan {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.ready.is_empty() && !self.finished {
            let mut outcome = if self.rows.is_empty() {
                Ok(())
            } else {
                self.step()
            };
            // The checks come before the last batch, as a consumer that has all its rows may not ask again.
            if outcome.is_ok() && self.rows.is_empty() {
                outcome = self.finish();
            }
            self.finished = outcome.is_err() || self.rows.is_empty();
            if let Err(error) = outcome {
                self.ready.clear();
                return Some(Err(error.in_file(&self.file.opened.address)));
            }
        }
        self.ready.pop_front().map(Ok)
    }
}
