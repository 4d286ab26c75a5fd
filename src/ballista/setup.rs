//! One call for each kind of process.

use std::sync::Arc;
use std::time::Duration;

use ballista::prelude::{SessionConfigExt, SessionContextExt};
use ballista_core::utils::{default_config_producer, default_session_builder};
use ballista_executor::executor_process::ExecutorProcessConfig;
use ballista_scheduler::config::SchedulerConfig;
use datafusion::error::Result;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionContext;

use super::process::process_files;
use super::{QdataLogicalCodec, QdataPhysicalCodec};
use crate::datafusion::switches::Switches;
use crate::sql::rules::with_optimizers;
use crate::sql::{Engine, EngineBuilder};
use crate::{Error, ErrorKind};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A client's cores say nothing about the cluster's.
const MIN_PARTITIONS: usize = 16;

/// Lets Parquet and CSV in the same query reach the same stores.
fn runtime() -> Result<Arc<RuntimeEnv>> {
    RuntimeEnvBuilder::new()
        .with_object_list_cache_limit(0)
        .with_object_store_registry(process_files())
        .build_arc()
}

/// Gives a scheduler this crate's codecs and rules and, unless it has a session builder, its object stores.
pub fn configure_scheduler(mut config: SchedulerConfig) -> SchedulerConfig {
    config.override_logical_codec = Some(Arc::new(QdataLogicalCodec::default()));
    config.override_physical_codec = Some(Arc::new(QdataPhysicalCodec::default()));
    let build = config
        .override_session_builder
        .take()
        .unwrap_or(Arc::new(|session| {
            let builder = SessionStateBuilder::new_from_existing(default_session_builder(session)?);
            Ok(builder.with_runtime_env(runtime()?).build())
        }));
    config.override_session_builder = Some(Arc::new(move |session| {
        Ok(with_optimizers(build(session)?).build())
    }));
    // A client's `SET qdata.…` is kept only if the scheduler knows the setting.
    let settings = config
        .override_config_producer
        .take()
        .unwrap_or(Arc::new(default_config_producer));
    config.override_config_producer = Some(Arc::new(move || {
        settings().with_option_extension(Switches::default())
    }));
    config
}

/// Gives an executor this crate's codecs and, unless it has a runtime producer, its object stores.
pub fn configure_executor(mut config: ExecutorProcessConfig) -> ExecutorProcessConfig {
    config.override_logical_codec = Some(Arc::new(QdataLogicalCodec::default()));
    config.override_physical_codec = Some(Arc::new(QdataPhysicalCodec::default()));
    config
        .override_runtime_producer
        .get_or_insert(Arc::new(|_| runtime()));
    config
}

/// A session whose queries run on the cluster of the scheduler at `HOST:PORT`. It fails within five
/// seconds if nothing answers there.
///
/// `state` is the session to start from. [`enable_qdata`](crate::datafusion::QdataContext::enable_qdata)
/// and the other methods of that trait work on the result as on any session. Ballista's adaptive
/// planner is turned off, and factors reach the client as text.
pub async fn connect(scheduler: &str, state: SessionState) -> Result<SessionContext> {
    let address = scheduler
        .split_once("://")
        .map_or(scheduler, |(_, address)| address);
    let attempt =
        tokio::time::timeout(CONNECT_TIMEOUT, tokio::net::TcpStream::connect(address)).await;
    if let Err(cause) = attempt
        .map_err(std::io::Error::from)
        .and_then(|connected| connected)
    {
        return Err(Error::new(
            ErrorKind::Io,
            format_args!("cannot reach the scheduler at {address}: {cause}"),
        )
        .into());
    }
    let config = (state.config().clone().upgrade_for_ballista())
        // Its sorted shuffles turn dictionaries into text on the way, which fails any ORDER BY beside a factor.
        .with_ballista_adaptive_query_planner(false)
        .with_ballista_logical_extension_codec(Arc::new(QdataLogicalCodec::default()))
        .with_ballista_physical_extension_codec(Arc::new(QdataPhysicalCodec::default()));
    let state = SessionStateBuilder::new_from_existing(state)
        .with_config(config)
        .build();
    SessionContext::remote_with_state(&format!("df://{address}"), state).await
}

/// An [`Engine`] whose queries run on the cluster of the scheduler at `HOST:PORT`, as [`connect`] describes.
/// Their work is divided into at least 16 partitions.
pub async fn connect_engine(scheduler: &str, settings: EngineBuilder) -> crate::Result<Engine> {
    let partitions = settings.threads.unwrap_or(0).max(MIN_PARTITIONS);
    let settings = settings.with_threads(partitions);
    let context = connect(scheduler, settings.plain_context()?.state()).await?;
    settings.enable(context)
}
