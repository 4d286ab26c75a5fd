//! An Arrow stream as a file.

use arrow_array::RecordBatchReader;
use pyo3::prelude::*;
use qdata::export::{ExportOptions, FileWriter, TableFormat};
use qdata::{Location, WriteFormat};

use crate::capsule::{Capsule, import_stream};
use crate::errors::{QdataError, exception};
use crate::source::{Options, Place};
use crate::worker::run;

/// Other programs would take a file of one of these names for their own.
const NOT_WRITTEN: [&str; 17] = [
    "avro", "bz2", "dta", "fst", "gz", "h5", "hdf5", "orc", "pkl", "sas7bdat", "sav", "txt", "xls",
    "xlsx", "xz", "zip", "zst",
];

fn format_of(to: &Location) -> PyResult<TableFormat> {
    match TableFormat::of(to) {
        Some(format) => Ok(format),
        None if NOT_WRITTEN.iter().any(|name| to.has_extension(name)) => {
            Err(QdataError::new_err(format!(
                "{to}: this format cannot be written; use .qd, .rds, .RData, .parquet, .arrow, .csv, .tsv, .md, .ndjson or .json"
            )))
        }
        None => Ok(TableFormat::R(WriteFormat::Qdata)),
    }
}

/// Whether a file of this name has a place for row names.
#[pyfunction]
pub fn holds_row_names(to: Place) -> PyResult<bool> {
    Ok(format_of(&to.locate(&Options::default()))?.holds_objects())
}

#[pyfunction]
pub fn write(
    py: Python<'_>,
    stream: &Capsule<'_>,
    to: Place,
    options: Options,
    storage: Options,
) -> PyResult<()> {
    let to = to.locate(&storage);
    let options = options
        .iter()
        .try_fold(ExportOptions::new(format_of(&to)?), |all, (name, value)| {
            all.set(name, value)
        });
    let (options, mut batches) = (options.map_err(exception)?, import_stream(stream)?);
    let in_target = |error: qdata::Error| match error.file() {
        Some(_) => exception(error),
        None => QdataError::new_err(format!("{to}: {error}")),
    };
    let schema = batches.schema();
    let writer = run(py, {
        let to = to.clone();
        move |_| Ok(FileWriter::create(to, schema, &options))
    });
    let mut writer = writer?.map_err(in_target)?;
    // The producer is read on the caller's thread, as it may be one of our own streams, which needs the pool.
    while let Some(batch) = py.detach(|| batches.next()) {
        let batch = batch.map_err(|error| in_target(error.into()))?;
        writer = run(py, move |_| Ok(writer.write(&batch).map(|()| writer)))?.map_err(in_target)?;
        py.check_signals()?;
    }
    run(py, move |interest| {
        Ok(writer.finish_while(&|| interest.check()))
    })?
    .map_err(in_target)
}
