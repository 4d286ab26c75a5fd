//! Runs one statement, with the changes to it that no extension point of DataFusion can make.

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::{DataFrame, SessionContext, col, lit};
use datafusion::sql::parser::Statement;
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast;

use super::errors::{is_of_file, is_repeated_name};
use super::files::{attach, detach};
use super::memory::fit_batch_size;
use super::semantics::row_names;
use super::stored;
use super::summarize::summarize;
use super::syntax::{clauses, dotted_names, lambdas, macros, parse, resolve, using};
use super::workarounds::{cast_names, list_items, wide_star};
use crate::datafusion::session::SessionFiles;

pub(super) async fn run(
    context: &SessionContext,
    statement: parse::Statement,
) -> Result<DataFrame> {
    let frame = plan(context, statement.parsed).await?;
    match statement.is_summary {
        // A cluster could not be sent the summary's rows.
        true => SessionContext::new().read_batch(summarize(frame).await?),
        false => Ok(frame),
    }
}

async fn plan(context: &SessionContext, mut statement: Statement) -> Result<DataFrame> {
    let state = context.state();
    lambdas::rewrite(&mut statement, &state);
    clauses::rewrite(&mut statement)?;
    macros::expand(&mut statement, &state)?;
    list_items::as_arguments(&mut statement);
    if let Statement::Statement(parsed) = &statement
        && run_attachment(context, parsed).await?
    {
        return Ok(DataFrame::new(
            state,
            LogicalPlanBuilder::empty(false).build()?,
        ));
    }
    let lists_tables = matches!(&statement, Statement::Statement(parsed) if matches!(**parsed, ast::Statement::ShowTables { .. }));
    let files = SessionFiles::of(state.config(), state.runtime_env());
    let planning = files.start_planning();
    let (mut is_resolved, mut has_unique_names) = (false, false);
    let plan = loop {
        using::expand(&mut statement, &state).await?;
        match wide_star::plan(statement.clone(), &state).await {
            Err(error) if dotted_names::quote_dotted_names(&mut statement, &error) => {}
            Err(error) if !has_unique_names && is_repeated_name(&error) => {
                has_unique_names = true;
                cast_names::set_apart(&mut statement, &state);
                resolve::resolve(&mut statement, &state, true)?;
            }
            Err(error) if !is_resolved && !is_of_file(&error) => {
                is_resolved = true;
                resolve::resolve(&mut statement, &state, false)?;
            }
            Ok(plan) if !is_resolved && has_lateral_unnest(&plan) => {
                is_resolved = true;
                resolve::resolve(&mut statement, &state, false)?;
            }
            outcome => break outcome?,
        }
    };
    drop(planning);
    files
        .session
        .install(|| row_names::warn_if_left_out(&plan))?;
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
            stored::execute(context, plan).await
        }
        // With a newer state, the query would look again at the files that planning has just opened.
        plan => Ok(DataFrame::new(fit_batch_size(state, &plan)?, plan)),
    }
}

/// It is faster in the select list of the table that has the list.
fn has_lateral_unnest(plan: &LogicalPlan) -> bool {
    let mut is_found = false;
    let _ = plan.apply_with_subqueries(|node| {
        is_found |=
            matches!(node, LogicalPlan::Unnest(unnest) if unnest.input.contains_outer_reference());
        Ok(datafusion::common::tree_node::TreeNodeRecursion::Continue)
    });
    is_found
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
