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
//! | To | Use | It reads |
//! | --- | --- | --- |
//! | `collect()` | [`scan_qdata`] | only the columns and rows that the query needs |
//! | sink to a file, or use the streaming engine | [`scan_qdata_for_sink`] | the whole table, when the query runs |
//! | have a `DataFrame` now | [`read_qdata`] | the whole table |
//!
//! The functions block, and work inside and outside a tokio runtime. polars' own `collect()` needs
//! that runtime to be multi-threaded.

mod convert;
mod scan;
mod write;

use ::polars::prelude::PolarsError;

pub use scan::{read_qdata, scan_qdata, scan_qdata_for_sink, scan_table};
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
