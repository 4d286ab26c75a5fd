//! CSV and JSON as people save them. `docs/text.md` has the rules.
//!
//! Types come from all the rows, so opening a [`TextTable`] reads its files once, and each scan reads
//! them again.

// `sniff` tells text from other formats, and a `file` gives UTF-8 whatever its compression and encoding.
// For CSV, `dialect` finds the delimiter and the header, `records` finds the fields, and the `splitter`
// makes a `chunk` of rows at a time. `csv` goes through those once, as `guess` narrows each column's type.
mod chunk;
mod csv;
mod dialect;
mod file;
mod guess;
mod json;
mod options;
mod records;
mod sniff;
mod splitter;
mod table;

pub use options::TextOptions;
#[cfg(feature = "datafusion")]
pub(crate) use sniff::sniff;
pub use table::TextTable;
