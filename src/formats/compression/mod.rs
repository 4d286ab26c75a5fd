//! The compressors that may wrap a whole file, made to look like containers of blocks.
//!
//! A compressed stream has no table of contents, so a [`pass`] reads it through once. What that
//! leaves depends on the [`kind`]:
//!
//! - [`gzip`] can restart between any two of its own blocks. The pass notes such a place every so often.
//! - The others are too slow to decompress twice, so the pass copies them to a temporary file. The blocks of
//!   [`bzip2`] are independent, and for an index the [`units`] of xz and zstd are found, if they have any.
//!
//! Either way, the result is [`Blocks`](super::blocks::Blocks) of some [`Packing`].

mod bzip2;
mod gzip;
mod inflater;
mod kind;
mod packing;
mod pass;
mod units;

pub(crate) use kind::Compression;
pub(super) use kind::explain_failure;
pub(super) use packing::{Division, MAX_BLOCK_LEN, Packing};
pub(super) use pass::{Pass, spool};
pub(super) use units::find_units;
