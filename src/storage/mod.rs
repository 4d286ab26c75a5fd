//! Bytes in and out: local files, memory, and the seam that object stores plug into.

mod concurrent;
mod local;
mod output;
mod shelf;
mod source;

pub(crate) use concurrent::map_concurrently;
pub(crate) use local::{LocalFile, read_exact_at};
pub(crate) use output::StagedFile;
pub(crate) use shelf::{Owner, Shelf};
pub(crate) use source::{ByteSource, Hold, Memory, Pending, SourceReader};
