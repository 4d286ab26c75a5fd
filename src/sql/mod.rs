//! The SQL engine of the command line, for your own program.
//!
//! ```
//! use qdata::sql::Engine;
//!
//! # #[tokio::main]
//! # async fn main() -> qdata::Result<()> {
//! let engine = Engine::builder().with_memory_limit(1 << 30).build()?;
//! let mut answer = engine.query("SELECT DISTINCT Species FROM 'examples/data/iris.qd'").await?;
//! let rows: usize = answer.batches().await?.iter().map(|batch| batch.num_rows()).sum();
//! assert_eq!((rows, answer.warnings().len()), (3, 0));
//! # Ok(())
//! # }
//! ```
//!
//! The feature `sql` gives it all of DataFusion's functions and formats.

// An `engine` has a `context`, to which the ways of naming `files`, the `functions` and the `rules` are
// added. A `statement` is first rewritten by `syntax`. The rules are R's `semantics`, the `optimizer`'s,
// and `workarounds` for DataFusion, and all are built from the parts in `rewrite`.
mod answer;
pub(crate) mod context;
mod copy;
mod engine;
mod errors;
mod files;
mod functions;
mod memory;
pub(crate) mod optimizer;
pub(crate) mod rewrite;
pub(crate) mod rules;
mod semantics;
mod statement;
mod stored;
mod summarize;
mod syntax;
mod workarounds;

pub use answer::{Answer, AnswerKind};
pub use engine::{Engine, EngineBuilder};
pub use memory::default_memory_limit;
pub use syntax::parse::{Statement, may_hold_secret};
