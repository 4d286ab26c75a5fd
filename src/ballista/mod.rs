//! The same SQL on an [Apache DataFusion Ballista](::ballista) cluster.
//!
//! One call sets up each kind of process: [`configure_scheduler`], [`configure_executor`] and, for a
//! client, [`connect_engine`] or [`connect`]. Each reads storage credentials from its own environment,
//! and none travel in a plan. Ballista has no authentication, so it belongs on a trusted network.
//!
//! ```no_run
//! # #[tokio::main]
//! # async fn main() -> datafusion::error::Result<()> {
//! use datafusion::prelude::SessionContext;
//! use qdata::datafusion::QdataContext;
//!
//! let context = qdata::ballista::connect("127.0.0.1:50050", SessionContext::new().state()).await?;
//! context.enable_qdata()?;
//! context.sql("SELECT count(*) FROM 's3://bucket/runs/'").await?.show().await
//! # }
//! ```

mod logical;
mod messages;
mod physical;
mod process;
mod setup;

pub use logical::QdataLogicalCodec;
pub use physical::QdataPhysicalCodec;
pub use setup::{configure_executor, configure_scheduler, connect, connect_engine};
