//! Lazy and eager reads.

use std::any::Any;

use arrow_array::{RecordBatch, new_empty_array};
use polars::prelude::*;
use rayon::prelude::*;

use super::convert::ColumnConverter;
use crate::read::{ReadOptions, Table};
use crate::storage::{Location, Metrics};

/// Large enough that polars' work for each chunk, and for each filter, is small beside the data.
const BATCH_ROWS: usize = 1 << 17;
/// A batch of many columns is shorter, so that it holds about this many values.
const BATCH_VALUES: usize = 4 << 20;

/// A lazy scan of a file, a URL, a folder or a glob. Making it reads only the schema. Projection,
/// `head` and filters are pushed down, and filters run batch by batch.
///
/// **This is for `collect()`.** polars' streaming engine, which every file sink uses, panics on any
/// scan that polars does not implement itself. To sink a query, either start from
/// [`scan_qdata_for_sink`], or keep the pushdown and sink `query.collect()?.lazy()`.
pub fn scan_qdata(location: impl Into<Location>, options: ReadOptions) -> PolarsResult<LazyFrame> {
    scan_table(Table::open(location, &options)?, &Metrics::default())
}

/// As [`scan_qdata`], for a table that is open already, such as one of a list of files. Every query
/// adds its work to `metrics`.
pub fn scan_table(table: Table, metrics: &Metrics) -> PolarsResult<LazyFrame> {
    let source = Source::new(table, metrics)?;
    let arguments = ScanArgsAnonymous {
        schema: Some(Arc::clone(&source.schema)),
        name: "QDATA",
        ..Default::default()
    };
    LazyFrame::anonymous_scan(Arc::new(source), arguments)
}

/// A lazy scan that works with file sinks and the streaming engine, and also with `collect()`.
///
/// Making it reads only the schema, but nothing is pushed down: when the query runs, the whole
/// table is read into memory. Where that is too much, see [`scan_qdata`].
pub fn scan_qdata_for_sink(
    location: impl Into<Location>,
    options: ReadOptions,
) -> PolarsResult<LazyFrame> {
    let source = Source::new(Table::open(location, &options)?, &Metrics::default())?;
    let empty = DataFrame::empty_with_schema(&source.schema).lazy();
    Ok(empty.map(
        move |_| source.read(None, None, None),
        AllowedOptimizations::empty(),
        None,
        Some("QDATA"),
    ))
}

/// Reads all of a file, a URL, a folder or a glob.
pub fn read_qdata(location: impl Into<Location>, options: ReadOptions) -> PolarsResult<DataFrame> {
    Source::new(Table::open(location, &options)?, &Metrics::default())?.read(None, None, None)
}

struct Source {
    table: Table,
    schema: SchemaRef,
    metrics: Metrics,
}

impl Source {
    fn new(table: Table, metrics: &Metrics) -> PolarsResult<Self> {
        let field = |field: &arrow_schema::FieldRef| {
            Ok(ColumnConverter::default()
                .convert(field.name(), &new_empty_array(field.data_type()))?
                .field()
                .into_owned())
        };
        let schema = table
            .schema()
            .fields()
            .iter()
            .map(field)
            .collect::<PolarsResult<Schema>>()?;
        Ok(Self {
            table,
            schema: Arc::new(schema),
            metrics: metrics.clone(),
        })
    }

    fn read(
        &self,
        columns: Option<&[PlSmallStr]>,
        rows: Option<usize>,
        filter: Option<&Expr>,
    ) -> PolarsResult<DataFrame> {
        let names: Vec<PlSmallStr> =
            columns.map_or_else(|| self.schema.iter_names_cloned().collect(), <[_]>::to_vec);
        let mut frame = DataFrame::empty_with_schema(&self.schema.try_project(&names)?);
        let scan = self
            .table
            .scan()
            .with_metrics(&self.metrics)
            .with_columns(names.iter().map(PlSmallStr::as_str));
        let batch_size = (BATCH_VALUES / names.len().max(1)).clamp(1024, BATCH_ROWS);
        let mut reader = scan
            .with_rows(..rows.unwrap_or(usize::MAX))
            .with_batch_size(batch_size)
            .build()?;
        let mut converters: Vec<ColumnConverter> =
            names.iter().map(|_| ColumnConverter::default()).collect();
        while let Some(batch) = reader.next_batch()? {
            let mut part = to_frame(&batch, &names, &mut converters)?;
            if let Some(filter) = filter {
                part = part.lazy().filter(filter.clone()).collect()?;
                // The rows that pass would otherwise keep every block of text alive.
                part = compact(part)?;
            }
            frame.vstack_mut_owned(part)?;
        }
        Ok(frame)
    }
}

fn to_frame(
    batch: &RecordBatch,
    names: &[PlSmallStr],
    converters: &mut [ColumnConverter],
) -> PolarsResult<DataFrame> {
    let columns = converters.par_iter_mut().zip(names).zip(batch.columns());
    let columns =
        columns.map(|((converter, name), array)| converter.convert(name, array).map(Column::from));
    DataFrame::new(batch.num_rows(), columns.collect::<PolarsResult<_>>()?)
}

fn compact(frame: DataFrame) -> PolarsResult<DataFrame> {
    let column = |column: &Column| match column.str() {
        Ok(text) => StringChunked::from_chunk_iter(
            text.name().clone(),
            text.downcast_iter().map(|chunk| chunk.clone().gc()),
        )
        .into_column(),
        Err(_) => column.clone(),
    };
    DataFrame::new(frame.height(), frame.columns().iter().map(column).collect())
}

impl AnonymousScan for Source {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn scan(&self, arguments: AnonymousScanArgs) -> PolarsResult<DataFrame> {
        self.read(
            arguments.with_columns.as_deref(),
            arguments.n_rows,
            arguments.predicate.as_ref(),
        )
    }

    fn schema(&self, _: Option<usize>) -> PolarsResult<SchemaRef> {
        Ok(Arc::clone(&self.schema))
    }

    fn allows_predicate_pushdown(&self) -> bool {
        true
    }

    fn allows_projection_pushdown(&self) -> bool {
        true
    }
}
