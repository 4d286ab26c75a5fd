//! DataFusion answers an aggregate without `GROUP BY` from statistics where it can. Past one with a
//! `FILTER` it looks further down, and takes the answer of an inner aggregate for the outer one's.

use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::physical_plan::aggregates::AggregateExec;

use crate::sql::rewrite::confined::{Plan, Rule, confined};

/// Wraps that rule, and gives any other back.
pub(crate) fn guarded(rule: Rule) -> Rule {
    match rule.name() {
        "aggregate_statistics" => confined(rule, has_no_filtered_total),
        _ => rule,
    }
}

fn has_no_filtered_total(plan: &Plan) -> Result<bool> {
    let is_filtered_total = |total: &AggregateExec| {
        total.group_expr().is_empty() && total.filter_expr().iter().any(Option::is_some)
    };
    Ok(!plan.exists(|node| Ok(node.downcast_ref().is_some_and(is_filtered_total)))?)
}
