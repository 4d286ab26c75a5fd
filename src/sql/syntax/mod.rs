//! Statements and clauses that DataFusion's parser or planner lacks.

pub(super) mod clauses;
pub(super) mod dotted_names;
pub(super) mod parse;
mod sample;
mod tree;
