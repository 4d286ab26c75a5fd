//! The ways in which SQL names a file.

mod arguments;
mod attach;
mod foreign;
mod joined_schema;
mod levels;
mod names;
mod relations;

pub(super) use attach::{attach, detach};
pub(super) use names::{ExternalTables, FileNames, ForeignTables};
pub(super) use relations::Relations;
