//! Parquet and Arrow in several files, in a folder or at a URL, which DataFusion reads.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatchIterator;
use datafusion::common::TableReference;
use datafusion::physical_plan::execute_stream_partitioned;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::StreamExt;
use qdata::sql::Engine;

use super::Input;
use crate::args::Storage;
use crate::terminal::report::Result;

/// `None` if DataFusion cannot read the first either. The tables are stacked by the names of their columns.
pub(super) fn open(names: &[OsString], storage: &Storage) -> Result<Option<Input>> {
    // One partition for each name keeps the order of the files and their rows.
    let engine = storage
        .for_engine(Engine::builder())
        .with_threads(1)
        .build()?;
    let (runtime, context) = (crate::process::runtime(1)?, engine.context());
    let Ok(mut all) = runtime.block_on(table(context, &names[0])) else {
        return Ok(None);
    };
    for name in &names[1..] {
        all = all.union_by_name(runtime.block_on(table(context, name))?)?;
    }
    let (task, plan) = (
        Arc::new(all.task_ctx()),
        runtime.block_on(all.create_physical_plan())?,
    );
    let schema = plan.schema();
    let partitions = runtime.block_on(async { execute_stream_partitioned(plan, task) })?;
    let mut batches = futures::stream::iter(partitions).flatten();
    let next = move || {
        runtime
            .block_on(batches.next())
            .map(|batch| batch.map_err(Into::into))
    };
    Ok(Some(Input::batches(
        RecordBatchIterator::new(std::iter::from_fn(next), schema),
        None,
    )))
}

async fn table(context: &SessionContext, name: &OsStr) -> Result<DataFrame> {
    let text = name
        .to_str()
        .ok_or_else(|| format!("{}: the name is not UTF-8", name.display()))?;
    let slash = if Path::new(name).is_dir() { "/" } else { "" };
    Ok(context
        .table(TableReference::bare(format!("{text}{slash}")))
        .await?)
}
