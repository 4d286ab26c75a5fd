//! The ways in which SQL names a file.

mod arguments;
mod attach;
mod foreign;
mod names;
mod relations;

pub(super) use attach::{attach, detach};
pub(super) use names::{ExternalTables, FileNames};
pub(super) use relations::Relations;
