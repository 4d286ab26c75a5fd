//! One file for each subcommand.

pub mod cache;
#[cfg(feature = "ballista")]
pub mod cluster;
pub mod convert;
mod convert_each;
pub mod index;
pub mod inspect;
pub mod ls;
pub mod schema;
pub mod show;
pub mod sql;
pub mod verify;
