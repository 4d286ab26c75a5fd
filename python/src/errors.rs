//! The crate's errors as Python exceptions.

use pyo3::exceptions::{PyException, PyFileNotFoundError};
use pyo3::{PyErr, create_exception};
use qdata::{Error, ErrorKind};

use crate::remedies::in_python;

create_exception!(
    qdata_arrow,
    QdataError,
    PyException,
    "A file could not be read or written."
);

pub fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    match error.kind() {
        ErrorKind::NotFound => PyFileNotFoundError::new_err(error.to_string()),
        _ => QdataError::new_err(error.worded(in_python)),
    }
}
