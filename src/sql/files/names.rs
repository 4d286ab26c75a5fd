//! Tables that the catalog finds: `FROM 'file'`, and `CREATE EXTERNAL TABLE`.

use std::sync::{Arc, Weak};

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory, UrlTableFactory};
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::datasource::listing::ListingTable;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::CreateExternalTable;
use parking_lot::RwLock;

use super::foreign;
use super::levels::with_levels;
use crate::datafusion::QdataTable;
use crate::datafusion::definition::define;
use crate::read::TargetSchema;

pub(super) type WeakState = Weak<RwLock<SessionState>>;

pub(super) fn current(state: &WeakState) -> Result<SessionState> {
    Ok(state
        .upgrade()
        .ok_or_else(|| plan_datafusion_err!("the session has been dropped"))?
        .read()
        .clone())
}

/// `CREATE EXTERNAL TABLE … STORED AS QDATA`.
#[derive(Debug)]
pub(crate) struct ExternalTables;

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
            None => {
                table.forget_files();
                Ok(Arc::new(table))
            }
        }
    }
}

/// `CREATE EXTERNAL TABLE … STORED AS PARQUET` or `ARROW`, by the session's own factory.
#[derive(Debug)]
pub(crate) struct ForeignTables(pub Arc<dyn TableProviderFactory>);

#[async_trait]
impl TableProviderFactory for ForeignTables {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let table = self.0.create(state, command).await?;
        Ok(match table.downcast_ref::<ListingTable>() {
            Some(listing) if command.schema.fields().is_empty() => {
                Arc::new(with_levels(listing.clone(), state).await?)
            }
            _ => table,
        })
    }
}

/// `FROM 'some/file.qd'`.
#[derive(Debug)]
pub(crate) struct FileNames(pub WeakState);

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
