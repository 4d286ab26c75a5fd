//! Statements and clauses that DataFusion's parser or planner lacks.

pub(super) mod clauses;
pub(super) mod dotted_names;
mod forms;
mod from_first;
mod habits;
pub(super) mod lambdas;
mod length;
pub(super) mod macros;
pub(super) mod parse;
mod precedence;
pub(super) mod resolve;
mod sample;
mod spellings;
pub(super) mod titles;
mod tokens;
pub(super) mod tree;
mod tuples;
pub(super) mod using;
mod vocabulary;
