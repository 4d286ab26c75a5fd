//! The table provider.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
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
use crate::convert::metadata;
use crate::read::{ROW_NUMBER, ReadOptions, Table, TargetSchema};
use crate::storage::{Address, Location, unblock};

/// A sort holds several batches for each of its runs, so they must be small beside its memory.
const BATCH_TEXT_BYTES: usize = 2 << 20;

/// R's files as a DataFusion table: a file, a folder, a glob or a list of them.
///
/// `INSERT INTO` adds a file to a folder. The columns and their types are fixed when the table is opened. Every query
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
    pub(crate) facts: Facts,
    /// The files as they were when the table was opened, until the first scan.
    opened: Mutex<Option<(SystemTime, Table)>>,
}

/// What planning a statement wants to know, as the files were when the table was opened.
#[derive(Default)]
pub(crate) struct Facts {
    /// For a batch.
    pub most_text_rows: Option<usize>,
    pub ignored_row_names: Option<crate::Warning>,
    pub placeholder: Option<crate::Error>,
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
            facts: Facts {
                most_text_rows: table
                    .files
                    .iter()
                    .map(|file| file.rows_with_text_of(BATCH_TEXT_BYTES))
                    .min(),
                ignored_row_names: table.ignored_row_names(),
                placeholder: table.placeholder(),
            },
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
            facts: Facts::default(),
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

    /// For a table that is kept for later queries, which must look at its files again.
    pub(crate) fn forget_files(&self) {
        self.opened.lock().take();
    }

    /// The same table with the levels and labels that its files have now, and with the levels of the
    /// `wanted` columns listed. `None` if that would change nothing, or if the files do not open, which
    /// a scan will report.
    pub(crate) fn with_current_metadata(&self, wanted: &HashSet<String>) -> Option<Self> {
        let lacks_levels = |field: &Field| {
            matches!(field.data_type(), DataType::Dictionary(..))
                && wanted.contains(field.name())
                && !field.metadata().contains_key(metadata::LEVELS)
        };
        let (fields, held) = (self.schema.fields(), self.opened.lock().clone());
        let may_be_stale = held.is_none()
            && fields.iter().any(|field| {
                !field.metadata().is_empty()
                    || matches!(field.data_type(), DataType::Dictionary(..))
            });
        let is_declared = matches!(self.definition.target, TargetSchema::Declared(_));
        if is_declared || !(may_be_stale || fields.iter().any(|field| lacks_levels(field))) {
            return None;
        }
        let definition = Definition {
            target: TargetSchema::Inferred,
            ..self.definition.clone()
        };
        let (when, table) = held.or_else(|| Some((SystemTime::now(), definition.open().ok()?)))?;
        let (schema, positions) = (
            table.schema(),
            HashMap::<String, usize>::from_iter(
                table
                    .schema()
                    .fields()
                    .iter()
                    .map(|field| field.name().clone())
                    .zip(0..),
            ),
        );
        let current = |old: &FieldRef| {
            let Some(&position) = positions
                .get(old.name())
                .filter(|&&at| schema.field(at).data_type() == old.data_type())
            else {
                return old.as_ref().clone();
            };
            let mut field = schema.field(position).clone();
            if let Some(labels) = lacks_levels(&field)
                .then(|| table.files[0].labels(position))
                .flatten()
            {
                metadata::set_levels(&mut field, labels.iter(), true);
            }
            field
        };
        let current = Schema::new(Vec::from_iter(fields.iter().map(current)));
        let has_same_columns = current
            .fields()
            .iter()
            .map(|field| (field.name(), field.data_type()))
            .eq(schema
                .fields()
                .iter()
                .map(|field| (field.name(), field.data_type())));
        Some(Self {
            opened: Mutex::new(has_same_columns.then_some((when, table))),
            ..Self::with_schema(definition, current.into())
        })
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
