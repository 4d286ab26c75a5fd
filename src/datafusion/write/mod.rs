//! Writing from DataFusion. [`copy`] and [`insert`] each find a [`destination`], and the [`sink`] writes there.
//! Before that, [`guard`] refuses a write that would lose part of its own input.

pub(crate) mod copy;
mod destination;
mod existing_files;
pub(crate) mod guard;
pub(super) mod insert;
mod sink;
pub(crate) mod tags;

#[cfg(feature = "ballista")]
pub(crate) use destination::Destination;
pub(crate) use sink::QdataSink;
