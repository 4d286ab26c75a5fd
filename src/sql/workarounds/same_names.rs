//! DataFusion's physical filter pushdown finds a column again by its name. Where two tables of a join
//! share that, it may filter the wrong one (apache/datafusion#25296, #25244). So it is given only the
//! parts of a plan in which every name is unique.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;

use crate::datafusion::scan::QdataSource;

type Plan = Arc<dyn ExecutionPlan>;
type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// Wraps the two rules that push filters down, and gives any other back.
pub(crate) fn guarded(rule: &Rule) -> Rule {
    match rule.name() {
        "FilterPushdown" => Arc::new(UniqueNames {
            rule: Arc::clone(rule),
            is_dynamic: false,
        }),
        "FilterPushdown(Post)" => Arc::new(UniqueNames {
            rule: Arc::clone(rule),
            is_dynamic: true,
        }),
        _ => Arc::clone(rule),
    }
}

#[derive(Debug)]
struct UniqueNames {
    rule: Rule,
    /// Whether it pushes the filters of joins and top-ks, which only a scan takes.
    is_dynamic: bool,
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

impl PhysicalOptimizerRule for UniqueNames {
    fn optimize(&self, plan: Plan, options: &ConfigOptions) -> Result<Plan> {
        // A scan of R's files takes none from here: `hints` gives it those filters, by position.
        let is_other_scan = |node: &Plan| {
            Ok(node.children().is_empty() && QdataSource::of(node.as_ref()).is_none())
        };
        let is_safe = (self.is_dynamic && !plan.exists(is_other_scan)?)
            || !plan.exists(|node| Ok(has_repeated_name(node)))?;
        if is_safe {
            return self.rule.optimize(plan, options);
        }
        Ok(plan
            .map_children(|input| self.optimize(input, options).map(Transformed::yes))?
            .data)
    }

    fn name(&self) -> &str {
        self.rule.name()
    }

    fn schema_check(&self) -> bool {
        self.rule.schema_check()
    }
}
