//! Datashape: a one-line type for data, which a job can check before it runs.
//!
//! ```
//! use qdata::datashape::DataShape;
//!
//! let square: DataShape = "N * N * ?real".parse()?;
//! assert_eq!(square.to_string(), "N * N * ?float64");
//! assert!(square.check(&"3 * 3 * float64".parse()?).is_ok());
//! assert!(square.check(&"3 * 4 * float64".parse()?).is_err());
//! # Ok::<(), qdata::Error>(())
//! ```

mod arrow;
mod matcher;
mod parse;
mod types;

pub(crate) use arrow::Observed;
pub(crate) use parse::MAX_NESTING;
pub use types::{DataShape, Dimension, Measure};
