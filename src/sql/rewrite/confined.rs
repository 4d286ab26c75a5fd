//! Runs one of DataFusion's rules on only those parts of a plan that it gets right.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

pub(crate) type Plan = Arc<dyn ExecutionPlan>;
pub(crate) type LogicalRule = Arc<dyn OptimizerRule + Send + Sync>;
pub(crate) type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// The rule, applied to each largest part of a plan that passes the test.
pub(crate) fn confined(rule: Rule, is_safe: fn(&Plan) -> Result<bool>) -> Rule {
    Arc::new(Confined { rule, is_safe })
}

#[derive(Debug)]
struct Confined {
    rule: Rule,
    is_safe: fn(&Plan) -> Result<bool>,
}

impl PhysicalOptimizerRule for Confined {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        if (self.is_safe)(&plan)? {
            return self.rule.optimize(plan, options);
        }
        let parts = plan.map_children(|input| self.optimize(input, options).map(Transformed::yes));
        Ok(parts?.data)
    }

    fn name(&self) -> &str {
        self.rule.name()
    }

    fn schema_check(&self) -> bool {
        self.rule.schema_check()
    }
}

/// The rule, applied to every node but those at risk.
pub(crate) fn kept_from(rule: LogicalRule, is_at_risk: fn(&LogicalPlan) -> bool) -> LogicalRule {
    Arc::new(KeptFrom { rule, is_at_risk })
}

#[derive(Debug)]
struct KeptFrom {
    rule: LogicalRule,
    is_at_risk: fn(&LogicalPlan) -> bool,
}

impl OptimizerRule for KeptFrom {
    fn name(&self) -> &str {
        self.rule.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.rule.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        match ((self.is_at_risk)(&plan), self.apply_order()) {
            (false, _) => self.rule.rewrite(plan, config),
            (true, Some(_)) => Ok(Transformed::no(plan)),
            // Nothing else will take such a rule to the inputs.
            (true, None) => plan.map_children(|input| self.rewrite(input, config)),
        }
    }
}
