//! The container that qdata and qs2 share: a header, then zstd blocks of up to 1 MiB each.
//!
//! ```text
//! file:    header │ word frame │ word frame │ word frame │ …
//!                       ▼            ▼            ▼
//! stream:         │   block 0   │   block 1   │ block 2 │
//! ```
//!
//! The [`chain`] has the place of every block, in the file and in the stream. [`Blocks`] gives any
//! block, decompressed once however many need it, and a [`BlockReader`] moves through them and
//! reads ahead. [`BlockWriter`] goes the other way. `docs/format.md` has the bytes.
//!
//! qs, and the compressors of `.rds` files, each have a [`Codec`] of their own, and share the rest of the reading.

mod block;
mod buffer;
mod chain;
mod container;
mod deferred;
mod hash;
mod header;
mod reader;
mod shuffle;
mod writer;

pub(super) use block::{BLOCK_FILL, BlockHead, FRAME_MAGIC, WORD_LEN, inflate};
pub(super) use chain::Chain;
pub(super) use container::{Blocks, Codec, kept_blocks};
pub(super) use deferred::DeferredBlocks;
pub(super) use header::{HEADER_LEN, Header, QDATA_MAGIC, QS2_MAGIC, checksum_mismatch};
pub(super) use reader::BlockReader;
pub(super) use shuffle::{interleave_4, interleave_8};
pub(crate) use writer::BlockSettings;
pub(super) use writer::BlockWriter;
