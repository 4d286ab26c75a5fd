//! Rewrites of the physical plan that use what is known of R's files. None changes an answer.
//!
//! They work on the physical plan because only there are a scan's files fixed.
//!
//! | When | Rule | What it saves |
//! | --- | --- | --- |
//! | before DataFusion's | [`from_index`] | the scan, for a plain `min`, `max` or `count` |
//! | | [`codes`] | hashing and comparing labels, to group, join or count distinct on a factor |
//! | | [`per_level`] | testing a factor's every row, or its every level for each batch |
//! | after them | [`hints`] | decoding rows that a filter, a top-k or, by its [`join_keys`], a join will drop |
//! | | [`dense`] | the hash table, where a grouping's keys have few possible values |
//!
//! All find the scan behind a column by its [`lineage`].

mod code_functions;
mod codes;
mod dense;
mod dense_groups;
mod from_index;
mod hints;
mod join_keys;
mod key_set;
mod lineage;
mod per_level;

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

#[cfg(feature = "ballista")]
pub(crate) use self::code_functions::{
    decode as decode_code_function, encode as encode_code_function,
};
use super::session::is_cluster;

type Plan = Arc<dyn ExecutionPlan>;
type Expr = Arc<dyn PhysicalExpr>;

/// Gives what is to replace one node, whose inputs are as they were.
type Rewrite = fn(&Plan, &ConfigOptions) -> Result<Option<Plan>>;

#[derive(Debug)]
struct Shortcut {
    name: &'static str,
    rewrite: Rewrite,
    /// Whether what it makes can be sent to an executor.
    can_travel: bool,
}

/// Adds the rules to a session, or to a scheduler's.
pub(crate) fn add_to(state: SessionState) -> SessionState {
    let rule = |name, rewrite: Rewrite, can_travel| {
        Arc::new(Shortcut {
            name,
            rewrite,
            can_travel,
        }) as Arc<dyn PhysicalOptimizerRule + Send + Sync>
    };
    let mut rules = vec![
        rule("qdata_from_index", from_index::rewrite, true),
        rule("qdata_codes", codes::rewrite, true),
        rule("qdata_per_level", per_level::rewrite, false),
    ];
    rules.extend(state.physical_optimizers().iter().cloned());
    rules.extend([
        Arc::new(hints::Hints) as _,
        rule("qdata_dense", dense::rewrite, false),
    ]);
    let session_id = state.session_id().to_owned();
    SessionStateBuilder::new_from_existing(state)
        .with_session_id(session_id)
        .with_physical_optimizer_rules(rules)
        .build()
}

impl PhysicalOptimizerRule for Shortcut {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        if !self.can_travel && is_cluster(options) {
            return Ok(plan);
        }
        let rewritten = plan.transform_down(|node| {
            Ok((self.rewrite)(&node, options)?.map_or(Transformed::no(node), Transformed::yes))
        });
        Ok(rewritten?.data)
    }

    fn name(&self) -> &str {
        self.name
    }

    fn schema_check(&self) -> bool {
        true
    }
}
