//! DataFusion leaves out of a sort the keys that are constant, or equal to an earlier one. Above a union or
//! an outer join it no longer knows that, and refuses its own plan (apache/datafusion#16171). There the rows
//! are sorted again, by every key.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlanProperties, replace_children_if_necessary};

use crate::sql::rewrite::confined::Plan;

/// Inputs come first, as a new sort changes what is known of the order above it.
pub(crate) fn rewrite(plan: Plan, _: &ConfigOptions) -> Result<Plan> {
    Ok(plan.transform_up(with_sorted_inputs)?.data)
}

fn with_sorted_inputs(plan: Plan) -> Result<Transformed<Plan>> {
    let mut inputs = Vec::from_iter(plan.children().into_iter().cloned());
    for (input, required) in inputs.iter_mut().zip(plan.required_input_ordering()) {
        let Some(order) = required.map(|required| required.into_single()) else {
            continue;
        };
        let known = input.equivalence_properties();
        if !known.ordering_satisfy_requirement(order.clone())? {
            let sort = SortExec::new(order.into(), Arc::clone(input));
            *input = Arc::new(sort.with_preserve_partitioning(true));
        }
    }
    let sorted = replace_children_if_necessary(Arc::clone(&plan), inputs)?;
    let has_changed = !Arc::ptr_eq(&sorted, &plan);
    Ok(Transformed::new_transformed(sorted, has_changed))
}
