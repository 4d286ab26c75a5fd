//! Writing from DataFusion. [`copy`] and [`insert`] each find a destination, and the [`sink`] writes there.

pub(super) mod copy;
mod existing_files;
pub(super) mod insert;
mod sink;

#[cfg(feature = "ballista")]
pub(crate) use self::{existing_files::WriteMode, sink::Destination};
pub(crate) use sink::QdataSink;
