//! uzuki: JSON that keeps R's types.
//!
//! ```
//! use qdata::{IntegerVector, uzuki};
//!
//! let json = br#"{"type": "integer", "values": [1, null]}"#;
//! uzuki::Parser::new().validate(json)?;
//! let object = uzuki::Parser::new().parse(json)?;
//! assert_eq!(object.get::<IntegerVector>()?[..], [1, qdata::NA_INTEGER]);
//! # Ok::<(), qdata::Error>(())
//! ```
//!
//! [`RFile::write_uzuki`](crate::RFile::write_uzuki) writes it.

// `read` and `other` parse the `json` tree into an `Object`, `file` opens that as any other format,
// and `write` streams a tree out again.
mod file;
mod json;
mod other;
mod read;
mod write;

pub(super) use file::{is_named, open, validate};
pub use read::Parser;
pub(crate) use write::{Detail, write_value};
