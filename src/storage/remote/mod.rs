//! Object stores, behind the same blocking interface as local files.
//!
//! [`config`] builds a store from a URL, the environment and options. A [`StorePath`] makes the
//! requests for one place in it, as tasks on the [`runtime`], and [`redact`] cleans their errors.
//! A [`RemoteFile`] pins one version of an object, and fails a read that meets another.
//!
//! Three parts make up for what `object_store` leaves out: [`aws`] reads profiles, [`transport`] copes
//! with servers as they are, and [`writes`] cleans up after a write that fails.

mod aws;
mod config;
mod file;
mod headers;
mod listing;
#[cfg(feature = "datafusion")]
mod one_file;
mod path;
mod redact;
mod runtime;
mod transport;
mod writes;

pub(crate) use config::{Stores, is_storage_option, local_path};
pub(crate) use file::RemoteFile;
#[cfg(feature = "datafusion")]
pub(crate) use one_file::OneFile;
pub(crate) use path::StorePath;
pub(crate) use runtime::unblock;
#[cfg(feature = "datafusion")]
pub(crate) use runtime::{block_in_place, wait_for};
#[cfg(feature = "datafusion")]
pub(crate) use writes::SafeWrites;
pub(super) use writes::abort_uploads;
