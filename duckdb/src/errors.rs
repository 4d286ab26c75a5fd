//! The crate's errors as DuckDB's, with remedies in its syntax.

use arrow_schema::ArrowError;
use qdata::{ErrorKind, Remedy};

use crate::api::{Error, literal};

pub fn in_sql(remedy: &Remedy) -> String {
    let options = remedy
        .options()
        .map(|(name, value)| format!("{name} := {}", literal(value)));
    let arguments = Vec::from_iter(remedy.file().map(literal).into_iter().chain(options));
    format!("FROM read_qdata({})", arguments.join(", "))
}

impl From<qdata::Error> for Error {
    fn from(error: qdata::Error) -> Self {
        let message = error.worded(in_sql);
        match error.kind() {
            ErrorKind::Io | ErrorKind::NotFound | ErrorKind::Changed => Self::io(message),
            _ => Self::invalid(message),
        }
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        qdata::Error::from(error).into()
    }
}
