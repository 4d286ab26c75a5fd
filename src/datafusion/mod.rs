//! R's files as tables of your own [DataFusion](::datafusion) session. For a session that is set up as
//! the command line's is, use [`Engine`](crate::sql::Engine).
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

// A `table` finds its files by a `definition`; a `format` serves a listing table instead. Either one
// plans a `scan` or a `write`. `session` is what lasts between queries.
pub(crate) mod definition;
mod format;
mod frame;
pub(crate) mod scan;
pub(crate) mod session;
pub(crate) mod switches;
mod table;
pub(crate) mod tables_in;
mod text_table;
pub(crate) mod write;

use ::datafusion::error::DataFusionError;

pub use self::format::QdataFormat;
pub use self::frame::{FolderOptions, QdataFrame};
pub use self::table::QdataTable;
pub use crate::sql::context::QdataContext;
#[doc(inline)]
pub use crate::text::{TextOptions, TextTable};

impl From<crate::Error> for DataFusionError {
    fn from(error: crate::Error) -> Self {
        Self::External(Box::new(error))
    }
}
