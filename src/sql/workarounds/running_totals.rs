//! DataFusion takes a running `min`, `max` or `count` for sorted, whatever its nulls and its partitions, and
//! then drops an `ORDER BY` on it. It does not see through a function.

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::simplifier::AS_WRITTEN;
use crate::sql::rewrite::calls::rewrite_calls;

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(plan, LogicalPlan::Window(_)) {
        return Ok(Transformed::no(plan));
    }
    rewrite_calls(plan, |call| {
        let is_at_risk = matches!(call.name.as_str(), "min" | "max" | "count");
        if is_at_risk {
            call.after(|total| AS_WRITTEN.call([total]));
        }
        is_at_risk
    })
}
