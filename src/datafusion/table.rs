//! The table provider.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use arrow_schema::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::error::Result;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use parking_lot::Mutex;

use super::insert;
use super::plan::ScanPlan;
use super::session::{SessionFiles, split_options};
use super::sink::QdataSink;
use crate::ErrorKind;
use crate::read::{ROW_NUMBER, ReadOptions, Table, TargetSchema};
use crate::storage::{Address, Location, files_in, unblock};

/// R's files as a DataFusion table: a file, a folder, a glob or a list of them.
///
/// `INSERT INTO` adds a file to a folder. The schema is fixed when the table is opened. Every query lists the files again, and reads anew
/// those that have changed. By itself it adds none of the rules of
/// [`enable_qdata`](super::QdataContext::enable_qdata), so factors go by label and rows come in any order.
///
/// ```
/// use datafusion::prelude::SessionContext;
/// use qdata::datafusion::QdataTable;
///
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// let context = SessionContext::new();
/// let files = vec!["examples/data/iris.qd".into()];
/// let table = QdataTable::open(&context.state(), files, Default::default()).await?;
/// assert_eq!(context.read_table(std::sync::Arc::new(table))?.count().await?, 150);
/// # Ok(())
/// # }
/// ```
pub struct QdataTable {
    pub(crate) definition: Definition,
    schema: SchemaRef,
    /// The files as they were when the table was opened, until the first scan.
    opened: Mutex<Option<(SystemTime, Table)>>,
}

/// All that it takes to find a table's files again.
#[derive(Clone)]
pub(crate) struct Definition {
    pub files: Arc<SessionFiles>,
    pub locations: Vec<Location>,
    pub options: ReadOptions,
    pub target: TargetSchema,
    /// The keys that were declared, for a folder that has no files to show them.
    pub partition_by: Vec<String>,
}

impl Definition {
    pub fn new(state: &dyn Session, locations: Vec<Location>, options: ReadOptions) -> Self {
        let files = SessionFiles::of(state.config(), state.runtime_env());
        let locations = locations
            .into_iter()
            .map(|location| files.locate(location))
            .collect();
        // Text follows Parquet's, which Ballista for one switches.
        let options = options.or_string_views(
            state
                .config_options()
                .execution
                .parquet
                .schema_force_view_types,
        );
        Self {
            files,
            locations,
            options,
            target: TargetSchema::Inferred,
            partition_by: Vec::new(),
        }
    }

    /// The table's one folder, which may not exist yet.
    pub(super) fn folder(&self) -> Option<Address> {
        let [location] = &self.locations[..] else {
            return None;
        };
        Address::resolve(location, &self.files.opener.stores)
            .ok()
            .filter(Address::is_folder)
    }

    /// Whether opening failed only because nothing has been inserted yet into a table with declared columns.
    pub(super) fn is_empty_folder(&self, error: &crate::Error) -> bool {
        let has_no_files = || self.folder().is_some_and(|folder| is_empty(&folder));
        error.kind() == ErrorKind::NotFound
            && matches!(self.target, TargetSchema::Declared(_))
            && has_no_files()
    }

    pub(super) fn open(&self) -> crate::Result<Table> {
        Table::open_with(
            &self.files.opener,
            &self.locations,
            &self.options,
            &self.target,
        )
    }
}

fn is_empty(folder: &Address) -> bool {
    files_in(folder).is_ok_and(|files| files.is_empty())
}

impl QdataTable {
    /// Reads the schema of every file. URLs use the session's registered stores, where it has them.
    pub async fn open(
        state: &dyn Session,
        locations: Vec<Location>,
        options: ReadOptions,
    ) -> Result<Self> {
        Self::open_defined(Definition::new(state, locations, options)).await
    }

    pub(super) async fn open_defined(definition: Definition) -> Result<Self> {
        Ok(unblock(move || Self::open_blocking(definition)).await?)
    }

