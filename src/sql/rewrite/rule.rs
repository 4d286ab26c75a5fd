//! Plain functions as DataFusion's analyzer rules and physical optimizer rules.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

use super::operands::refreshed;
use crate::datafusion::session::is_cluster;
use crate::datafusion::switches::Switches;
use crate::read::Session;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Logical {
    /// Rewrites one node, after its inputs and subqueries.
    EachNode(fn(LogicalPlan) -> Result<Transformed<LogicalPlan>>),
    Whole(fn(LogicalPlan, &ConfigOptions) -> Result<LogicalPlan>),
}

#[derive(Debug)]
pub(crate) struct LogicalRule {
    pub name: &'static str,
    pub rewrite: Logical,
    /// Where its warnings go.
    pub session: Session,
}

impl AnalyzerRule for LogicalRule {
    fn analyze(&self, plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
        self.session.install(|| match self.rewrite {
            Logical::Whole(rewrite) => rewrite(plan, options),
            Logical::EachNode(rewrite) => each_node(plan, rewrite),
        })
    }

    fn name(&self) -> &str {
        self.name
    }
}

/// Rewrites each node after its inputs and subqueries, and keeps the schemas above a change true.
pub(crate) fn each_node(
    plan: LogicalPlan,
    mut rewrite: impl FnMut(LogicalPlan) -> Result<Transformed<LogicalPlan>>,
) -> Result<LogicalPlan> {
    // Schemas are costly for wide tables, and stay right until something changes.
    let mut has_changed = false;
    let rewritten = plan.transform_up_with_subqueries(|node| {
        let node = rewrite(if has_changed { refreshed(node)? } else { node })?;
        has_changed |= node.transformed;
        Ok(Transformed::new_transformed(node.data, has_changed))
    });
    Ok(rewritten?.data)
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Physical {
    /// Gives what is to replace one node, before its inputs are rewritten.
    EachNode(fn(&Plan, &ConfigOptions) -> Result<Option<Plan>>),
    Whole(fn(Plan, &ConfigOptions) -> Result<Plan>),
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct PhysicalRule {
    name: &'static str,
    rewrite: Physical,
    is_on: fn(&Switches) -> bool,
    runs_on_cluster: bool,
}

impl PhysicalRule {
    pub const fn new(name: &'static str, rewrite: Physical) -> Self {
        Self {
            name,
            rewrite,
            is_on: |_| true,
            runs_on_cluster: true,
        }
    }

    pub const fn switched_by(self, is_on: fn(&Switches) -> bool) -> Self {
        Self { is_on, ..self }
    }

    /// For a rule that makes operators which cannot be sent to an executor.
    pub const fn not_on_cluster(self) -> Self {
        Self {
            runs_on_cluster: false,
            ..self
        }
    }
}

impl PhysicalOptimizerRule for PhysicalRule {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        if !(self.is_on)(&Switches::of(options)) || (!self.runs_on_cluster && is_cluster(options)) {
            return Ok(plan);
        }
        match self.rewrite {
            Physical::Whole(rewrite) => rewrite(plan, options),
            Physical::EachNode(rewrite) => {
                let rewritten = plan.transform_down(|node| {
                    Ok(rewrite(&node, options)?.map_or(Transformed::no(node), Transformed::yes))
                });
                Ok(rewritten?.data)
            }
        }
    }

    fn name(&self) -> &str {
        self.name
    }

    fn schema_check(&self) -> bool {
        true
    }
}
