//! A join on `IS NOT DISTINCT FROM` lets nulls match in all its keys. Two of DataFusion's rules then add
//! a plain `=` to those keys, or move them to a join that does not let nulls match. So those rules are
//! kept from such joins. The review of apache/datafusion#12458 describes the risk.

use datafusion::common::NullEquality;
use datafusion::logical_expr::{JoinType, LogicalPlan};

use crate::sql::rewrite::confined::{LogicalRule, kept_from};
use crate::sql::rewrite::operands::any_node;

/// Wraps those two rules, and gives any other back.
pub(crate) fn guarded(rule: LogicalRule) -> LogicalRule {
    match rule.name() {
        "extract_equijoin_predicate" => kept_from(rule, is_null_safe),
        // This rule walks the plan by itself, and reorders the inner joins that it meets.
        "eliminate_cross_join" => kept_from(rule, |plan| any_node(plan, is_null_safe_and_inner)),
        _ => rule,
    }
}

fn is_null_safe(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull)
}

fn is_null_safe_and_inner(node: &LogicalPlan) -> bool {
    is_null_safe(node)
        && matches!(node, LogicalPlan::Join(join) if join.join_type == JoinType::Inner)
}
