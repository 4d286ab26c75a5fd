//! Runs one statement, with the changes to it that no extension point of DataFusion can make.

use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;

pub(super) async fn run(context: &SessionContext, mut statement: Statement) -> Result<DataFrame> {
    unquote_partition_keys(&mut statement);
    let state = context.state();
    match state.statement_to_plan(statement).await? {
        plan @ (LogicalPlan::Ddl(_) | LogicalPlan::Statement(_)) => {
            context.execute_logical_plan(plan).await
        }
        // With a newer state, the query would look again at the files that planning has just opened.
        plan => Ok(DataFrame::new(state, plan)),
    }
}

/// DataFusion's parser leaves the quotes in these names, so a name that needs them is never found.
fn unquote_partition_keys(statement: &mut Statement) {
    let keys = match statement {
        Statement::CopyTo(copy) => &mut copy.partitioned_by,
        Statement::CreateExternalTable(table) => &mut table.table_partition_cols,
        Statement::Explain(explain) => return unquote_partition_keys(&mut explain.statement),
        _ => return,
    };
    for key in keys {
        for quote in ["\"", "`"] {
            if let Some(quoted) = key
                .strip_prefix(quote)
                .and_then(|rest| rest.strip_suffix(quote))
            {
                *key = quoted.replace(&quote.repeat(2), quote);
                break;
            }
        }
    }
}
