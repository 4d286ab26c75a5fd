//! The index of a folder. `docs/index-format.md` gives its bytes.
//!
//! For each file it has a [`record`]: the tree, the attributes and the statistics. That is all that
//! planning reads, whatever the options. So a [`recorded_file`] made of it serves as the open file, and opens
//! the real one only when a value is asked for that the record lacks.

mod index;
mod record;
mod recorded_file;

pub(crate) use index::FolderIndex;
pub(crate) use record::Record;
