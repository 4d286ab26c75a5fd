//! `qdata scheduler` and `qdata executor`, and a cluster's errors.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;

use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::SchedulerConfig;
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::prelude::SessionContext;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use qdata::ballista::{configure_executor, configure_scheduler, connect};

use crate::args::{ExecutorArgs, SchedulerArgs, Storage};
use crate::process::runtime;
use crate::terminal::report::Result;

/// Ballista's own defaults leave a query waiting three minutes for an executor that has died.
const HEARTBEAT_SECONDS: u64 = 3;
const EXECUTOR_TIMEOUT_SECONDS: u64 = 15;
const NO_EXECUTORS_SECONDS: u64 = 30;

fn bind(address: &str, storage: &Storage) -> Result<(TcpListener, SocketAddr)> {
    if !storage.0.is_empty() {
        return Err(
            "a scheduler or an executor takes storage settings from its environment, such as AWS_ENDPOINT".into()
        );
    }
    let listener = TcpListener::bind(address)
        .map_err(|error| format!("cannot listen on {address}: {error}"))?;
    let address = listener.local_addr()?;
    Ok((listener, address))
}

/// The host as a URL spells it.
fn host(address: SocketAddr) -> String {
    if address.is_ipv6() {
        format!("[{}]", address.ip())
    } else {
        address.ip().to_string()
    }
}

fn reachable_host(address: SocketAddr, external: Option<String>) -> Result<String> {
    let own = (!address.ip().is_unspecified()).then(|| host(address));
    Ok(external
        .or(own)
        .ok_or("others cannot connect to an unspecified address; add --external-host")?)
}

pub fn scheduler(args: SchedulerArgs, storage: &Storage, threads: usize) -> Result<()> {
    let (listener, address) = bind(&args.bind, storage)?;
    listener.set_nonblocking(true)?;
    let config = configure_scheduler(SchedulerConfig {
        bind_host: host(address),
        bind_port: address.port(),
        external_host: reachable_host(address, args.external_host)?,
        executor_timeout_seconds: EXECUTOR_TIMEOUT_SECONDS,
        expire_dead_executor_interval_seconds: HEARTBEAT_SECONDS,
        no_executors_grace_period_seconds: NO_EXECUTORS_SECONDS,
        ..Default::default()
    });
    // It opens files while it plans, which must not hold up heartbeats.
    runtime(threads.max(2))?.block_on(async {
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let server =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config))
                .await?;
        eprintln!("scheduler listening on {address}");
        Ok(
            start_grpc_service_with_listener(tokio::net::TcpListener::from_std(listener)?, server)
                .await?,
        )
    })
}

pub fn executor(
    args: ExecutorArgs,
    storage: &Storage,
    threads: usize,
    memory: &crate::process::memory::Args,
) -> Result<()> {
    let (scheduler_host, port) = args
        .scheduler
        .rsplit_once(':')
        .ok_or("--scheduler takes HOST:PORT")?;
    let (results, address) = bind(&args.bind, storage)?;
    let control = TcpListener::bind((address.ip(), 0))?;
    let work_dir = tempfile::Builder::new()
        .prefix("qdata-executor-")
        .tempdir()?;
    let config = configure_executor(ExecutorProcessConfig {
        memory_pool_size: Some(memory.limit()),
        bind_host: host(address),
        external_host: Some(reachable_host(address, args.external_host)?),
        port: address.port(),
        grpc_port: control.local_addr()?.port(),
        scheduler_host: scheduler_host.into(),
        scheduler_port: port.parse().map_err(|_| "--scheduler takes HOST:PORT")?,
        vcores: threads,
        work_dir: Some(work_dir.path().to_string_lossy().into()),
        executor_heartbeat_interval_seconds: HEARTBEAT_SECONDS,
        ..Default::default()
    });
    runtime(threads.max(2))?.block_on(async {
        // The scheduler may be starting at the same moment.
        let reach = || connect(&args.scheduler, SessionContext::new().state());
        let started = std::time::Instant::now();
        while let Err(error) = reach().await {
            if started.elapsed().as_secs() >= 5 {
                return Err(error.into());
            }
            tokio::time::sleep(std::time::Duration::from_millis(200)).await;
        }
        // Ballista binds the ports itself, so they are held only until now.
        drop((results, control));
        eprintln!("executor listening on {address}");
        Ok(start_executor_process(Arc::new(config)).await?)
    })
}
