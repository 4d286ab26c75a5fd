//! Refuses a `COPY` over a file that it reads, if that file holds more than the table, and one that
//! would write a placeholder for data.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use crate::convert::metadata::is_json;
use crate::datafusion::tables_in::for_each_table;

/// Checks every `COPY` in a plan, wherever it stands. An optimized plan may have lost its scans.
pub(crate) fn check_plan(plan: &LogicalPlan) -> Result<()> {
    let check = |node: &LogicalPlan| {
        if let LogicalPlan::Copy(copy) = node {
            let fields = copy.input.schema().fields();
            let writes_json = fields.iter().any(|field| is_json(field));
            for_each_table(&copy.input, &mut |table| {
                table
                    .facts
                    .placeholder
                    .clone()
                    .filter(|_| writes_json)
                    .map_or(Ok(()), Err)?;
                Ok(table.check_replacing(copy.output_url.as_str().into())?)
            })?;
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(check).map(drop)
}
