//! Keeps floats out of DataFusion's top-k grouping, which panics on a NaN key: its table finds a key
//! again with `==`.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

#[derive(Debug)]
pub(crate) struct NoTopKOnFloats;

impl PhysicalOptimizerRule for NoTopKOnFloats {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        _: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let rewritten = plan.transform_up(|plan| {
            let has_float = || {
                plan.schema()
                    .fields()
                    .iter()
                    .any(|field| field.data_type().is_floating())
            };
            Ok(match plan.downcast_ref::<AggregateExec>() {
                // The limit is only a hint: the sort or the limit above still applies it.
                Some(grouping) if grouping.limit_options().is_some() && has_float() => {
                    Transformed::yes(Arc::new(grouping.with_new_limit_options(None)) as _)
                }
                _ => Transformed::no(plan),
            })
        });
        Ok(rewritten?.data)
    }

    fn name(&self) -> &str {
        "qdata_no_top_k_on_floats"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
