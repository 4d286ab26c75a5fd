//! A session that is set up as the command line's is.

use std::fmt;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;

use super::answer::Answer;
use super::memory::{Pool, default_memory_limit};
use super::syntax::parse::{Statement, parse};
use super::syntax::titles::Titles;
use super::{context, statement};
use crate::read::{ReadOptions, Session};
use crate::util::scope::Listener;
use crate::{Error, Result};

/// Runs SQL as `qdata sql` does. Clones share their tables, views and settings.
///
/// It reads and writes any file that the process can, so do not give it untrusted SQL. It needs a tokio
/// runtime. Planning a long query recurses deeply, so the command line gives its threads 8 MiB of stack.
#[derive(Clone)]
pub struct Engine {
    context: SessionContext,
    session: Session,
}

/// The settings of an [`Engine`].
#[derive(Clone, Default)]
#[must_use]
pub struct EngineBuilder {
    pub(crate) threads: Option<usize>,
    memory_limit: Option<u64>,
    temp_dir: Option<PathBuf>,
    defaults: ReadOptions,
    storage: Vec<(String, String)>,
    session: Option<Session>,
}

impl EngineBuilder {
    /// Into how many partitions a query's work is divided: by default, one for each core.
    pub fn with_threads(self, threads: usize) -> Self {
        Self {
            threads: Some(threads.max(1)),
            ..self
        }
    }

    /// The bytes that queries may take before they spill to disk. See [`default_memory_limit`].
    pub fn with_memory_limit(self, bytes: u64) -> Self {
        Self {
            memory_limit: Some(bytes),
            ..self
        }
    }

    /// The folder in which queries spill: by default, the system's folder for temporary files.
    pub fn with_temp_dir(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            temp_dir: Some(folder.into()),
            ..self
        }
    }

    /// The options of every table that SQL names. Those that a query gives win.
    pub fn with_read_options(self, defaults: ReadOptions) -> Self {
        Self { defaults, ..self }
    }

    /// Adds a [storage option](crate::Location::with_storage_option) for every URL.
    pub fn with_storage_option(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.storage.push((key.into(), value.into()));
        self
    }

    /// Uses this session's caches and warning handler. By default an engine has a session of its own.
    pub fn with_session(self, session: Session) -> Self {
        Self {
            session: Some(session),
            ..self
        }
    }

    /// An engine that runs its queries in this process.
    pub fn build(self) -> Result<Engine> {
        let context = self.plain_context()?;
        self.enable(context)
    }

    /// DataFusion with our settings, but none of our tables and rules yet.
    pub(crate) fn plain_context(&self) -> Result<SessionContext> {
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let mut config = SessionConfig::new()
            .with_target_partitions(self.threads.unwrap_or_else(cores))
            .with_information_schema(true);
        // Names are spelled as R spells them.
        config.options_mut().sql_parser.enable_ident_normalization = false;
        // Field metadata is what carries R's classes through Parquet.
        config.options_mut().execution.parquet.skip_metadata = false;

        let limit = self.memory_limit.unwrap_or_else(default_memory_limit);
        let mut runtime = RuntimeEnvBuilder::new()
            .with_memory_pool(Arc::new(Pool::new(limit.try_into().unwrap_or(usize::MAX))));
        if let Some(folder) = &self.temp_dir {
            runtime = runtime.with_temp_file_path(folder);
        }
        let runtime = runtime.with_max_temp_directory_size(u64::MAX).build_arc()?;
        Ok(SessionContext::new_with_config_rt(config, runtime))
    }

    pub(crate) fn enable(self, context: SessionContext) -> Result<Engine> {
        let session = self.session.unwrap_or_default();
        context::enable(&context, session.clone(), self.defaults, self.storage)?;
        Ok(Engine { context, session })
    }
}

impl Engine {
    /// An engine with the default settings.
    pub fn new() -> Result<Self> {
        Self::builder().build()
    }

    /// The default settings, to be changed.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }

    /// Runs statements in turn, up to the first that fails, and gives the answer of the last. That has
    /// the warnings of them all.
    pub async fn query(&self, sql: &str) -> Result<Answer> {
        let (mut statements, warnings) = (self.parse(sql)?, self.session.scope.listen());
        let last = statements
            .pop()
            .ok_or_else(|| Error::invalid("there is no statement to run"))?;
        for statement in statements {
            let mut answer = self.start(statement, Arc::clone(&warnings)).await?;
            while answer.try_next().await?.is_some() {}
        }
        self.start(last, warnings).await
    }

    /// Splits text into its statements. It reads no file and runs nothing.
    pub fn parse(&self, sql: &str) -> Result<Vec<Statement>> {
        Ok(parse(sql, self.context.copied_config().options())?)
    }

    /// Starts one statement.
    pub async fn execute(&self, statement: Statement) -> Result<Answer> {
        self.start(statement, self.session.scope.listen()).await
    }

    async fn start(&self, statement: Statement, warnings: Arc<Listener>) -> Result<Answer> {
        let titles = if statement.is_summary {
            Titles::default()
        } else {
            Titles::of(&statement.parsed)
        };
        Answer::start(
            statement::run(&self.context, statement).await?,
            titles,
            warnings,
        )
        .await
    }

    /// DataFusion's session, in which you can register tables and functions of your own.
    pub fn context(&self) -> &SessionContext {
        &self.context
    }

    /// Removes what running queries have spilled to disk. It is for a process that is about to exit,
    /// and will not wait for them to be dropped.
    pub fn remove_spills(&self) {
        for folder in self.context.runtime_env().disk_manager.temp_dir_paths() {
            // A query may add a file while they are removed.
            let _ = (0..3).find(|_| std::fs::remove_dir_all(&folder).is_ok());
        }
    }
}

impl fmt::Debug for Engine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Engine").finish_non_exhaustive()
    }
}

/// It leaves out the storage options, which may be credentials.
impl fmt::Debug for EngineBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EngineBuilder")
            .field("threads", &self.threads)
            .field("memory_limit", &self.memory_limit)
            .field("temp_dir", &self.temp_dir)
            .finish_non_exhaustive()
    }
}
