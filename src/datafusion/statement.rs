//! Runs one statement, with the changes to it that no extension point of DataFusion can make.

use super::attach::{attach, detach};
use super::habits;
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{DataFrame, SessionContext, col, lit};
use datafusion::sql::parser::Statement;
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast;

pub(super) async fn run(context: &SessionContext, mut statement: Statement) -> Result<DataFrame> {
    unquote_partition_keys(&mut statement);
    habits::rewrite(&mut statement)?;
    let state = context.state();
    if let Statement::Statement(parsed) = &statement
        && run_attachment(context, parsed).await?
    {
        return Ok(DataFrame::new(
            state,
            LogicalPlanBuilder::empty(false).build()?,
        ));
    }
    let lists_tables = matches!(&statement, Statement::Statement(parsed) if matches!(**parsed, ast::Statement::ShowTables { .. }));
    let plan = loop {
        match state.statement_to_plan(statement.clone()).await {
            Err(error) if habits::quote_dotted_names(&mut statement, &error) => {}
            outcome => break outcome?,
        }
    };
    match plan {
        plan if lists_tables => {
            let keys = [
                col("table_schema").eq(lit("information_schema")),
                col("table_schema"),
                col("table_name"),
            ];
            DataFrame::new(state, plan).sort_by(keys.into())
        }
        plan @ (LogicalPlan::Ddl(_) | LogicalPlan::Statement(_)) => {
            context.execute_logical_plan(plan).await
        }
        // With a newer state, the query would look again at the files that planning has just opened.
        plan => Ok(DataFrame::new(state, plan)),
    }
}

/// Returns whether the statement is `ATTACH` or `DETACH`.
async fn run_attachment(context: &SessionContext, statement: &ast::Statement) -> Result<bool> {
    let normalizes = context
        .state()
        .config_options()
        .sql_parser
        .enable_ident_normalization;
    let name = |name: &ast::Ident| IdentNormalizer::new(normalizes).normalize(name.clone());
    match statement {
        ast::Statement::AttachDatabase {
            schema_name,
            database_file_name,
            ..
        } => {
            let ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::SingleQuotedString(file),
                ..
            }) = database_file_name
            else {
                return plan_err!(
                    "ATTACH takes a file's name in quotes, as in ATTACH 'work.RData' AS w"
                );
            };
            attach(context, file, &name(schema_name)).await?;
        }
        ast::Statement::DetachDuckDBDatabase {
            database_alias,
            if_exists,
            ..
        } => detach(context, &name(database_alias), *if_exists)?,
        _ => return Ok(false),
    }
    Ok(true)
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
