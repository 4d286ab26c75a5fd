//! SQL over R's files, with [DataFusion](::datafusion).
//!
//! ```
//! use datafusion::prelude::SessionContext;
//! use qdata::datafusion::QdataContext;
//!
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! let context = SessionContext::new();
//! context.enable_qdata()?;
//! let species = context.sql(r#"SELECT DISTINCT "Species" FROM 'examples/data/iris.qd'"#).await?;
//! assert_eq!(species.count().await?, 3);
//! # Ok(())
//! # }
//! ```

// `context` adds everything to a session. `sql` and `foreign` turn a name into a `table`, whose scan
// `prune`s rows, `split`s them among partitions and is planned as a `source`, with `statistics`.
// An `opener` runs it, through a `sieve`. `copy` plans a `sink`. `session` is what lasts between
// queries. `rules` make the answers R's, and `shortcuts` reach them sooner.
mod attach;
mod context;
pub(crate) mod copy;
mod foreign;
mod functions;
mod habits;
mod opener;
mod prune;
mod replacing;
pub(crate) mod rules;
pub(crate) mod session;
pub(crate) mod shortcuts;
pub(crate) mod sieve;
pub(crate) mod sink;
pub(crate) mod source;
mod split;
mod sql;
mod statement;
mod statistics;
mod table;
mod text;

use ::datafusion::error::DataFusionError;

pub use context::QdataContext;
#[cfg(feature = "ballista")]
pub(crate) use table::Definition;
pub use table::QdataTable;

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::External(Box::new(error))
    }
}
pub use text::{TextOptions, TextTable};
