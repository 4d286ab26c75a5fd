//! The methods that this crate adds to a `SessionContext`.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::DynamicFileCatalog;
use datafusion::common::{TableReference, plan_err};
use datafusion::error::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::Statement;

use super::files::{ExternalTables, FileNames, ForeignTables, Relations};
use super::stored::PreparedStatements;
use super::syntax::parse::parse;
use super::{copy, functions, rules, statement};
use crate::datafusion::QdataTable;
use crate::datafusion::session::SessionFiles;
use crate::read::{ReadOptions, Session};
use crate::storage::Location;

mod sealed {
    pub trait Sealed {}
    impl Sealed for datafusion::prelude::SessionContext {}
}

/// Reading and writing R's files from a [`SessionContext`].
#[async_trait]
pub trait QdataContext: sealed::Sealed {
    /// Enables, in SQL:
    ///
    /// - `FROM 'file.qd'`, which also opens Parquet, Arrow, CSV and JSON files;
    /// - `FROM read_qdata('file', option => 'value')`;
    /// - `CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION '…' OPTIONS (…)`;
    /// - `COPY (…) TO 'out.qd'`, and every other format of [`export`](crate::export).
    ///
    /// It also adds the rules that make a query give R's answer, to every table of the session:
    /// ordered factors go by level, NaN sorts last, integer overflow is an error, times compare as
    /// instants, and R's row order is kept. Folders of other formats include their subfolders, and
    /// are listed for every query. URLs without a registered store get one from the environment.
    ///
    /// This lets SQL read any file that the process can, so do not enable it for untrusted SQL.
    fn enable_qdata(&self) -> Result<()> {
        self.enable_qdata_with(ReadOptions::new(), Vec::new())
    }

    /// As [`enable_qdata`](Self::enable_qdata), with default options for every table that SQL names, and
    /// [storage options](Location::with_storage_option) for every URL. Only the first call on a session has an effect.
    fn enable_qdata_with(
        &self,
        defaults: ReadOptions,
        storage: Vec<(String, String)>,
    ) -> Result<()>;

    /// As `SessionContext::sql`, for one statement that has been parsed. It also takes what DataFusion
    /// has no extension point for, such as `ATTACH 'work.RData' AS w`, `TABLESAMPLE`, `ORDER BY ALL`,
    /// `Sepal.Length` without quotes, and a quoted name in `PARTITIONED BY`.
    async fn qdata_statement(&self, statement: Statement) -> Result<DataFrame>;

    /// As [`qdata_statement`](Self::qdata_statement), from text, which may also be a `SUMMARIZE`.
    async fn qdata_sql(&self, sql: &str) -> Result<DataFrame>;

    /// A file, a folder or a glob as a data frame, in the style of `read_parquet`.
    async fn read_qdata(
        &self,
        location: impl Into<Location> + Send,
        options: ReadOptions,
    ) -> Result<DataFrame>;

    /// Registers a file, a folder or a glob as a table, in the style of `register_parquet`.
    async fn register_qdata(
        &self,
        name: impl Into<TableReference> + Send,
        location: impl Into<Location> + Send,
        options: ReadOptions,
    ) -> Result<()>;
}

#[async_trait]
impl QdataContext for SessionContext {
    fn enable_qdata_with(
        &self,
        defaults: ReadOptions,
        storage: Vec<(String, String)>,
    ) -> Result<()> {
        enable(self, Session::implicit(), defaults, storage)
    }

    async fn qdata_statement(&self, statement: Statement) -> Result<DataFrame> {
        statement::run(self, statement.into()).await
    }

    async fn qdata_sql(&self, sql: &str) -> Result<DataFrame> {
        let statements = parse(sql, self.state().config_options())?;
        let Ok([statement]) = <[_; 1]>::try_from(statements) else {
            return plan_err!("qdata_sql takes one statement; for several, use qdata::sql::Engine");
        };
        statement::run(self, statement).await
    }

    async fn read_qdata(
        &self,
        location: impl Into<Location> + Send,
        options: ReadOptions,
    ) -> Result<DataFrame> {
        self.read_table(Arc::new(
            QdataTable::open(&self.state(), vec![location.into()], options).await?,
        ))
    }

    async fn register_qdata(
        &self,
        name: impl Into<TableReference> + Send,
        location: impl Into<Location> + Send,
        options: ReadOptions,
    ) -> Result<()> {
        let table = QdataTable::open(&self.state(), vec![location.into()], options).await?;
        table.forget_files();
        self.register_table(name, Arc::new(table)).map(drop)
    }
}

/// Sets up every session: the command line's, a cluster client's, and a program's own.
pub(super) fn enable(
    context: &SessionContext,
    session: Session,
    defaults: ReadOptions,
    storage: Vec<(String, String)>,
) -> Result<()> {
    Location {
        storage: storage.clone(),
        ..Location::from("")
    }
    .check_storage_options()?;
    let shared = context.state_ref();
    let mut state = shared.write();
    if state.config().get_extension::<SessionFiles>().is_some() {
        return Ok(());
    }
    let files = SessionFiles::new(session.clone(), state.runtime_env(), defaults, storage);
    let runtime = RuntimeEnvBuilder::from_runtime_env(state.runtime_env())
        // DataFusion would remember the listing of a folder for ever.
        .with_object_list_cache_limit(0)
        .with_object_store_registry(Arc::clone(&files) as _);
    let catalogs = DynamicFileCatalog::new(
        Arc::clone(state.catalog_list()),
        Arc::new(FileNames(context.state_weak_ref())),
    );
    let mut enabled = SessionStateBuilder::new_from_existing(state.clone())
        .with_session_id(state.session_id().into())
        .with_runtime_env(runtime.build_arc()?)
        .with_catalog_list(Arc::new(catalogs))
        .build();
    enabled.config_mut().set_extension(files);
    enabled
        .config_mut()
        .set_extension(Arc::new(PreparedStatements::default()));
    enabled.register_relation_planner(Arc::new(Relations(context.state_weak_ref())))?;
    for name in ["qdata", "qd", "rds", "qs2", "qs", "rdata"] {
        enabled
            .table_factories_mut()
            .insert(name.to_uppercase(), Arc::new(ExternalTables));
    }
    for name in ["PARQUET", "ARROW"] {
        if let Some(factory) = enabled.table_factories_mut().get_mut(name) {
            *factory = Arc::new(ForeignTables(Arc::clone(factory)));
        }
    }
    copy::register_formats(&mut enabled)?;
    enabled
        .config_mut()
        .options_mut()
        .execution
        .listing_table_ignore_subdirectory = false;
    functions::add_to(&mut enabled)?;
    *state = rules::add_all(enabled, &session)?;
    Ok(())
}
