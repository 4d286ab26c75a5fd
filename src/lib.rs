//! Reads R's saved data as Arrow, fetching only the bytes that a query needs, and writes files
//! that R opens.
//!
//! It reads qdata (from `qs2::qd_save()`), qs2, qs, `.rds` and `.RData`, and tells them by their contents.
//!
//! ```
//! use qdata::{FrameWriter, ReadOptions, Table, WriteOptions};
//!
//! let iris = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
//! assert_eq!(iris.num_rows(), 150);
//!
//! let batches = iris.scan().with_columns(["Species", "Sepal.Length"]).with_rows(50..100).build()?;
//! let mut writer = FrameWriter::new(batches.schema(), &WriteOptions::new())?;
//! for batch in batches {
//!     writer.write(&batch?)?;
//! }
//! let versicolor = Table::open(writer.into_bytes()?, &ReadOptions::new())?;
//! assert_eq!(versicolor.num_rows(), 50);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! | To | Use |
//! | --- | --- |
//! | read a file, a folder or a glob as Arrow batches | [`Table`] |
//! | find the tables in a file or a folder | [`list_tables`] |
//! | read only the rows that pass a filter | [`Predicate`] |
//! | read any object as R values | [`Object`] |
//! | read a table's columns as R stored them | [`TablePart`] |
//! | verify, index or describe a file | [`RFile`] |
//! | write Arrow batches as a data frame | [`FrameWriter`] |
//! | write Rust values | [`write()`] and [`ToR`] |
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `object_store` | URLs, and the async reader |
//! | `text` | CSV and JSON as tables, in the module `text` |
//! | `export` | writers of Parquet, Arrow, CSV, JSON and Markdown, in the module `export` |
//! | `datafusion` | the table provider in the module `datafusion`, and the engine in `sql` |
//! | `sql` | all of DataFusion's functions and formats, as the command line has them |
//! | `polars` | lazy and eager frames, in the module `polars` |
//! | `ballista` | codecs and set-up for a cluster, in the module `ballista` |
//! | `cli` (default) | the `qdata` program |
//!
//! Blocking calls decode in parallel on the current [rayon] pool. Warnings, such as for a stale
//! index, go through the [log] crate. A program that wants them as values, or wants to set the sizes
//! of the caches, makes a [`Session`].

#[cfg(target_endian = "big")]
compile_error!("qdata files are little-endian, and their numbers are used in place");

mod convert;
mod error;
mod formats;
mod message;
mod model;
mod read;
mod storage;
mod util;
mod warning;
mod write;

#[cfg(feature = "ballista")]
pub mod ballista;
#[cfg(feature = "datafusion")]
pub mod datafusion;
pub mod datashape;
#[cfg(feature = "export")]
pub mod export;
#[cfg(feature = "polars")]
pub mod polars;
#[cfg(feature = "datafusion")]
pub mod sql;
#[cfg(feature = "text")]
pub mod text;

pub use convert::{Layout, type_name};
pub use error::{Error, ErrorKind, Result};
pub use formats::{Checksum, Format, uzuki};
pub use message::Remedy;
pub use model::object::{
    Attribute, Attributes, ComplexVector, Element, IntegerVector, ListVector, Logical,
    LogicalVector, Object, RawVector, RealVector, StringRef, StringVector, ToR, Vector, View,
    Writable,
};
pub use model::{NA_INTEGER, NA_REAL, RType, is_na_real};
pub use num_complex::Complex64;
#[cfg(feature = "object_store")]
pub use read::BatchStream;
pub use read::{
    Assay, ColumnSource, Comparison, ListedTable, Literal, Predicate, RFile, ReadOptions, Reader,
    RowSelection, Scan, Session, SessionBuilder, Table, TablePart, Value, VectorReader, Zones,
    list_tables,
};
pub use storage::{CacheEntry, DiskCache, Location, Metrics, Output};
pub use warning::{Warning, WarningKind};
pub use write::{FrameWriter, WriteFormat, WriteOptions, to_bytes, write, write_workspace};

#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1954);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
