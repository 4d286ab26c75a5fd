//! A join on `IS NOT DISTINCT FROM` lets nulls match in all its keys. Two of DataFusion's rules then add
//! a plain `=` to those keys, or move them to a join that does not let nulls match. So those rules are
//! kept from such joins. The review of apache/datafusion#12458 describes the risk.

use std::sync::Arc;

use crate::sql::rewrite::operands::any_node;
use datafusion::common::NullEquality;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{JoinType, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

/// Wraps those two rules, and gives any other back.
pub(crate) fn guarded(rule: &Rule) -> Rule {
    match rule.name() {
        "extract_equijoin_predicate" | "eliminate_cross_join" => {
            Arc::new(AroundNullSafeJoins(Arc::clone(rule)))
        }
        _ => Arc::clone(rule),
    }
}

#[derive(Debug)]
struct AroundNullSafeJoins(Rule);

fn is_null_safe(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull)
}

impl OptimizerRule for AroundNullSafeJoins {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if self.apply_order().is_some() {
            return if is_null_safe(&plan) {
                Ok(Transformed::no(plan))
            } else {
                self.0.rewrite(plan, config)
            };
        }
        // This rule walks the plan by itself, and reorders the inner joins that it meets.
        let is_at_risk = |node: &LogicalPlan| {
            is_null_safe(node)
                && matches!(node, LogicalPlan::Join(join) if join.join_type == JoinType::Inner)
        };
        match any_node(&plan, is_at_risk) {
            true => plan.map_children(|input| self.rewrite(input, config)),
            false => self.0.rewrite(plan, config),
        }
    }
}
