//! `ATTACH 'work.RData' AS w`: a schema with a table for each object of a workspace, or each file of a folder.

use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{CatalogProvider, SchemaProvider, Session, TableProvider};
use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::SessionContext;
use indexmap::IndexMap;

use crate::Error;
use crate::datafusion::QdataTable;
use crate::datafusion::definition::{Definition, define};
use crate::read::Attached;
use crate::storage::unblock;

pub(crate) async fn attach(context: &SessionContext, file: &str, name: &str) -> Result<()> {
    let state = context.state();
    let catalog = catalog(context)?;
    if catalog.schema_names().iter().any(|known| known == name) {
        return plan_err!("{name:?} is the name of a schema already; DETACH it, or choose another");
    }
    let definition = define(&state, &[file.into()], [])?;
    let listed = definition.clone();
    let objects = unblock(move || {
        listed
            .files
            .session
            .attach(&listed.locations[0], &listed.options)
    })
    .await?;
    catalog
        .register_schema(
            name,
            Arc::new(Workspace {
                definition,
                objects,
            }),
        )
        .map(drop)
}

pub(crate) fn detach(context: &SessionContext, name: &str, if_exists: bool) -> Result<()> {
    let catalog = catalog(context)?;
    match catalog.schema_names().iter().any(|known| known == name) {
        true if name != context.state().config_options().catalog.default_schema => {
            catalog.deregister_schema(name, true).map(drop)
        }
        false if if_exists => Ok(()),
        _ => plan_err!("nothing is attached as {name:?}"),
    }
}

fn catalog(context: &SessionContext) -> Result<Arc<dyn CatalogProvider>> {
    let name = context
        .state()
        .config_options()
        .catalog
        .default_catalog
        .clone();
    context
        .catalog(&name)
        .ok_or_else(|| plan_datafusion_err!("the session has no catalog {name:?}"))
}

struct Workspace {
    definition: Definition,
    objects: IndexMap<String, Attached>,
}

impl Workspace {
    /// A name in another letter case will do, if only one table has it.
    fn path(&self, name: &str) -> Option<&Attached> {
        let mut alike = self
            .objects
            .iter()
            .filter(|(known, _)| known.to_lowercase() == name.to_lowercase())
            .map(|(_, path)| path);
        self.objects
            .get(name)
            .or_else(|| alike.next().filter(|_| alike.next().is_none()))
    }
}

impl std::fmt::Debug for Workspace {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Workspace")
            .field(&self.definition.locations)
            .finish()
    }
}

#[async_trait]
impl SchemaProvider for Workspace {
    fn table_names(&self) -> Vec<String> {
        self.objects.keys().cloned().collect()
    }

    fn table_exist(&self, name: &str) -> bool {
        self.path(name).is_some()
    }

    async fn table_type(&self, name: &str) -> Result<Option<TableType>> {
        Ok(self.path(name).map(|_| TableType::Base))
    }

    async fn table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        let Some(Attached { locations, object }) = self.path(name).cloned() else {
            return Ok(None);
        };
        let options = self.definition.options.clone().with_object(object);
        let definition = Definition {
            options,
            locations,
            ..self.definition.clone()
        };
        Ok(Some(
            match unblock(move || QdataTable::open_blocking(definition)).await {
                Ok(table) => Arc::new(table),
                Err(error) => Arc::new(NotATable(error)),
            },
        ))
    }
}

/// An object that is no table. It fails a query that names it, but not one that lists all columns.
#[derive(Debug)]
pub(super) struct NotATable(pub Error);

#[async_trait]
impl TableProvider for NotATable {
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::empty())
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Err(self.0.clone().into())
    }
}
