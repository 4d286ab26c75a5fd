//! An Arrow stream as an R data frame.

use std::io::{self, Seek, SeekFrom, Write};

use arrow_array::RecordBatchReader;
use pyo3::prelude::*;
use qdata::{FrameWriter, Output, WriteFormat, WriteOptions};

use crate::capsule::{Capsule, import_stream};
use crate::errors::{QdataError, exception};
use crate::source::{Options, Place};
use crate::warnings::session;
use crate::worker::{Interest, run};

#[pyfunction]
pub fn write(
    py: Python<'_>,
    stream: &Capsule<'_>,
    to: Place,
    options: Options,
    storage: Options,
) -> PyResult<()> {
    let to = to.locate(&storage);
    let format = if to.has_extension("rds") {
        WriteFormat::Rds
    } else {
        WriteFormat::Qdata
    };
    let options = options
        .iter()
        .try_fold(WriteOptions::new(), |all, (name, value)| {
            all.set(name, value)
        });
    let options = options.map_err(exception)?.with_format(format);
    let mut batches = import_stream(stream)?;
    let mut output = Output::create(&to).map_err(exception)?;
    let in_target = |error: qdata::Error| match error.file() {
        Some(_) => exception(error),
        None => QdataError::new_err(format!("{to}: {error}")),
    };
    let mut writer = session()
        .install(|| FrameWriter::new(batches.schema(), &options))
        .map_err(in_target)?;
    // The producer is read on the caller's thread, as it may be one of our own streams, which needs the pool.
    while py
        .detach(|| {
            batches
                .next()
                .map(|batch| session().install(|| writer.write(&batch?)))
        })
        .transpose()
        .map_err(in_target)?
        .is_some()
    {
        py.check_signals()?;
    }
    let finish = move |interest: &Interest| {
        writer.finish_into(Interruptible(&mut output, interest))?;
        interest.check()?;
        output.commit()
    };
    run(py, move |interest| Ok(finish(interest)))?.map_err(in_target)
}

struct Interruptible<'a>(&'a mut Output, &'a Interest);

impl Write for Interruptible<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.check().and_then(|()| self.0.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

impl Seek for Interruptible<'_> {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.0.seek(position)
    }
}
