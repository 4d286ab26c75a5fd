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

mod block;
mod buffer;
mod chain;
mod container;
mod hash;
mod header;
mod reader;
mod shuffle;
mod writer;

pub(super) use block::{BLOCK_FILL, BlockHead};
pub(super) use chain::Chain;
pub(super) use container::Blocks;
pub(super) use header::{HEADER_LEN, Header, LEGACY_QS_MAGIC, QDATA_MAGIC, QS2_MAGIC};
pub(super) use reader::BlockReader;
pub(crate) use writer::BlockSettings;
pub(super) use writer::BlockWriter;
