//! Shortens a query's batches where its tables have very long strings.
//!
//! A scan makes short batches of those by itself, but filters and exchanges would join them again.

use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;

use crate::datafusion::tables_in::for_each_table;

pub(crate) fn fit_batch_size(mut state: SessionState, plan: &LogicalPlan) -> Result<SessionState> {
    let mut rows = usize::MAX;
    for_each_table(plan, &mut |table| {
        rows = rows.min(table.facts.most_text_rows.unwrap_or(rows));
        Ok(())
    })?;
    if rows < state.config().batch_size() {
        state
            .config_mut()
            .options_mut()
            .set("datafusion.execution.batch_size", &rows.to_string())?;
    }
    Ok(state)
}
