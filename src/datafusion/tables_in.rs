//! The tables of R's that a logical plan reads.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use super::table::QdataTable;

/// Also those in its subqueries and views.
pub(crate) fn for_each_table(
    plan: &LogicalPlan,
    visit: &mut dyn FnMut(&QdataTable) -> Result<()>,
) -> Result<()> {
    let look = |node: &LogicalPlan| {
        if let LogicalPlan::TableScan(scan) = node {
            if let Some(view) = scan.source.get_logical_plan() {
                for_each_table(&view, visit)?;
            } else if let Ok(provider) = source_as_provider(&scan.source)
                && let Some(table) = provider.downcast_ref::<QdataTable>()
            {
                visit(table)?;
            }
        }
        Ok(TreeNodeRecursion::Continue)
    };
    plan.apply_with_subqueries(look).map(drop)
}
