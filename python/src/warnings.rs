//! The crate's log as Python warnings. They wait in a queue, so that no worker needs the GIL.

use log::{Level, Log, Metadata, Record};
use parking_lot::Mutex;
use pyo3::create_exception;
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;

use crate::offers::in_python;

create_exception!(
    qdata_arrow,
    QdataWarning,
    PyUserWarning,
    "Something was ignored, rounded or left out."
);

struct Queue(Mutex<Vec<String>>);

static QUEUE: Queue = Queue(Mutex::new(Vec::new()));

impl Log for Queue {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.level() <= Level::Warn && metadata.target().starts_with("qdata")
    }

    fn log(&self, record: &Record<'_>) {
        if self.enabled(record.metadata()) {
            self.0.lock().push(in_python(&record.args().to_string()));
        }
    }

    fn flush(&self) {}
}

pub fn collect() {
    if log::set_logger(&QUEUE).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
}

pub fn issue(py: Python<'_>) -> PyResult<()> {
    let messages = std::mem::take(&mut *QUEUE.0.lock());
    messages.into_iter().try_for_each(|message| {
        py.import("warnings")?
            .call_method1("warn", (message, py.get_type::<QdataWarning>()))
            .map(drop)
    })
}
