//! Runs one of DataFusion's physical rules on only those parts of a plan that it gets right.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

pub(crate) type Plan = Arc<dyn ExecutionPlan>;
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
