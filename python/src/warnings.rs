//! The crate's warnings as Python warnings. They wait in a queue, so that no worker needs the GIL.

use std::sync::LazyLock;

use parking_lot::Mutex;
use pyo3::create_exception;
use pyo3::exceptions::PyUserWarning;
use pyo3::prelude::*;

use qdata::Session;

use crate::remedies::in_python;

create_exception!(
    qdata_arrow,
    QdataWarning,
    PyUserWarning,
    "Something was ignored, rounded or left out."
);

static QUEUE: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub fn warn(message: String) {
    QUEUE.lock().push(message);
}

/// The session in which all work runs, and whose warnings join the queue.
pub fn session() -> &'static Session {
    static SESSION: LazyLock<Session> = LazyLock::new(new_session);
    &SESSION
}

/// A session with caches of its own, whose warnings join the queue too.
pub fn new_session() -> Session {
    Session::builder()
        .with_warning_handler(|warning| warn(warning.worded(in_python)))
        .build()
}

pub fn issue(py: Python<'_>) -> PyResult<()> {
    let messages = std::mem::take(&mut *QUEUE.lock());
    messages.into_iter().try_for_each(|message| {
        py.import("warnings")?
            .call_method1("warn", (message, py.get_type::<QdataWarning>()))
            .map(drop)
    })
}
