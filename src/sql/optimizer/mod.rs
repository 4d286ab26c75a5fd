//! Rewrites of the physical plan that use what is known of R's files. None changes an answer, and
//! each has a switch.
//!
//! They work on the physical plan because only there are a scan's files fixed.
//!
//! | Rule | What it saves |
//! | --- | --- |
//! | [`from_index`] | the scan, for a plain `min`, `max` or `count` |
//! | [`codes`] | hashing and comparing labels, to group, join or count distinct on a factor |
//! | [`per_level`] | testing a factor's every row, or its every level for each batch |
//! | [`join_sides`] | holding a large join's rows in memory, to join them to a small table |
//! | [`hints`] | decoding rows that a filter, a top-k or, by its [`join_keys`], a join will drop |
//! | [`sort_codes`] | copying a factor's levels with every batch of a sort |
//! | [`distinct_keys`] | pairing every repeat of a key, in `IN` and `EXISTS` |
//! | [`dense`] | the hash table, where a grouping's keys have few possible values |
//!
//! All find the scan behind a column by its [`lineage`].

mod code_functions;
pub(super) mod codes;
pub(super) mod dense;
mod dense_groups;
pub(super) mod distinct_keys;
pub(super) mod from_index;
pub(super) mod hints;
mod join_keys;
pub(super) mod join_sides;
mod key_set;
mod lineage;
pub(super) mod per_level;
pub(super) mod sort_codes;

use std::sync::Arc;

use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;

#[cfg(feature = "ballista")]
pub(crate) use self::code_functions::{
    decode as decode_code_function, encode as encode_code_function,
};

type Plan = Arc<dyn ExecutionPlan>;
type Expr = Arc<dyn PhysicalExpr>;
