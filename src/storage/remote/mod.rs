//! Object stores, behind the same blocking interface as local files.

mod config;
mod file;
mod path;
mod redact;
mod runtime;

pub(crate) use config::{Stores, is_storage_option, local_path};
pub(crate) use file::RemoteFile;
pub(crate) use path::StorePath;
pub(crate) use runtime::unblock;
