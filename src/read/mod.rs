//! The public readers: one file as R values, and one or many as a table.
//!
//! ```text
//! Opener ──► OpenFile ──► TableFile ──merge──► Table ──► Scan ──► Reader ──► FileScan
//! (lists,    (tree and    (one file's          (one      (what    (file after  (a range of rows
//!  caches)    cursors)     columns)             schema)   to read) file)        of some columns)
//! ```
//!
//! A [`FileScan`](scan::FileScan) is the unit of work, here and in every engine. [`RFile`] has all
//! that concerns one file besides scanning: [`check`]s, [`stats`] for the index, its [`shape`], its
//! [`outline`] and its [`Value`].

mod bounds;
mod check;
mod file;
mod hive;
mod indexing;
mod loss;
mod merge;
mod open_file;
mod opener;
mod options;
mod outline;
mod reader;
mod scan;
mod shape;
mod stats;
#[cfg(feature = "object_store")]
mod stream;
mod table;
mod table_file;
mod value;
mod zones;

pub use file::RFile;
pub use options::ReadOptions;
pub use reader::{Reader, Scan};
#[cfg(feature = "object_store")]
pub use stream::BatchStream;
pub use table::Table;
#[cfg(feature = "ballista")]
pub(crate) use table_file::{Origin, Part};
pub use value::Value;
pub use zones::Zones;
#[cfg(feature = "datafusion")]
pub(crate) use {
    bounds::{Side, bound_type, is_whole_text},
    hive::{Constants, partition_folder, partitions, text_mark},
    merge::TargetSchema,
    opener::Opener,
    scan::{FileScan, Request, RowFilter, Verdict},
    table_file::{ROW_NUMBER, TableFile},
};
