//! Keeps floats out of DataFusion's top-k grouping, which panics on a NaN key: its table finds a key
//! again with `==`.

use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

pub(crate) fn rewrite(
    plan: &Arc<dyn ExecutionPlan>,
    _: &ConfigOptions,
) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    let has_float = || {
        plan.schema()
            .fields()
            .iter()
            .any(|field| field.data_type().is_floating())
    };
    Ok(match plan.downcast_ref::<AggregateExec>() {
        // The limit is only a hint: the sort or the limit above still applies it.
        Some(grouping) if grouping.limit_options().is_some() && has_float() => {
            Some(Arc::new(grouping.with_new_limit_options(None)))
        }
        _ => None,
    })
}
