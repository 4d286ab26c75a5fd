//! The core's scan as a DataFusion plan.
//!
//! The [`plan`] translates the query's filters to a [`predicate`], by which the core will [`prune`] rows,
//! and divides the rest into [`task`]s. The [`source`] holds those. Each [`partition`] runs its tasks,
//! and drops rows early with a [`hint_filter`].

mod hint_filter;
mod listed;
mod partition;
mod plan;
pub(crate) mod predicate;
mod prune;
mod source;
mod statistics;
mod task;

pub(crate) use hint_filter::{Hint, HintKind};
pub(super) use listed::ListedSource;
pub(super) use plan::ScanPlan;
pub(crate) use source::QdataSource;
pub(crate) use statistics::ScanColumn;
#[cfg(feature = "ballista")]
pub(crate) use task::ScanFile;
pub(crate) use task::Task;
