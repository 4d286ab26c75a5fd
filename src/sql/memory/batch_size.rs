//! Shortens a query's batches where its tables have very long strings.
//!
//! A scan makes short batches of those by itself, but filters and exchanges would join them again.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;

use crate::datafusion::QdataTable;

pub(crate) fn fit_batch_size(mut state: SessionState, plan: &LogicalPlan) -> Result<SessionState> {
    let rows = most_rows(plan)?;
    if rows < state.config().batch_size() {
        state
            .config_mut()
            .options_mut()
            .set("datafusion.execution.batch_size", &rows.to_string())?;
    }
    Ok(state)
}

fn most_rows(plan: &LogicalPlan) -> Result<usize> {
    let mut rows = usize::MAX;
    plan.apply_with_subqueries(|node| {
        if let LogicalPlan::TableScan(scan) = node {
            if let Some(view) = scan.source.get_logical_plan() {
                rows = rows.min(most_rows(&view)?);
            } else if let Ok(provider) = source_as_provider(&scan.source)
                && let Some(table) = provider.downcast_ref::<QdataTable>()
            {
                rows = rows.min(table.most_text_rows);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(rows)
}
