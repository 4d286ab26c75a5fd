//! The crate's one error type.

use std::fmt;
use std::io;
use std::sync::Arc;

use arrow_schema::ArrowError;

use crate::message::{Message, Remedy};

/// A `Result` whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The broad cause of an [`Error`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The file or folder does not exist, or a pattern matches nothing.
    NotFound,
    /// The disk, the network or the object store failed.
    Io,
    /// The file is damaged, cut or unfinished.
    Corrupt,
    /// The file is in a format, or holds a value, that this crate does not read.
    Unsupported,
    /// The file exceeds a documented limit.
    Limit,
    /// The file was replaced while it was being read.
    Changed,
    /// A value has no counterpart in the type that it must become.
    Conversion,
    /// An option or argument is wrong.
    InvalidArgument,
    /// An object is not of the type that was asked for.
    WrongType,
    /// The data breaks a datashape contract.
    ShapeMismatch,
    /// A SQL statement is wrong, or failed as it ran.
    Query,
    /// A query needs more memory than its limit allows.
    OutOfMemory,
}

/// A failure, with the file, column and row where they are known.
///
/// ```
/// let error = qdata::Table::open("absent.qd", &Default::default()).unwrap_err();
/// assert_eq!((error.kind(), error.file()), (qdata::ErrorKind::NotFound, Some("absent.qd")));
/// ```
#[derive(Clone)]
pub struct Error(Box<Details>);

#[derive(Clone)]
struct Details {
    kind: ErrorKind,
    message: Message,
    file: Option<String>,
    column: Option<String>,
    row: Option<usize>,
    io: Option<Arc<io::Error>>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl fmt::Display) -> Self {
        let message = message.to_string().into();
        Self(Box::new(Details {
            kind,
            message,
            file: None,
            column: None,
            row: None,
            io: None,
        }))
    }

    pub(crate) fn corrupt(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Corrupt, format_args!("corrupt file: {cause}"))
    }

    pub(crate) fn truncated(cause: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Corrupt,
            format_args!("truncated file: {cause}; copy or save it again"),
        )
    }

    pub(crate) fn changed() -> Self {
        Self::new(
            ErrorKind::Changed,
            "the file changed while it was being read; run the query again",
        )
    }

    pub(crate) fn unsupported(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unsupported, message)
    }

    pub(crate) fn conversion(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Conversion, message)
    }

    pub(crate) fn invalid(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::InvalidArgument, message)
    }

    pub(crate) fn limit(message: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Limit, message)
    }

    /// Names the file, unless one is named already.
    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file.get_or_insert_with(|| file.to_string());
        self
    }

    /// Names the column. An inner name, that of a struct's field, is kept after it.
    pub(crate) fn in_column(mut self, column: &str) -> Self {
        self.0.column = Some(match self.0.column.take() {
            Some(inner) => format!("{column}.{inner}"),
            None => column.to_owned(),
        });
        self
    }

    pub(crate) fn at_row(mut self, row: usize) -> Self {
        self.0.row = Some(row);
        self
    }

    /// As `at_row`, for an error about a value that has no row yet.
    pub(crate) fn or_row(self, row: usize) -> Self {
        if self.kind() == ErrorKind::Conversion && self.row().is_none() {
            self.at_row(row)
        } else {
            self
        }
    }

    /// Turns a row of some slice into a row of what the slice was taken from.
    pub(crate) fn map_row(mut self, outer: impl FnOnce(usize) -> usize) -> Self {
        self.0.row = self.0.row.map(outer);
        self
    }

    /// Says that the position is not a row but, for instance, a level.
    pub(crate) fn row_as(mut self, what: &str) -> Self {
        if let Some(position) = self.0.row.take() {
            self.0.message = Message::from(format!("{what} {}: ", position + 1)) + self.0.message;
        }
        self
    }

    /// Names the part of the file that failed, such as a member of an archive.
    pub(crate) fn in_part(mut self, name: &str) -> Self {
        self.0.message = Message::from(format!("{name}: ")) + self.0.message;
        self
    }

    /// Adds text or remedies to the end of the message.
    pub(crate) fn followed_by(mut self, rest: impl Into<Message>) -> Self {
        self.0.message = self.0.message + rest;
        self
    }

    pub(crate) fn map_remedies(mut self, map: impl Fn(&Remedy) -> Remedy) -> Self {
        self.0.message.map_remedies(map);
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The path or URL of the file, without credentials.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The column that could not be converted.
    pub fn column(&self) -> Option<&str> {
        self.0.column.as_deref()
    }

    /// The row that could not be converted, from 0. The message counts from 1, as R does.
    pub fn row(&self) -> Option<usize> {
        self.0.row
    }

    /// The operating system's error, if that is the cause.
    pub fn io_error(&self) -> Option<&io::Error> {
        self.0.io.as_deref()
    }

    /// Other ways to read the file, the likeliest first.
    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.0.message.remedies()
    }

    /// The message, with each remedy that names a file in your own words. `Display` words them as SQL.
    pub fn worded(&self, word: impl Fn(&Remedy) -> String) -> String {
        let file = self
            .file()
            .map_or(String::new(), |file| format!("{file}: "));
        let place = match (&self.0.column, self.0.row) {
            (Some(column), Some(row)) => format!("column {column:?}, row {}: ", row + 1),
            (Some(column), None) => format!("column {column:?}: "),
            (None, Some(row)) => format!("element {}: ", row + 1),
            (None, None) => String::new(),
        };
        file + &place + &self.0.message.worded(&word)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(Remedy::to_string))
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A cluster sends an error only in this form, from which its client makes the error again.
        f.debug_struct("qdata::Error")
            .field("kind", &self.0.kind)
            .field("text", &self.to_string())
            .finish()
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast::<Error>().unwrap_or_else(|error| {
            let missing = error.kind() == io::ErrorKind::NotFound;
            let mut this = Self::new(
                if missing {
                    ErrorKind::NotFound
                } else {
                    ErrorKind::Io
                },
                &error,
            );
            this.0.io = Some(Arc::new(error));
            this
        })
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        io::Error::new(
            error
                .io_error()
                .map_or(io::ErrorKind::Other, io::Error::kind),
            error,
        )
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        match error {
            ArrowError::ExternalError(inner) => match inner.downcast::<Error>() {
                Ok(ours) => *ours,
                Err(other) => Self::conversion(other),
            },
            ArrowError::IoError(_, inner) => inner.into(),
            other => Self::conversion(other),
        }
    }
}

impl From<Error> for ArrowError {
    fn from(error: Error) -> Self {
        ArrowError::ExternalError(Box::new(error))
    }
}
