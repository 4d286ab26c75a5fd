//! DataFusion moves a condition that names no column, such as one on a subquery, under an aggregate. A total
//! has a row even over no rows, so that row then passes a condition that is false.

use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::sql::rewrite::confined::{LogicalRule, kept_from};

/// Wraps the rule that does so, and gives any other back.
pub(crate) fn guarded(rule: LogicalRule) -> LogicalRule {
    match rule.name() {
        "push_down_filter" => kept_from(rule, is_constant_over_total),
        _ => rule,
    }
}

fn is_constant_over_total(mut node: &LogicalPlan) -> bool {
    let mut has_constant = false;
    while let LogicalPlan::Filter(filter) = node {
        has_constant |= split_conjunction(&filter.predicate)
            .iter()
            .any(|condition| !condition.any_column_refs());
        node = &filter.input;
    }
    has_constant
        && matches!(node, LogicalPlan::Aggregate(total) if matches!(total.group_expr[..], [] | [Expr::GroupingSet(_), ..]))
}
