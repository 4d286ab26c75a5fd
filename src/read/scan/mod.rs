//! The one scan, which every front end shares.
//!
//! ```text
//! Predicate ──bind──► Condition ─┬─ prune ──► RowRange ── split ──► FileScan ──► batches
//! (by names)          (by types) └─ row_filter ───────────────────────┘
//! ```
//!
//! A [`predicate`] is bound to a table's columns as a [`condition`]. That is tried first on what an
//! index or a folder's name says of each zone, to [`prune`] rows unread, and then on the rows that are
//! left, by a [`row_filter`]. A [`file_scan`] decodes one range of one file, and is the unit of work
//! in every engine.

mod bind;
mod builder;
mod condition;
mod file_scan;
mod literal;
mod predicate;
mod prune;
mod ranges;
mod reader;
mod row_filter;
mod split;
#[cfg(feature = "object_store")]
mod stream;
mod zone_test;

pub use builder::Scan;
pub use literal::Literal;
pub use predicate::{Comparison, Predicate};
pub use prune::RowSelection;
pub use reader::Reader;
#[cfg(feature = "object_store")]
pub use stream::BatchStream;
#[cfg(feature = "datafusion")]
pub(crate) use {
    file_scan::{FileScan, Request},
    prune::{Pruner, RowRange},
    row_filter::{RowFilter, RowMask},
    split::{first_rows, split},
};
