//! What to read of a table.

use std::collections::HashMap;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::bind::{Meaning, bind};
use super::condition::Condition;
use super::file_scan::Request;
use super::predicate::Predicate;
use super::prune::{Pruner, RowRange, RowSelection};
use super::reader::Reader;
use super::row_filter::ConditionFilter;
use super::split::split;
use crate::read::table::Table;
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
    /// The rows of the table that fall to this part, if the scan has been split.
    part: Range<usize>,
    filter: Option<Predicate>,
    pruning: Option<Predicate>,
    batch_size: usize,
    /// Whether its columns are decoded on several threads.
    parallel: bool,
    metrics: Metrics,
}

#[derive(Debug, Clone)]
enum Columns {
    All,
    Positions(Vec<usize>),
    Names(Vec<String>),
}

impl Table {
    /// Starts a read of all the columns and rows, which the builder can narrow.
    pub fn scan(&self) -> Scan {
        Scan {
            table: self.clone(),
            columns: Columns::All,
            rows: 0..usize::MAX,
            part: 0..usize::MAX,
            filter: None,
            pruning: None,
            batch_size: DEFAULT_BATCH_SIZE,
            parallel: true,
            metrics: Metrics::default(),
        }
    }
}

impl Scan {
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

    /// Gives only the rows for which `predicate` is true. A second call adds to the first.
    ///
    /// Files and zones that a partition or an index rules out are not read. The predicate's columns
    /// are decoded first, and need not be among those of the result. [`with_rows`](Self::with_rows)
    /// counts the rows of the table, not those that pass.
    pub fn with_filter(mut self, predicate: Predicate) -> Self {
        self.filter = Some(Predicate::all(
            self.filter.take().into_iter().chain([predicate]),
        ));
        self
    }

    /// For an engine that applies its own filter to the batches: skips the files and zones in which
    /// `predicate` is true for no row, and gives all the other rows.
    ///
    /// It is safe whatever that engine makes of NaN, of the two zeros, of a null in a list, or of times
    /// in different units. Every factor goes by its labels. A test that does not fit its column is
    /// [unknown](Predicate::unknown), and no error.
    pub fn with_pruning(mut self, predicate: Predicate) -> Self {
        self.pruning = Some(Predicate::all(
            self.pruning.take().into_iter().chain([predicate]),
        ));
        self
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

    /// The rows that the scan will read. Finding them reads nothing.
    pub fn selection(&self) -> Result<RowSelection> {
        Ok(RowSelection::of(&self.ranges(self.condition()?)))
    }

    /// Divides the scan into at most `parts` scans of about equal work, for your own threads. There
    /// is at least one, and one after another they give this scan's rows in order.
    ///
    /// ```
    /// let table = qdata::Table::open("tests/data/corpus/parts", &Default::default())?;
    /// let parts = table.scan().split(2)?;
    /// let rows = |part: &qdata::Scan| part.selection().map(|rows| rows.num_rows());
    /// assert_eq!(rows(&parts[0])? + rows(&parts[1])?, table.num_rows());
    /// # Ok::<(), qdata::Error>(())
    /// ```
    pub fn split(&self, parts: usize) -> Result<Vec<Self>> {
        let (ranges, columns) = (self.ranges(self.condition()?), self.positions()?.len());
        let groups = split(ranges, parts, columns, self.batch_size, false);
        // Where there are too few parts to keep the caller's threads busy, ours help.
        let parallel = groups.len() < parts.min(rayon::current_num_threads());
        let part = |ranges: Vec<RowRange>| Self {
            parallel,
            part: match (ranges.first(), ranges.last()) {
                (Some(first), Some(last)) => first.in_table().start..last.in_table().end,
                _ => 0..0,
            },
            ..self.clone()
        };
        Ok(groups.into_iter().map(part).collect())
    }

    /// A blocking reader. Nothing is read until its first batch.
    pub fn build(self) -> Result<Reader> {
        if self.batch_size == 0 {
            return Err(Error::invalid("the batch size must be at least 1"));
        }
        let (mut columns, condition) = (self.positions()?, self.condition()?);
        let project = |columns: &[usize]| match self.table.schema().project(columns) {
            Ok(schema) => Ok(Arc::new(schema)),
            Err(error) => Err(self.in_table(Error::invalid(error))),
        };
        let output = project(&columns)?;
        for tested in condition.iter().flat_map(Condition::columns) {
            if !columns.contains(&tested) {
                columns.push(tested);
            }
        }
        let request = Request {
            schema: project(&columns)?,
            columns: columns.into(),
            batch_size: self.batch_size,
            parallel: self.parallel,
            metrics: self.metrics.clone(),
        };
        let filter = condition.clone().map(|condition| ConditionFilter {
            condition: Arc::new(condition),
            columns: Arc::clone(&request.columns),
        });
        let ranges = self.ranges(condition);
        Ok(Reader::new(self.table, ranges, request, filter, output))
    }

    /// An async stream of batches. It works on any executor.
    #[cfg(feature = "object_store")]
    pub fn build_stream(self) -> Result<super::stream::BatchStream> {
        self.build().map(super::stream::BatchStream::new)
    }

    fn in_table(&self, error: Error) -> Error {
        error.in_file(&self.table.files[0].opened.address)
    }

    fn positions(&self) -> Result<Vec<usize>> {
        let schema = self.table.schema();
        match &self.columns {
            Columns::All => Ok((0..schema.fields().len()).collect()),
            Columns::Positions(positions) => Ok(positions.clone()),
            Columns::Names(names) => {
                let known: HashMap<&String, usize> = schema
                    .fields()
                    .iter()
                    .map(|field| field.name())
                    .zip(0..)
                    .collect();
                let absent = |name| self.in_table(Error::invalid("no such column").in_column(name));
                names
                    .iter()
                    .map(|name| known.get(name).copied().ok_or_else(|| absent(name)))
                    .collect()
            }
        }
    }

    fn condition(&self) -> Result<Option<Condition>> {
        let exact = |filter| bind(filter, &self.table.schema(), Meaning::Exact);
        self.filter
            .as_ref()
            .map(exact)
            .transpose()
            .map_err(|error| self.in_table(error))
    }

    fn ranges(&self, condition: Option<Condition>) -> Vec<RowRange> {
        let schema = self.table.schema();
        let for_host = |pruning| Pruner::for_host(pruning, Arc::clone(&schema)).into_condition();
        let conditions = condition
            .into_iter()
            .chain(self.pruning.as_ref().map(for_host));
        let pruner = Pruner::new(Condition::All(conditions.collect()), Arc::clone(&schema));
        let narrow = |range: RowRange| {
            let mut range = range.within(&self.rows)?;
            // The parts of a split scan together still read a whole file.
            range.all_rows = range.rows.len() == range.file.plan.rows;
            range.within(&self.part)
        };
        self.table
            .files
            .iter()
            .flat_map(|file| pruner.ranges(file))
            .filter_map(narrow)
            .collect()
    }
}
