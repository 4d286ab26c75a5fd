//! The three ways in which SQL names a file.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory, UrlTableFactory};
use datafusion::common::{TableReference, plan_datafusion_err, plan_err};
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{CreateExternalTable, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, FunctionArg, FunctionArgExpr, Ident, TableFactor, Value,
};
use parking_lot::RwLock;
use tokio::runtime::{Handle, RuntimeFlavor};

use super::attach::NotATable;
use super::session::is_cluster;
use super::table::define;
use super::{QdataTable, TextTable, foreign};
use crate::read::TargetSchema;
use crate::storage::remote::{is_storage_option, wait_for};
use crate::util::url_text::redact;

const FUNCTIONS: [&str; 4] = ["read_qdata", "read_csv", "read_json", "read_parquet"];

type WeakState = Weak<RwLock<SessionState>>;

fn current(state: &WeakState) -> Result<SessionState> {
    Ok(state
        .upgrade()
        .ok_or_else(|| plan_datafusion_err!("the session has been dropped"))?
        .read()
        .clone())
}

/// `CREATE EXTERNAL TABLE … STORED AS QDATA`.
#[derive(Debug)]
pub(super) struct ExternalTables;

#[async_trait]
impl TableProviderFactory for ExternalTables {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        if command.unbounded || !command.order_exprs.is_empty() {
            return plan_err!("a QDATA table takes neither UNBOUNDED nor WITH ORDER");
        }
        let mut definition = define(state, &command.locations, command.options.clone())?;
        let declared = command.schema.inner();
        if declared
            .fields()
            .iter()
            .any(|field| !command.table_partition_cols.contains(field.name()))
        {
            definition.target = TargetSchema::Declared(Arc::clone(declared));
        }
        definition.partition_by = command.table_partition_cols.clone();
        let table = QdataTable::open_defined(definition).await?;
        match command
            .table_partition_cols
            .iter()
            .find(|name| table.schema().index_of(name).is_err())
        {
            Some(name) => plan_err!("no folder of the table is named {name}=…"),
            None => Ok(Arc::new(table)),
        }
    }
}

/// `FROM 'some/file.qd'`.
#[derive(Debug)]
pub(super) struct FileNames(pub WeakState);

#[async_trait]
impl UrlTableFactory for FileNames {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        // This is asked about every unknown name, also that of a table about to be created.
        if !name.contains(['.', '/', '\\', '*', '?']) {
            return Ok(None);
        }
        let state = current(&self.0)?;
        let definition = define(&state, &[name.into()], [])?;
        match QdataTable::open_defined(definition.clone()).await {
            Ok(table) => Ok(Some(Arc::new(table))),
            Err(error) => foreign::open(&state, name, definition)
                .await?
                .ok_or(error)
                .map(Some),
        }
    }
}

/// `read_qdata(…)`, which as a table function could take no named arguments, and the file names that
/// `FileNames` cannot see to.
#[derive(Debug)]
pub(super) struct Relations(pub WeakState);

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
                    Ok(Arc::new(TextTable::open_in(
                        &definition.files.opener.stores,
                        &definition.locations,
                        &options,
                    )?))
                }
            }
        };
        let can_hand_over = Handle::try_current()
            .is_ok_and(|runtime| runtime.runtime_flavor() == RuntimeFlavor::MultiThread);
        if can_hand_over {
            tokio::task::block_in_place(open)
        } else {
            open()
        }
    }
}

fn literal(expr: &Expr) -> Result<String> {
    match expr {
        Expr::Value(value) => match &value.value {
            Value::Number(number, _) => Some(number.clone()),
            Value::Boolean(flag) => Some(flag.to_string()),
            other => other.clone().into_string(),
        },
        _ => None,
    }
    .ok_or_else(|| {
        plan_datafusion_err!(
            "a file and its options are literals, as in read_qdata('x.qd', object => 'sales')"
        )
    })
}

/// The files, which are one name or an array, and the options: `name => 'value'`, `name = 'value'`
/// or `'name=value'`.
#[allow(clippy::type_complexity, reason = "two plain lists")]
fn arguments(function: &str, args: &[FunctionArg]) -> Result<(Vec<String>, Vec<(String, String)>)> {
    let (names, options) = match args {
        [
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Array(names))),
            rest @ ..,
        ] => (&names.elem[..], rest),
        [FunctionArg::Unnamed(FunctionArgExpr::Expr(name)), rest @ ..] => {
            (std::slice::from_ref(name), rest)
        }
        _ => return plan_err!("{function} takes a file's name, or an array of names, first"),
    };
    let key = |name: &Expr| {
        if let Expr::Identifier(name) = name {
            Ok(name.value.clone())
        } else {
            literal(name)
        }
    };
    let option = |arg: &FunctionArg| {
        let (name, value) = match arg {
            FunctionArg::Named {
                name,
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (name.value.clone(), literal(value)?),
            FunctionArg::ExprNamed {
                name,
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (key(name)?, literal(value)?),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::BinaryOp {
                left,
                op: BinaryOperator::Eq,
                right,
            })) => (key(left)?, literal(right)?),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(pair)) => {
                match literal(pair)?.split_once('=') {
                    Some((name, value)) => (name.trim().into(), value.into()),
                    None => {
                        return plan_err!(
                            "{function} takes its options by name, as in object => 'sales'"
                        );
                    }
                }
            }
            _ => return plan_err!("{function} takes no wildcard"),
        };
        Ok((name.to_lowercase(), value))
    };
    Ok((
        names.iter().map(literal).collect::<Result<_>>()?,
        options.iter().map(option).collect::<Result<_>>()?,
    ))
}
