//! Views, prepared statements and `CREATE TABLE AS`.
//!
//! DataFusion coerces a view's types, and optimizes a prepared statement, before any rule of ours has
//! seen them. It runs the rules twice on the query of a new table. Here a stored query stays as it was
//! planned, so that it means what it would in a CTE.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::Schema;
use datafusion::common::metadata::ScalarAndMetadata;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{ParamValues, exec_err, plan_datafusion_err, plan_err};
use datafusion::datasource::{MemTable, ViewTable, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::{
    CreateMemoryTable, CreateView, DdlStatement, Distinct, Execute, Expr, LogicalPlan,
    LogicalPlanBuilder, Prepare, Statement, cast,
};
use datafusion::prelude::{DataFrame, SessionContext};
use futures::TryStreamExt;
use parking_lot::Mutex;

use super::rewrite::operands::{any_node, columns, constant, project};
use crate::datafusion::QdataTable;

/// A session's prepared statements, by name.
#[derive(Default)]
pub(super) struct PreparedStatements(Mutex<HashMap<String, Prepare>>);

/// Carries out a statement that defines or sets something, or that runs a prepared one.
pub(super) async fn execute(context: &SessionContext, plan: LogicalPlan) -> Result<DataFrame> {
    let Some(prepared) = context
        .copied_config()
        .get_extension::<PreparedStatements>()
    else {
        return context.execute_logical_plan(plan).await;
    };
    match &plan {
        LogicalPlan::Ddl(DdlStatement::CreateView(view)) if !view.temporary => {
            create_view(context, view)?
        }
        LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(table))
            if is_new_from_query(context, table)? =>
        {
            create_table(context, table).await?
        }
        LogicalPlan::Statement(Statement::Prepare(statement)) => {
            let (name, parameters) = (
                &statement.name,
                statement.input.get_parameter_names()?.len(),
            );
            if prepared.0.lock().contains_key(name) {
                return exec_err!("Prepared statement '{name}' already exists");
            }
            if !statement.fields.is_empty() && statement.fields.len() != parameters {
                return plan_err!(
                    "{name} declares {} parameters, and its query has {parameters}",
                    statement.fields.len()
                );
            }
            forget_files(&statement.input)?;
            prepared.0.lock().insert(name.clone(), statement.clone());
            // DataFusion's copy is for `SessionContext::sql`. It cannot make one of every query, and panics on
            // `DISTINCT ON` and on subqueries that the rules have not seen.
            let is_distinct_on =
                |node: &LogicalPlan| matches!(node, LogicalPlan::Distinct(Distinct::On(_)));
            if !any_node(&statement.input, is_distinct_on)
                && let Ok(input) = analyzed(context, &statement.input)
            {
                let copy = Statement::Prepare(Prepare {
                    input: input.into(),
                    ..statement.clone()
                });
                let _ = context
                    .execute_logical_plan(LogicalPlan::Statement(copy))
                    .await;
            }
        }
        LogicalPlan::Statement(Statement::Execute(call))
            if let Some(statement) = prepared.get(&call.name) =>
        {
            return Ok(DataFrame::new(
                context.state(),
                with_values(&statement, call)?,
            ));
        }
        LogicalPlan::Statement(Statement::Deallocate(statement))
            if prepared.get(&statement.name).is_some() =>
        {
            prepared.0.lock().remove(&statement.name);
            let _ = context.execute_logical_plan(plan).await;
        }
        _ => return context.execute_logical_plan(plan).await,
    }
    Ok(DataFrame::new(
        context.state(),
        LogicalPlanBuilder::empty(false).build()?,
    ))
}

impl PreparedStatements {
    fn get(&self, name: &str) -> Option<Prepare> {
        self.0.lock().get(name).cloned()
    }
}

