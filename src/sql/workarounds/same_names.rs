//! DataFusion's physical filter pushdown finds a column again by its name. Where two tables of a join
//! share that, it may filter the wrong one (apache/datafusion#25296, #25244). So it is given only the
//! parts of a plan in which every name is unique.

use std::collections::HashSet;

use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;

use crate::datafusion::scan::QdataSource;
use crate::sql::rewrite::confined::{Plan, Rule, confined};

/// Wraps the two rules that push filters down, and gives any other back.
pub(crate) fn guarded(rule: Rule) -> Rule {
    match rule.name() {
        "FilterPushdown" => confined(rule, has_unique_names),
        "FilterPushdown(Post)" => confined(rule, is_safe_for_dynamic_filters),
        _ => rule,
    }
}

fn has_repeated_name(node: &Plan) -> bool {
    let repeats = |plans: Vec<&Plan>| {
        let (schemas, mut seen) = (
            Vec::from_iter(plans.iter().map(|plan| plan.schema())),
            HashSet::new(),
        );
        !schemas
            .iter()
            .flat_map(|schema| schema.fields())
            .all(|field| seen.insert(field.name()))
    };
    // The inputs of a union have the same names, and the same meaning for them.
    let is_join = node.name().contains("Join");
    repeats(vec![node]) || (is_join && repeats(node.children()))
}

fn has_unique_names(plan: &Plan) -> Result<bool> {
    Ok(!plan.exists(|node| Ok(has_repeated_name(node)))?)
}

/// Only a scan takes the filters of joins and top-ks. One of R's files takes none from DataFusion:
/// `hints` gives it those, by position.
fn is_safe_for_dynamic_filters(plan: &Plan) -> Result<bool> {
    let is_other_scan =
        |node: &Plan| Ok(node.children().is_empty() && QdataSource::of(node.as_ref()).is_none());
    Ok(!plan.exists(is_other_scan)? || has_unique_names(plan)?)
}
