//! Tables that the SQL planner finds: `read_qdata(…)` and its kin, and names with credentials.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{TableReference, plan_err};
use datafusion::datasource::{MemTable, provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlanBuilder;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{Ident, TableFactor};

use super::arguments::arguments;
use super::attach::NotATable;
use super::foreign;
use super::names::{WeakState, current};
use crate::datafusion::QdataTable;
use crate::datafusion::definition::define;
use crate::datafusion::session::is_cluster;
use crate::read::ListedTable;
use crate::storage::remote::{block_in_place, is_storage_option, wait_for};
use crate::util::url_text::redact;

const FUNCTIONS: [&str; 5] = [
    "read_qdata",
    "read_csv",
    "read_json",
    "read_parquet",
    "list_tables",
];

/// `read_qdata(…)`, which as a table function could take no named arguments, and the file names that
/// `FileNames` cannot see to.
#[derive(Debug)]
pub(crate) struct Relations(pub WeakState);

impl RelationPlanner for Relations {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let TableFactor::Table {
            name, alias, args, ..
        } = &relation
        else {
            return Ok(RelationPlanning::Original(relation.into()));
        };
        let ident = name
            .0
            .first()
            .and_then(|part| part.as_ident())
            .filter(|_| name.0.len() == 1);
        if let TableFactor::Table {
            sample: Some(_), ..
        } = &relation
        {
            return plan_err!("TABLESAMPLE needs qdata_sql() in the place of sql()");
        }
        // A program's own table function of one of the later names still wins.
        let function = ident
            .filter(|_| args.is_some())
            .map(|name| name.value.to_ascii_lowercase());
        let is_taken = |name: &String| {
            name != FUNCTIONS[0]
                && self
                    .0
                    .upgrade()
                    .is_some_and(|state| state.read().table_functions().contains_key(name))
        };
        let function =
            function.filter(|name| FUNCTIONS.contains(&name.as_str()) && !is_taken(name));
        let on_cluster = is_cluster(context.context_provider().options());
        let is_file = |name: &Ident| match name.quote_style {
            Some('\'') => true,
            Some(_) => {
                redact(&name.value) != name.value || (on_cluster && name.value.contains('.'))
            }
            None => false,
        };
        let (label, source) = match (ident, args, function) {
            (_, Some(args), Some(function)) => {
                let (names, options) = arguments(&function, &args.args)?;
                (
                    names.first().map_or(function.clone(), |name| redact(name)),
                    provider_as_source(self.open(&function, &names, options)?),
                )
            }
            (Some(file), None, _) if is_file(file) => {
                let known = context
                    .context_provider()
                    .get_table_source(TableReference::bare(file.value.as_str()));
                let source = known.or_else(|_| {
                    self.open(FUNCTIONS[0], std::slice::from_ref(&file.value), Vec::new())
                        .map(provider_as_source)
                })?;
                // The name is shown in plans and errors, so it must not hold a signature.
                (redact(&file.value), source)
            }
            _ => {
                let source = context
                    .object_name_to_table_reference(name.clone())
                    .and_then(|name| context.context_provider().get_table_source(name));
                if let Ok(provider) = source.and_then(|source| source_as_provider(&source))
                    && let Some(NotATable(error)) = provider.downcast_ref()
                {
                    return Err(error.clone().into());
                }
                return Ok(RelationPlanning::Original(relation.into()));
            }
        };
        // A serialized column's table is parsed again, so `sales.qd` has to be in two parts from the start.
        let label = if on_cluster {
            TableReference::parse_str_normalized(&label, true)
        } else {
            TableReference::bare(label)
        };
        let plan = LogicalPlanBuilder::scan(label, source, None)?.build()?;
        Ok(RelationPlanning::Planned(
            PlannedRelation::new(plan, alias.clone()).into(),
        ))
    }
}

impl Relations {
    /// Planning is synchronous, so this blocks. Its requests run on other threads.
    fn open(
        &self,
        function: &str,
        names: &[String],
        options: Vec<(String, String)>,
    ) -> Result<Arc<dyn TableProvider>> {
        let state = current(&self.0)?;
        let open = || -> Result<Arc<dyn TableProvider>> {
            match function.trim_start_matches("read_") {
                "qdata" => Ok(Arc::new(QdataTable::open_blocking(define(
                    &state, names, options,
                )?)?)),
                "list_tables" => {
                    let definition = define(&state, names, options)?;
                    let list = |location| {
                        definition
                            .files
                            .session
                            .list_tables(location, &definition.options)
                    };
                    let tables = definition
                        .locations
                        .iter()
                        .map(list)
                        .collect::<crate::Result<Vec<_>>>()?;
                    let batch = ListedTable::to_batch(&tables.concat())?;
                    Ok(Arc::new(MemTable::try_new(
                        batch.schema(),
                        vec![vec![batch]],
                    )?))
                }
                "parquet" => {
                    let names = names.to_vec();
                    wait_for(async move {
                        foreign::listing_table(&state, &names, "parquet", options, String::new())
                            .await
                    })?
                }
                _ if is_cluster(state.config_options()) => plan_err!(
                    "{function} does not run on a cluster; name the file in FROM, or use CREATE EXTERNAL TABLE"
                ),
                format => {
                    let (storage, own): (Vec<_>, Vec<_>) = options
                        .into_iter()
                        .partition(|(name, _)| is_storage_option(name));
                    let definition = define(&state, names, storage)?;
                    let defaults =
                        foreign::text_options(&definition.options)?.set("format", format)?;
                    let options = own
                        .iter()
                        .try_fold(defaults, |all, (name, value)| all.set(name, value))?;
                    Ok(Arc::new(
                        definition
                            .files
                            .text_table(&definition.locations, &options)?,
                    ))
                }
            }
        };
        block_in_place(open)
    }
}