fn with_values(statement: &Prepare, call: &Execute) -> Result<LogicalPlan> {
    let declared = &statement.fields;
    if !declared.is_empty() && declared.len() != call.parameters.len() {
        return exec_err!(
            "{} takes {} parameters, and was given {}",
            call.name,
            declared.len(),
            call.parameters.len()
        );
    }
    let value = |(position, given): (usize, &Expr)| {
        let value = constant(given)
            .ok_or_else(|| plan_datafusion_err!("the parameter {given} is not a constant"))?;
        let value = ScalarAndMetadata::from(value);
        declared.get(position).map_or(Ok(value.clone()), |field| {
            value.cast_storage_to(field.data_type())
        })
    };
    let values = call
        .parameters
        .iter()
        .enumerate()
        .map(value)
        .collect::<Result<_>>()?;
    statement
        .input
        .as_ref()
        .clone()
        .replace_params_with_values(&ParamValues::List(values))
}

/// The files may change before the query is used.
fn forget_files(query: &LogicalPlan) -> Result<()> {
    let forget = |node: &LogicalPlan| {
        if let LogicalPlan::TableScan(scan) = node
            && let Ok(provider) = source_as_provider(&scan.source)
        {
            provider
                .downcast_ref()
                .into_iter()
                .for_each(QdataTable::forget_files);
        }
        Ok(TreeNodeRecursion::Continue)
    };
    query.apply_with_subqueries(forget).map(drop)
}

fn check_names(schema: &Schema) -> Result<()> {
    let mut seen = HashSet::new();
    match schema
        .fields()
        .iter()
        .find(|field| !seen.insert(field.name()))
    {
        Some(field) => plan_err!(
            "two columns are named {:?}; rename one with AS",
            field.name()
        ),
        None => Ok(()),
    }
}

fn analyzed(context: &SessionContext, query: &LogicalPlan) -> Result<LogicalPlan> {
    let state = context.state();
    state
        .analyzer()
        .execute_and_check(query.clone(), state.config_options(), |_, _| {})
}

fn create_view(context: &SessionContext, view: &CreateView) -> Result<()> {
    if !view.or_replace && context.table_exist(view.name.clone())? {
        return exec_err!("Table '{}' already exists", view.name);
    }
    check_names(view.input.schema().as_arrow())?;
    // The rules run on a copy, to find errors now, and the types that the columns will have.
    let analyzed = analyzed(context, &view.input)?;
    let (mut query, mut values) = (Arc::clone(&view.input), columns(&view.input));
    let types = query
        .schema()
        .fields()
        .iter()
        .zip(analyzed.schema().fields());
    let differing = Vec::from_iter(
        values
            .iter_mut()
            .zip(types)
            .filter(|(_, (planned, real))| planned.data_type() != real.data_type()),
    );
    if !differing.is_empty() {
        for (value, (_, real)) in differing {
            *value = cast(std::mem::take(value), real.data_type().clone());
        }
        project(&mut query, values)?;
    }
    forget_files(&query)?;
    context.deregister_table(view.name.clone())?;
    let table = ViewTable::new(Arc::unwrap_or_clone(query), view.definition.clone());
    context
        .register_table(view.name.clone(), Arc::new(table))
        .map(drop)
}

/// Whether the statement will run a query. In any other case DataFusion does the right thing, or says what is wrong.
fn is_new_from_query(context: &SessionContext, table: &CreateMemoryTable) -> Result<bool> {
    let may_write =
        (table.or_replace && !table.if_not_exists) || !context.table_exist(table.name.clone())?;
    Ok(may_write && !table.temporary && !matches!(*table.input, LogicalPlan::EmptyRelation(_)))
}

async fn create_table(context: &SessionContext, table: &CreateMemoryTable) -> Result<()> {
    check_names(table.input.schema().as_arrow())?;
    let batches = DataFrame::new(context.state(), table.input.as_ref().clone())
        .execute_stream()
        .await?;
    let schema = batches.schema();
    // A batch may differ from its stream in metadata. One partition keeps the order of the rows.
    let conform = |batch: RecordBatch| {
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(Arc::clone(&schema), batch.columns().to_vec(), &options)
    };
    let batches = batches
        .try_collect::<Vec<_>>()
        .await?
        .into_iter()
        .map(conform)
        .collect::<Result<_, _>>()?;
    let stored = MemTable::try_new(schema, vec![batches])?
        .with_constraints(table.constraints.clone())
        .with_column_defaults(table.column_defaults.iter().cloned().collect());
    context.deregister_table(table.name.clone())?;
    context
        .register_table(table.name.clone(), Arc::new(stored))
        .map(drop)
}
