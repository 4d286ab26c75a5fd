//! Where each vector of a qdata file lies, and cursors that decompress only those places.

mod blocks;
mod buffer;
mod chain;
mod cursor;
mod file;
mod hash;
mod index;
mod lane;
mod parse;
mod string_map;

pub(crate) use blocks::Blocks;
pub(crate) use chain::Chain;
pub(crate) use file::Layout;
pub(crate) use index::{INDEX_SUFFIX, Index, VectorStats, ZONE_ROWS, ZoneStats};
pub(crate) use lane::Lane;
