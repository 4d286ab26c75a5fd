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

use super::definition::Definition;
use super::scan::ScanPlan;
use super::write::{QdataSink, insert};
use crate::read::{ROW_NUMBER, ReadOptions, Table, TargetSchema};
use crate::storage::{Address, Location, unblock};

/// R's files as a DataFusion table: a file, a folder, a glob or a list of them.
///
/// `INSERT INTO` adds a file to a folder. The schema is fixed when the table is opened. Every query
/// lists the files again, and reads anew those that have changed. By itself it adds none of the rules of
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

impl QdataTable {
    /// Reads the schema of every file. URLs use the session's registered stores, where it has them.
    pub async fn open(
        state: &dyn Session,
        locations: Vec<Location>,
        options: ReadOptions,
    ) -> Result<Self> {
        Self::open_defined(Definition::new(state, locations, options)).await
    }

    pub(crate) async fn open_defined(definition: Definition) -> Result<Self> {
        Ok(unblock(move || Self::open_blocking(definition)).await?)
    }

    pub(crate) fn open_blocking(definition: Definition) -> crate::Result<Self> {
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
            definition.target = TargetSchema::Remembered(Arc::clone(&schema));
        }
        Self {
            definition,
            schema,
            opened: Mutex::default(),
        }
    }

    /// Fails if writing this table to `target` would lose what one of its files holds besides.
    pub(crate) fn check_replacing(&self, target: Location) -> crate::Result<()> {
        let files = &self.definition.files;
        // A target that does not resolve is the writer's to report.
        let Ok(target) = Address::resolve(&files.locate(target), files.session.stores()) else {
            return Ok(());
        };
        let opened = self.opened.lock().as_ref().map(|(_, table)| table.clone());
        opened
            .map_or_else(|| self.definition.open(), Ok)?
            .check_replacing(&target)
    }

    /// The same table, with a last column that is `ROW_NUMBER`.
    pub(crate) fn with_row_numbers(&self) -> Self {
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
