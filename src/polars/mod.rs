//! R's files as [polars] frames.
//!
//! ```
//! use polars::prelude::*;
//! use qdata::polars::scan_qdata;
//!
//! let setosa = scan_qdata("examples/data/iris.qd", Default::default())?
//!     .filter(col("Species").eq(lit("setosa")))
//!     .select([col("Sepal.Length")])
//!     .collect()?;
//! assert_eq!(setosa.shape(), (50, 1));
//! # Ok::<(), PolarsError>(())
//! ```
//!
//! [`scan_qdata`] serves `collect()`, the streaming engine and every sink. [`scan_qdata_where`] also
//! skips rows by an index, and [`read_qdata`] gives a `DataFrame` at once.
//!
//! The functions block, and work inside and outside a tokio runtime. polars' own `collect()` needs
//! that runtime to be multi-threaded.

mod columns;
mod convert;
mod predicate;
mod scan;
mod write;

use ::polars::prelude::PolarsError;

pub use scan::{
    read_qdata, scan_qdata, scan_qdata_for_sink, scan_qdata_where, scan_table, scan_table_where,
};
pub use write::write_qdata;

impl From<crate::Error> for PolarsError {
    fn from(error: crate::Error) -> Self {
        match error.kind() {
            crate::ErrorKind::NotFound => {
                std::io::Error::new(std::io::ErrorKind::NotFound, error).into()
            }
            crate::ErrorKind::Io => std::io::Error::from(error).into(),
            _ => Self::ComputeError(error.to_string().into()),
        }
    }
}
