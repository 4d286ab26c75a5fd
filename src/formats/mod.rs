//! The file formats: one folder for each, with its reader and its writer.
//!
//! [`detect`] offers a file to each format in turn, and the one that knows it returns a
//! [`FormatReader`]. That trait is all that the rest of the crate sees. It gives the same tree and
//! cursors for every format, and says what the file can do, such as read from the middle.
//!
//! | Folder | Format |
//! | --- | --- |
//! | [`blocks`] | not a format, but the container of zstd blocks that qdata and qs2 share |
//! | [`compression`] | not a format, but gzip, bzip2, xz and zstd, divided into blocks |
//! | [`folder`] | not a format, but the index of a folder, which stands in for its files until they are read |
//! | [`qdata`] | `qs2::qd_save()` |
//! | [`qs`] | `qs::qsave()`, which came before qs2 |
//! | [`rds`] | R's own serialization, in `.rds`, `.RData` and `.qs2` files |
//! | [`stream`] | not a format, but the first pass and the index that qs and R's serialization share |
//! | [`uzuki`] | JSON that keeps R's types |
//! | [`wrappers`] | not a format, but what may lie around one: zip, tar, a further compression, a package's `.rdb` |

mod blocks;
mod cached;
mod compression;
mod detect;
mod folder;
mod index_file;
mod qdata;
mod qs;
mod rds;
mod reader;
mod statistics;
mod stream;
pub mod uzuki;
mod wrappers;

pub(crate) use blocks::BlockSettings;
pub(crate) use cached::{CacheSlot, Learned};
#[cfg(feature = "text")]
pub(crate) use compression::Compression;
pub(crate) use detect::{has_r_extension, is_foreign, open, validate_text, without_extension};
pub(crate) use folder::{FolderIndex, Record};
pub(crate) use index_file::is_intact_index;
pub(crate) use qdata::write_qdata;
#[cfg(feature = "export")]
pub(crate) use rds::to_ascii;
pub(crate) use rds::{TOO_DEEP, UNKNOWN_ALTREP, write_rdata, write_rds};
pub use reader::{Checksum, Format};
pub(crate) use reader::{FormatReader, Input};
pub(crate) use statistics::{VectorStats, ZONE_ROWS, ZoneStats};
pub(crate) use wrappers::ARCHIVE;
