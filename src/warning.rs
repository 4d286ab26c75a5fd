//! What a user should know of, although the work went on.

use std::fmt;

use crate::message::{Message, Remedy};

/// The broad cause of a [`Warning`].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum WarningKind {
    /// An index was stale or damaged, or could not be confirmed cheaply. Indexing again mends it.
    Index,
    /// Some rows, objects or attributes were left out.
    LeftOut,
    /// Some values were rounded, or took another type or time zone.
    Altered,
    /// The file can be read in more than one way, and the way taken may not be the one wanted.
    Guessed,
    /// Files or parts of an upload stay behind, where they may not be expected.
    LeftBehind,
    /// The query is valid, but may not mean what it does in R.
    Query,
}

/// Something that was ignored, rounded, guessed or left out.
///
/// Warnings go to the [log] crate, unless a [`Session`](crate::Session) has a handler for them.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Warning {
    kind: WarningKind,
    file: Option<String>,
    message: Message,
}

impl Warning {
    pub(crate) fn new(kind: WarningKind, message: impl Into<Message>) -> Self {
        Self {
            kind,
            file: None,
            message: message.into(),
        }
    }

    pub(crate) fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.file = Some(file.to_string());
        self
    }

    /// The broad cause.
    pub fn kind(&self) -> WarningKind {
        self.kind
    }

    /// The path or URL of the file, without credentials.
    pub fn file(&self) -> Option<&str> {
        self.file.as_deref()
    }

    /// Other ways to read the file, the likeliest first.
    pub fn remedies(&self) -> impl Iterator<Item = &Remedy> {
        self.message.remedies()
    }

    /// The text, as [`Error::worded`](crate::Error::worded) gives that of an error.
    pub fn worded(&self, word: impl Fn(&Remedy) -> String) -> String {
        let message = self.message.worded(&word);
        match &self.file {
            Some(file) => format!("{file}: {message}"),
            None => message,
        }
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.worded(Remedy::to_string))
    }
}
