//! Lazy and eager reads.
//!
//! polars' streaming engine panics on a scan that polars does not implement itself. So a lazy scan
//! starts from a frame of row numbers, and each column is an elementwise function of those. Either
//! engine then drops the columns and slices the rows before anything is read.

use std::ops::Range;
use std::sync::Arc;

use polars::prelude::*;

use super::columns::{ColumnSource, batch_rows};
use super::convert::{ColumnConverter, polars_schema, to_frame};
use super::predicate::{columns, translate};
use crate::read::{ReadOptions, Table};
use crate::storage::{Location, Metrics};

/// Columns are added in at most so many steps, as a plan is walked by recursion.
const MAX_STEPS: usize = 32;

/// A lazy scan of a file, a URL, a folder or a glob, for either engine and every sink. Making it
/// reads only the schema.
///
/// A query reads only its columns, and the rows of its slice. A filter on a partition skips files.
/// polars does not show other filters to a scan, so to skip rows by an index, use [`scan_qdata_where`].
pub fn scan_qdata(location: impl Into<Location>, options: ReadOptions) -> PolarsResult<LazyFrame> {
    scan_table(Table::open(location, &options)?, &Metrics::default())
}

/// The same as [`scan_qdata`].
pub fn scan_qdata_for_sink(
    location: impl Into<Location>,
    options: ReadOptions,
) -> PolarsResult<LazyFrame> {
    scan_qdata(location, options)
}

/// As `scan_qdata(…).filter(predicate)`, but it skips the rows that an index or a partition rules out.
///
/// ```
/// use polars::prelude::*;
/// use qdata::polars::scan_qdata_where;
///
/// let long = col("Petal.Length").gt(6.0);
/// let iris = scan_qdata_where("examples/data/iris.qd", Default::default(), long)?;
/// assert_eq!(iris.collect()?.height(), 9);
/// # Ok::<(), PolarsError>(())
/// ```
pub fn scan_qdata_where(
    location: impl Into<Location>,
    options: ReadOptions,
    predicate: Expr,
) -> PolarsResult<LazyFrame> {
    scan_table_where(
        Table::open(location, &options)?,
        predicate,
        &Metrics::default(),
    )
}

/// As [`scan_qdata`], for a table that is open already, such as one of a list of files. Every query
/// adds its work to `metrics`.
pub fn scan_table(table: Table, metrics: &Metrics) -> PolarsResult<LazyFrame> {
    let all = std::iter::once(0..table.num_rows()).collect();
    scan_rows(table, all, &[], metrics)
}

/// As [`scan_qdata_where`], for a table that is open already.
pub fn scan_table_where(
    table: Table,
    predicate: Expr,
    metrics: &Metrics,
) -> PolarsResult<LazyFrame> {
    let rows = table
        .scan()
        .with_pruning(translate(&predicate))
        .selection()?;
    Ok(scan_rows(table, rows.ranges().to_vec(), &columns(&predicate), metrics)?.filter(predicate))
}

fn scan_rows(
    table: Table,
    rows: Vec<Range<usize>>,
    tested: &[PlSmallStr],
    metrics: &Metrics,
) -> PolarsResult<LazyFrame> {
    let schema = polars_schema(&table.schema())?;
    let height = rows.iter().map(Range::len).sum();
    polars_ensure!(
        IdxSize::try_from(height).is_ok(),
        ComputeError: "the table has {} rows, which is more than polars counts without its feature `bigidx`", height
    );
    let mut row = String::from("row");
    while schema.contains(&row) {
        row.push('_');
    }
    // polars moves a filter to just after its columns, and those that follow are read only where it passes.
    let mut order = Vec::from_iter(schema.iter_fields().enumerate());
    order.sort_by_key(|(position, field)| {
        (
            !table.is_constant(*position),
            !tested.contains(field.name()),
        )
    });
    let is_early = |(position, field): &(usize, Field)| {
        table.is_constant(*position) || tested.contains(field.name())
    };
    let (early, others) = order.split_at(order.partition_point(is_early));

    let source = Arc::new(ColumnSource::new(table, rows, metrics));
    let column = |(position, field): &(usize, Field)| {
        let (source, position, field) = (Arc::clone(&source), *position, field.clone());
        let (name, output) = (field.name().clone(), field.clone());
        let read = move |rows: Column| source.read(position, &field, rows.idx()?).map(Column::from);
        col(row.as_str())
            .map(read, move |_, _| Ok(output.clone()))
            .alias(name)
    };
    let steps = early
        .chunks(1)
        .chain(others.chunks(others.len().div_ceil(MAX_STEPS).max(1)));
    let numbers = DataFrame::empty_with_height(height)
        .lazy()
        .with_row_index(row.as_str(), None);
    let frame = steps.fold(numbers, |frame, step| {
        frame.with_columns(Vec::from_iter(step.iter().map(column)))
    });
    if schema.is_empty() {
        return Ok(DataFrame::empty_with_height(height).lazy());
    }
    Ok(frame.select(Vec::from_iter(schema.iter_names_cloned().map(Expr::Column))))
}

/// Reads all of a file, a URL, a folder or a glob.
pub fn read_qdata(location: impl Into<Location>, options: ReadOptions) -> PolarsResult<DataFrame> {
    let table = Table::open(location, &options)?;
    let schema = polars_schema(&table.schema())?;
    let mut reader = table
        .scan()
        .with_batch_size(batch_rows(schema.len()))
        .build()?;
    let mut converters = Vec::from_iter(schema.iter().map(|_| ColumnConverter::default()));
    let mut frame = DataFrame::empty_with_schema(&schema);
    while let Some(batch) = reader.next_batch()? {
        frame.vstack_mut_owned(to_frame(&batch, &mut converters)?)?;
    }
    Ok(frame)
}
