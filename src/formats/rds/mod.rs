//! R's own serialization, which `.rds`, `.RData` and `.qs2` files hold.
//!
//! It has no map of itself, so a first pass learns the tree and where each long vector starts, and a
//! scan makes a second that builds only the vectors it needs.

mod altrep;
mod bytecode;
mod codes;
mod container;
mod number_text;
mod parse;
mod store;
mod stream;
mod write;

pub(crate) use container::{Compression, Container, is_serialization};
pub(crate) use parse::{Parsed, UNKNOWN_ALTREP, parse};
pub(crate) use write::write_rds;
