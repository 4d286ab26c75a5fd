//! Parquet and Arrow at a URL or in a folder, which DataFusion reads.

use std::ffi::OsStr;

use datafusion::arrow::array::RecordBatchIterator;
use datafusion::common::TableReference;
use futures::StreamExt;
use qdata::sql::Engine;

use super::Input;
use crate::args::Storage;

/// `None` if DataFusion cannot read it either.
pub(super) fn open(name: &OsStr, storage: &Storage) -> Option<Input> {
    // One partition keeps the order of the files and their rows.
    let engine = storage
        .for_engine(Engine::builder())
        .with_threads(1)
        .build()
        .ok()?;
    let (runtime, context) = (crate::process::runtime(1).ok()?, engine.context());
    let table = TableReference::bare(if std::path::Path::new(name).is_dir() {
        format!("{}/", name.to_str()?)
    } else {
        name.to_str()?.into()
    });
    let mut batches = runtime
        .block_on(async { context.table(table).await?.execute_stream().await })
        .ok()?;
    let schema = batches.schema();
    let next = move || {
        runtime
            .block_on(batches.next())
            .map(|batch| batch.map_err(Into::into))
    };
    Some(Input::batches(
        RecordBatchIterator::new(std::iter::from_fn(next), schema),
        None,
        false,
    ))
}
