//! Statements and clauses that DataFusion's parser or planner lacks.

pub(super) mod clauses;
pub(super) mod dotted_names;
mod length;
pub(super) mod parse;
mod power;
mod sample;
mod tree;
pub(super) mod using;
