//! qs, which `qs::qsave()` writes. `docs/qs.md` says what is read.
//!
//! A file is a [`header`] and then one object, depth first, with its values inline and its attributes
//! after them. So the schema is at the end, and reading takes two passes. The first ([`parse`]) learns
//! the tree, while a [`walk`] finds the blocks and hops over those that hold only numbers. A scan makes
//! the second ([`cursor`]), through the same block reader as qdata's.
//!
//! A zstd stream has no blocks, so [`repack`] gives it some.

mod codes;
mod cursor;
mod file;
mod hash;
mod header;
mod parse;
mod repack;
mod shuffle;
mod skip;
mod strings;
mod walk;

pub(super) use file::open;
pub(super) use header::may_start;
