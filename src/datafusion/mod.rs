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

// `context` adds everything to a session, and `session` is what lasts between queries. `sql` and
// `foreign` turn a name into a `table`; a `format` serves a listing table instead. Either one's `plan`
// will `prune` rows and `split` them among the partitions of a `source`, which an `opener` runs through
// a `sieve`. `copy`, `insert` and a `frame` plan a `sink`. `rules` make the answers R's, and `shortcuts`
// reach them sooner.
mod attach;
mod context;
mod copy;
pub(crate) mod earlier;
mod foreign;
mod format;
mod frame;
mod functions;
mod habits;
mod insert;
mod listed;
mod opener;
mod plan;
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
pub use format::QdataFormat;
pub use frame::{FolderOptions, QdataFrame};
#[cfg(feature = "ballista")]
pub(crate) use table::Definition;
pub use table::QdataTable;
pub use text::{TextOptions, TextTable};

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::External(Box::new(error))
    }
}
