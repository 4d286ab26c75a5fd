//! The way back.

use arrow_array::{RecordBatch, RecordBatchOptions};
use polars::prelude::*;

use super::convert::export;
use crate::Error;
use crate::storage::Location;
use crate::write::{FrameWriter, WriteOptions};

const BATCH_ROWS: usize = 1 << 18;

/// Saves a frame as an R data frame, in qdata or, if the name ends in `.rds`, for base R.
pub fn write_qdata(
    frame: &DataFrame,
    to: impl Into<Location>,
    options: &WriteOptions,
) -> PolarsResult<()> {
    let to = to.into();
    let named = |error: Error| error.in_file(&to);
    let batch = |start: usize| {
        let slice = frame.slice(start as i64, BATCH_ROWS);
        let columns = slice
            .columns()
            .iter()
            .map(|column| export(column.as_materialized_series()));
        let (fields, arrays): (Vec<_>, Vec<_>) = columns.collect::<PolarsResult<_>>()?;
        let rows = RecordBatchOptions::new().with_row_count(Some(slice.height()));
        let batch = RecordBatch::try_new_with_options(
            arrow_schema::Schema::new(fields).into(),
            arrays,
            &rows,
        );
        PolarsResult::Ok(batch.map_err(|error| named(error.into()))?)
    };
    let first = batch(0)?;
    let mut writer = FrameWriter::new(first.schema(), options).map_err(named)?;
    for next in std::iter::once(Ok(first))
        .chain((BATCH_ROWS..frame.height()).step_by(BATCH_ROWS).map(batch))
    {
        writer.write(&next?).map_err(named)?;
    }
    Ok(writer.finish(&to)?)
}
