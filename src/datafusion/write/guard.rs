//! Refuses a `COPY` over a file that it reads, if that file holds more than the table.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use crate::datafusion::table::QdataTable;

/// Checks every `COPY` in a plan, wherever it stands. An optimized plan may have lost its scans.
pub(crate) fn check_plan(plan: &LogicalPlan) -> Result<()> {
    let check = |node: &LogicalPlan| {
        if let LogicalPlan::Copy(copy) = node {
            check_replacing(&copy.input, &copy.output_url)?;
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(check).map(drop)
}

fn check_replacing(query: &LogicalPlan, target: &str) -> Result<()> {
    let check = |node: &LogicalPlan| {
        if let LogicalPlan::TableScan(scan) = node {
            if let Some(view) = scan.source.get_logical_plan() {
                check_replacing(&view, target)?;
            } else if let Ok(provider) = source_as_provider(&scan.source)
                && let Some(table) = provider.downcast_ref::<QdataTable>()
            {
                table.check_replacing(target.into())?;
            }
        }
        Ok(TreeNodeRecursion::Continue)
    };
    query.apply_with_subqueries(check).map(drop)
}
