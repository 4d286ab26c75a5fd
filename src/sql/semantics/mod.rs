//! What makes SQL give R's answer, where DataFusion's defaults would not. `docs/r-users.md` has the rules.
//!
//! Each rule is one file, with cases in `tests/it/answers.rs`.

pub(super) mod comparisons;
pub(super) mod durations;
pub(super) mod floats;
pub(super) mod in_order;
mod level_marks;
pub(super) mod levels;
mod numbered;
pub(super) mod operators;
pub(super) mod ordered;
pub(super) mod overflow;
pub(super) mod row_names;
pub(super) mod row_order;
pub(super) mod summaries;
pub(super) mod times;
pub(super) mod unions;
