//! A file's or a folder's index: how it is built, and what it tells a scan.
//!
//! An index has [`statistics`] for each zone, which is a run of 65,536 rows. [`bounds`] turns those
//! into Arrow values of a column's type, and [`zones`] shows them to a program.

mod bounds;
mod build;
mod statistics;
mod zones;

pub(crate) use bounds::{Side, is_text};
#[cfg(feature = "datafusion")]
pub(crate) use bounds::{bound_type, is_whole_text};
pub(super) use build::{index_all, index_file};
pub use zones::Zones;
