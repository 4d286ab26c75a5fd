//! The formats, and their names.

use std::path::Path;

use super::text::Codec;
use crate::storage::Location;
use crate::write::WriteFormat;

/// A format in which a table can be written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableFormat {
    /// A data frame in one of R's own formats.
    R(WriteFormat),
    /// Parquet, which is GeoParquet if it has a column of WKB.
    Parquet,
    /// An Arrow IPC file, also called Feather.
    Arrow,
    /// Values between commas.
    Csv,
    /// Values between tabs.
    Tsv,
    /// A Markdown table.
    Markdown,
    /// A JSON object on each line.
    Ndjson,
    /// A JSON array of objects.
    JsonArray,
    /// A data frame as [uzuki](crate::uzuki), which is what the extension `.json` stands for.
    Uzuki,
}

const EXTENSIONS: &[(&str, TableFormat)] = &[
    ("qd", TableFormat::R(WriteFormat::Qdata)),
    ("qdata", TableFormat::R(WriteFormat::Qdata)),
    ("rds", TableFormat::R(WriteFormat::Rds)),
    ("rdata", TableFormat::R(WriteFormat::RData)),
    ("rda", TableFormat::R(WriteFormat::RData)),
    ("parquet", TableFormat::Parquet),
    ("arrow", TableFormat::Arrow),
    ("feather", TableFormat::Arrow),
    ("ipc", TableFormat::Arrow),
    ("csv", TableFormat::Csv),
    ("tsv", TableFormat::Tsv),
    ("md", TableFormat::Markdown),
    ("markdown", TableFormat::Markdown),
    ("ndjson", TableFormat::Ndjson),
    ("jsonl", TableFormat::Ndjson),
    ("json", TableFormat::Uzuki),
];

impl TableFormat {
    /// Every extension that names a format, in lower case and without its dot.
    pub fn extensions() -> impl Iterator<Item = &'static str> {
        EXTENSIONS.iter().map(|(extension, _)| *extension)
    }

    /// The format of an extension, in any case.
    pub fn from_extension(extension: &str) -> Option<Self> {
        let found = EXTENSIONS
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(extension));
        found.map(|(_, format)| *format)
    }

    /// The format that a name ends in. Text may be followed by `.gz`, `.zst`, `.bz2` or `.xz`.
    pub fn of(name: &Location) -> Option<Self> {
        let by_extension = |path: &Path| Self::from_extension(path.extension()?.to_str()?);
        let text = name.to_string();
        match Codec::of(name) {
            Codec::None => by_extension(Path::new(&text)),
            _ => by_extension(Path::new(Path::new(&text).file_stem()?))
                .filter(|format| format.is_text()),
        }
    }

    /// Whether it can hold any R object, and not only a table.
    pub fn holds_objects(self) -> bool {
        matches!(self, Self::R(_) | Self::Uzuki)
    }

    pub(crate) fn is_text(self) -> bool {
        !self.holds_objects() && !matches!(self, Self::Parquet | Self::Arrow)
    }
}
