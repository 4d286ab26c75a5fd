//! The public readers: one file as R values, and one or many as a table.
//!
//! ```text
//! Session ──► FileCache ──► OpenFile ──► TableFile ──merge──► Table ──► Scan
//! (budgets,   (lists and    (tree and    (one file's          (one      (what
//!  warnings)   remembers)    cursors)     columns)             schema)   to read)
//! ```
//!
//! [`scan`] reads a table, with the help of its [`index`]. [`RFile`] has all that concerns one file
//! besides scanning: its [`check`]s, its [`shape`], its [`outline`] and its [`Value`].

mod assay;
#[cfg(feature = "datafusion")]
mod attach;
mod check;
mod extremes;
mod file;
mod file_cache;
mod hive;
mod index;
mod learner;
mod list;
mod loss;
mod merge;
mod open_file;
mod options;
mod outline;
mod scan;
mod session;
mod shape;
mod stored;
mod table;
mod table_file;
mod value;

pub use assay::Assay;
#[cfg(feature = "datafusion")]
pub(crate) use attach::Attached;
pub use file::RFile;
#[cfg(feature = "text")]
pub(crate) use hive::partitions;
pub use index::Zones;
pub use list::{ListedTable, list_tables};
pub use options::ReadOptions;
#[cfg(feature = "object_store")]
pub use scan::BatchStream;
pub use scan::{Comparison, Literal, Predicate, Reader, RowSelection, Scan};
pub use session::{Session, SessionBuilder};
pub use stored::{ColumnSource, TablePart, VectorReader};
pub use table::Table;
#[cfg(feature = "ballista")]
pub(crate) use table_file::{Origin, Part};
pub use value::Value;
#[cfg(feature = "datafusion")]
pub(crate) use {
    hive::{Constants, partition_folder, text_mark},
    index::{Side, bound_type, is_whole_text},
    merge::TargetSchema,
    scan::{FileScan, Pruner, Request, RowFilter, RowMask, RowRange, first_rows, split},
    table_file::{ROW_NUMBER, TableFile},
};
