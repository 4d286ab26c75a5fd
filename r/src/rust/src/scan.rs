//! Rows through Arrow: for other packages, and for the columns that no file stores as they are.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow_array::ffi_stream::FFI_ArrowArrayStream;
use arrow_array::{BooleanArray, RecordBatch, RecordBatchIterator, RecordBatchOptions};
use arrow_schema::{ArrowError, Schema};
use arrow_select::filter::filter_record_batch;
use qdata::{FrameWriter, Object, ReadOptions, Scan, WriteFormat, WriteOptions};
use savvy::{IntegerSexp, Sexp, StringSexp, savvy};

use crate::build::build;
use crate::conditions::{Failure, entry, panic_message};
use crate::describe::positions;
use crate::rows::{Rows, Window};
use crate::sexp::Held;
use crate::table::table_of;
use crate::worker::{pool, run};

const WINDOW_ROWS: usize = 1 << 22;
const BATCH_ROWS: usize = 1 << 16;

type Batches = Box<dyn Iterator<Item = Result<RecordBatch, ArrowError>> + Send>;

fn batches(scan: Scan, rows: &Rows) -> Batches {
    let of_window = move |Window { span, runs }: Window| -> Batches {
        let mut wanted = vec![false; span.len()];
        runs.into_iter().for_each(|run| wanted[run].fill(true));
        let (wanted, mut offset) = (BooleanArray::from(wanted), 0);
        let keep_wanted = move |batch: Result<RecordBatch, ArrowError>| {
            let batch = batch?;
            offset += batch.num_rows();
            filter_record_batch(
                &batch,
                &wanted.slice(offset - batch.num_rows(), batch.num_rows()),
            )
        };
        match scan
            .clone()
            .with_rows(span)
            .with_batch_size(BATCH_ROWS)
            .build()
        {
            Ok(reader) => Box::new(reader.map(keep_wanted)),
            Err(error) => Box::new(std::iter::once(Err(error.into()))),
        }
    };
    Box::new(rows.windows(WINDOW_ROWS).into_iter().flat_map(of_window))
}

/// A data frame of these columns, with the classes that the crate's own writer gives them.
#[savvy]
fn read_derived(
    handle: Sexp,
    columns: IntegerSexp,
    rows: Sexp,
    progress: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        let table = table_of(handle)?;
        let (scan, rows) = (
            table.scan().with_projection(positions(&columns)),
            Rows::new(rows, table.num_rows())?,
        );
        let frame = run(&progress, move || {
            let options = WriteOptions::new()
                .with_format(WriteFormat::Rds)
                .with_gzip(false)
                .with_narrow_integers(true);
            let mut writer = FrameWriter::new(scan.clone().build()?.schema(), &options)?;
            batches(scan, &rows).try_for_each(|batch| writer.write(&batch?))?;
            Object::read(writer.into_bytes()?, &ReadOptions::new())
        })?;
        build(&frame)
    })
}

/// Fills the empty stream that nanoarrow has allocated. It never calls R, so any thread may read it.
#[savvy]
fn export_stream(
    handle: Sexp,
    columns: IntegerSexp,
    names: StringSexp,
    rows: Sexp,
    stream: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        let (table, pool) = (table_of(handle)?, pool()?);
        let scan = table.scan().with_projection(positions(&columns));
        let own = scan.clone().build()?.schema();
        let fields = own
            .fields()
            .iter()
            .zip(names.iter())
            .map(|(field, name)| field.as_ref().clone().with_name(name));
        let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
        let (mut batches, renamed) = (
            batches(scan, &Rows::new(rows, table.num_rows())?),
            Arc::clone(&schema),
        );
        let rename = move |batch: RecordBatch| {
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            RecordBatch::try_new_with_options(
                Arc::clone(&renamed),
                batch.columns().to_vec(),
                &options,
            )
        };
        let next = move || match catch_unwind(AssertUnwindSafe(|| pool.install(|| batches.next())))
        {
            Ok(batch) => batch.map(|batch| rename(batch?)),
            Err(panic) => Some(Err(ArrowError::ComputeError(panic_message(panic)))),
        };
        stream.assert_external_pointer()?;
        // SAFETY: it is an external pointer.
        let place =
            unsafe { savvy_ffi::R_ExternalPtrAddr(stream.0) }.cast::<FFI_ArrowArrayStream>();
        if place.is_null() {
            return Err(Failure::invalid("the stream has not been allocated"));
        }
        let reader = RecordBatchIterator::new(std::iter::from_fn(next), schema);
        // SAFETY: the R half passes a new stream of nanoarrow's, which holds nothing to release.
        unsafe { place.write(FFI_ArrowArrayStream::new(Box::new(reader))) };
        Ok(Held::null())
    })
}
