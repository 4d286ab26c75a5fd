//! DataFusion's errors as ours, without the layers that they have passed through.

mod advice;
mod relayed;

use std::error::Error as StdError;
use std::io;

use datafusion::error::DataFusionError;

use crate::{Error, ErrorKind};

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        Self::from(&error)
    }
}

impl From<&DataFusionError> for Error {
    fn from(error: &DataFusionError) -> Self {
        if let Some(ours) = find_ours(error) {
            return ours.clone();
        }
        let root = error.find_root();
        let kind = match root {
            DataFusionError::SQL(syntax, _) => return Self::new(ErrorKind::Query, syntax),
            DataFusionError::ResourcesExhausted(_) => ErrorKind::OutOfMemory,
            DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) => ErrorKind::Io,
            DataFusionError::NotImplemented(_) => ErrorKind::Unsupported,
            _ => ErrorKind::Query,
        };
        let message = root.strip_backtrace();
        match advice::reworded(root) {
            Some(advice) => Self::new(kind, advice),
            None => relayed::original(&message).unwrap_or_else(|| Self::new(kind, message)),
        }
    }
}

fn find_ours<'a>(error: &'a (dyn StdError + 'static)) -> Option<&'a Error> {
    // An `io::Error` gives the source of what it wraps, and not that error itself.
    let inner = match error.downcast_ref::<io::Error>() {
        Some(wrapper) => wrapper.get_ref().map(|inner| inner as _),
        None => error.source(),
    };
    error.downcast_ref().or_else(|| find_ours(inner?))
}
