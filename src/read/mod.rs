//! The readers: one file as R values, and one or many as a table.

mod check;
mod document;
mod file;
mod hive;
mod listing;
mod member;
mod merge;
mod opener;
mod reader;
mod scan;
mod shape;
mod stats;
#[cfg(feature = "object_store")]
mod stream;
mod table;
mod value;

pub use document::Format;
pub use file::RFile;
#[cfg(feature = "datafusion")]
pub(crate) use hive::partition_folder;
#[cfg(feature = "datafusion")]
pub(crate) use listing::expand;
#[cfg(feature = "datafusion")]
pub(crate) use member::{Member, Origin};
#[cfg(feature = "datafusion")]
pub(crate) use merge::Target;
#[cfg(feature = "datafusion")]
pub(crate) use opener::Opener;
pub use reader::{Reader, Scan};
#[cfg(feature = "datafusion")]
pub(crate) use scan::{FileScan, Request};
#[cfg(feature = "object_store")]
pub use stream::BatchStream;
pub use table::Table;
pub use value::Value;
