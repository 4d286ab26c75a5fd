//! Statements and clauses that DataFusion's parser or planner lacks.

pub(super) mod clauses;
pub(super) mod dotted_names;
mod from_first;
mod length;
pub(super) mod macros;
pub(super) mod parse;
mod precedence;
pub(super) mod resolve;
mod sample;
mod spellings;
pub(super) mod titles;
pub(super) mod tree;
mod tuples;
pub(super) mod using;
