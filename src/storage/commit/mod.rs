//! Makes a write of several files to a folder all or nothing, on a disk or in a store.
//!
//! The files of one write share a [`Stem`]. While they are put in place, an empty hidden file marks the stem
//! as pending, and readers skip them. A second marker commits it. From then on, readers also skip the files
//! that an overwrite replaces, until the writer has removed those and, last, its markers.
//!
//! No step needs a lock, which a store does not have. Writes are ordered by their stems, and one
//! removes only files that come before its own, so of two overwrites that race, exactly one stays.

mod markers;
#[cfg(feature = "datafusion")]
mod partition_folder;
mod stem;
#[cfg(feature = "datafusion")]
mod writer;

pub(super) use markers::{Markers, settled};
pub(super) use stem::is_key;
#[cfg(feature = "datafusion")]
pub(crate) use {
    partition_folder::create_partition_folder, stem::Stem, stem::WriteMode, writer::FolderWrite,
};
