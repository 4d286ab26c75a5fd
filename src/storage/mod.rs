//! Bytes in and out. Nothing here knows what the bytes mean.
//!
//! ```text
//! Location ──resolve──► Address ──expand──► Entry, for each file of a folder or a glob
//! (as typed)               ├──open────► ByteSource: any range of one version of one file
//!                          └──create──► Output: a file that appears only when complete
//! ```
//!
//! Everything blocks. An object store's requests run on a runtime of their own, in [`remote`], so
//! that one decoder serves local and remote files, inside and outside the caller's runtime.

mod address;
mod commit;
mod disk_cache;
mod listing;
mod local;
mod location;
mod metrics;
mod output;
#[cfg(feature = "object_store")]
pub(crate) mod remote;
mod slice;
mod source;
mod spool;
mod staged;

pub(crate) use address::Address;
#[cfg(not(feature = "object_store"))]
pub(crate) use address::Stores;
#[cfg(feature = "datafusion")]
pub(crate) use commit::{FolderWrite, Stem, WriteMode, create_partition_folder};
pub use disk_cache::{CacheEntry, DiskCache};
#[cfg(feature = "datafusion")]
pub(crate) use listing::files_in;
pub(crate) use listing::{
    Entry, Hints, INDEX_SUFFIX, as_bucket_folder, expand, expand_with_sessions,
};
pub(crate) use local::read_exact_at;
pub use location::Location;
#[cfg(feature = "datafusion")]
pub(crate) use location::Place;
pub use metrics::Metrics;
pub use output::Output;
#[cfg(feature = "object_store")]
pub(crate) use remote::{Stores, unblock};
pub(crate) use slice::{SeekingReader, Slice};
pub(crate) use source::{ByteSource, KeepOpen, Memory, PendingRead, SourceReader};
pub(crate) use spool::Spool;
