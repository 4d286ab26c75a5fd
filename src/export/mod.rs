//! Tables in every format that qdata writes. `qdata convert`, `COPY`, `--format` and the Python package
//! all write through here.
//!
//! ```
//! use qdata::export::{ExportOptions, FileWriter, TableFormat};
//! use qdata::{ReadOptions, Table};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("iris.parquet");
//! let iris = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
//! let mut writer = FileWriter::create(&path, iris.schema(), &ExportOptions::new(TableFormat::Parquet))?;
//! for batch in iris.scan().build()? {
//!     writer.write(&batch?)?;
//! }
//! writer.finish()?;
//! // In R, arrow::read_parquet() gives `Species` as a factor with the same levels.
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// A `file` is one of R's, or a `stream` of `text`, `ipc` or `parquet`. The last two take `portable`
// types, and the metadata that `r_arrow` makes for R's arrow package.
mod file;
mod format;
mod ipc;
mod options;
mod parquet;
mod portable;
pub(crate) mod r_arrow;
mod stream;
mod text;

pub use self::file::{FileWriter, copy_object};
pub use self::format::TableFormat;
pub use self::options::ExportOptions;
pub use self::stream::StreamWriter;
pub use self::text::escape_controls;