    pub(super) fn open_blocking(definition: Definition) -> crate::Result<Self> {
        let now = SystemTime::now();
        let table = match (definition.open(), definition.target.clone()) {
            (Err(error), TargetSchema::Declared(schema)) if definition.is_empty_folder(&error) => {
                return Ok(Self::with_schema(definition, schema));
            }
            (table, _) => table?,
        };
        let this = Self::with_schema(definition, table.schema());
        Ok(Self {
            opened: Mutex::new(Some((now, table))),
            ..this
        })
    }

    /// A table whose files are not opened until it is scanned.
    pub(crate) fn with_schema(mut definition: Definition, schema: SchemaRef) -> Self {
        if matches!(definition.target, TargetSchema::Inferred) {
            definition.target = TargetSchema::Earlier(Arc::clone(&schema));
        }
        Self {
            definition,
            schema,
            opened: Mutex::default(),
        }
    }

    /// Fails if writing this table to `target` would lose what one of its files holds besides.
    pub(super) fn check_replacing(&self, target: Location) -> crate::Result<()> {
        let files = &self.definition.files;
        // A target that does not resolve is the writer's to report.
        let Ok(target) = Address::resolve(&files.locate(target), &files.opener.stores) else {
            return Ok(());
        };
        let opened = self.opened.lock().as_ref().map(|(_, table)| table.clone());
        opened
            .map_or_else(|| self.definition.open(), Ok)?
            .check_replacing(&target)
    }

    /// The same table, with a last column that is `ROW_NUMBER`.
    pub(super) fn with_row_numbers(&self) -> Self {
        let mut fields = self.schema.fields().to_vec();
        fields.push(Field::new(ROW_NUMBER, DataType::Int64, false).into());
        let schema = Arc::new(Schema::new(fields));
        let target = match self.definition.target {
            TargetSchema::Declared(_) => TargetSchema::Declared(Arc::clone(&schema)),
            _ => TargetSchema::Inferred,
        };
        Self::with_schema(
            Definition {
                target,
                ..self.definition.clone()
            },
            schema,
        )
    }

    async fn files_for(&self, state: &dyn Session) -> crate::Result<Table> {
        // A table that this very query opened needs no second look.
        let started = state
            .execution_props()
            .query_execution_start_time
            .map(SystemTime::from);
        let opened = self
            .opened
            .lock()
            .take()
            .filter(|(when, _)| started.is_some_and(|started| started <= *when));
        let definition = self.definition.clone();
        match opened {
            Some((_, table)) => Ok(table),
            None => unblock(move || definition.open()).await,
        }
    }
}

#[async_trait]
impl TableProvider for QdataTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let columns = projection
            .cloned()
            .unwrap_or_else(|| (0..self.schema.fields().len()).collect());
        let table = match self.files_for(state).await {
            Err(error) if self.definition.is_empty_folder(&error) => {
                return Ok(Arc::new(EmptyExec::new(
                    self.schema.project(&columns)?.into(),
                )));
            }
            table => table?,
        };
        let scan = ScanPlan {
            table: &table,
            schema: &self.schema,
            columns,
            options: &self.definition.options,
        };
        scan.build(state, Some(filters), limit)
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        operation: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (definition, schema) = (self.definition.clone(), self.schema());
        let sink =
            unblock(move || QdataSink::new(insert::destination(&definition, operation)?, schema))
                .await?;
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), None)))
    }
}

impl fmt::Debug for QdataTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("QdataTable")
            .field("locations", &self.definition.locations)
            .finish_non_exhaustive()
    }
}

/// The files that SQL names, with its options over the session's.
pub(super) fn define(
    state: &dyn Session,
    names: &[String],
    options: impl IntoIterator<Item = (String, String)>,
) -> Result<Definition> {
    let defaults = SessionFiles::of(state.config(), state.runtime_env())
        .defaults
        .clone();
    let (options, storage) = split_options(options, defaults, ReadOptions::set)?;
    let locations = names.iter().map(|name| Location {
        storage: storage.clone(),
        ..name.into()
    });
    Ok(Definition::new(state, locations.collect(), options))
}
