//! R's own serialization, which `.rds`, `.RData` and `.qs2` files hold.
//!
//! It has no map of itself, so a first pass ([`parse`]) learns the tree, keeps the short vectors in
//! [`objects`] and marks where each long one lies. An index saves that pass. A scan then reads
//! [`values`] from just the blocks that hold them.
//!
//! Both read a [`stream`] of numbers and strings, out of whatever [`container`] wraps the file.
//! [`altrep`] reads vectors in a compact form, and [`skip`] steps over code and over what is nested too deep.

mod altrep;
mod codes;
mod container;
mod file;
mod number_text;
mod objects;
mod parse;
mod skip;
mod stream;
mod values;
mod write;
mod write_ascii;

pub(super) use container::is_serialization;
pub(super) use file::open;
pub(super) use objects::{Cells, Nesting, Objects};
pub(super) use parse::parse_embedded;
pub(crate) use parse::{TOO_DEEP, UNKNOWN_ALTREP};
pub(super) use values::Serialization;
#[cfg(feature = "export")]
pub(crate) use write::to_ascii;
pub(crate) use write::{write_rdata, write_rds};
