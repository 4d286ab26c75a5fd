//! DataFusion's errors as ours, without the layers that they have passed through.

mod advice;
mod plain_words;
mod relayed;

use std::error::Error as StdError;
use std::io;

use datafusion::error::DataFusionError;

pub(super) use self::advice::is_repeated_name;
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
            DataFusionError::SQL(syntax, _) => {
                return Self::new(ErrorKind::Query, advice::of_syntax(syntax));
            }
            DataFusionError::ResourcesExhausted(_) => ErrorKind::OutOfMemory,
            DataFusionError::IoError(_) | DataFusionError::ObjectStore(_) => ErrorKind::Io,
            DataFusionError::NotImplemented(_) => ErrorKind::Unsupported,
            _ => ErrorKind::Query,
        };
        let message = root.strip_backtrace();
        relayed::original(&message).unwrap_or_else(|| {
            let cause = plain_words::without_jargon(
                &advice::reworded(root).unwrap_or_else(|| root.message().into()),
            );
            let start = error
                .iter()
                .find_map(|error| error.diagnostic()?.span)
                .map(|span| span.start)
                .filter(|start| start.line > 0);
            match start {
                Some(start) => Self::new(
                    kind,
                    format_args!("{cause} (at line {}, column {})", start.line, start.column),
                ),
                None => Self::new(kind, cause),
            }
        })
    }
}

/// Whether a file is at fault, and not the query.
pub(super) fn is_of_file(error: &DataFusionError) -> bool {
    find_ours(error).is_some()
}

fn find_ours<'a>(error: &'a (dyn StdError + 'static)) -> Option<&'a Error> {
    // An `io::Error` gives the source of what it wraps, and not that error itself.
    let inner = match error.downcast_ref::<io::Error>() {
        Some(wrapper) => wrapper.get_ref().map(|inner| inner as _),
        None => error.source(),
    };
    error.downcast_ref().or_else(|| find_ours(inner?))
}
