//! How much memory queries may take, and what happens beyond that.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};

use crate::pool::Pool;
use crate::process::process_limits;
use crate::report::Result;

/// What the process takes beside what DataFusion counts: threads, caches and output.
const OVERHEAD: u64 = 384 << 20;
const SMALLEST_DEFAULT: u64 = 64 << 20;

static RUNTIME: OnceLock<Arc<RuntimeEnv>> = OnceLock::new();

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Args {
    /// The memory that a query may take before it spills, such as 4G [default: about half of what the process may have]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    memory_limit: Option<u64>,

    /// Where to spill, and to put other temporary files [default: TMPDIR]
    #[arg(long, global = true, value_name = "FOLDER")]
    temp_dir: Option<PathBuf>,
}

/// Every unit counts in 1024s, as in `ulimit` and `sort`.
fn parse_size(text: &str) -> Result<u64, String> {
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let unit = unit
        .strip_suffix("IB")
        .or(unit.strip_suffix('B'))
        .unwrap_or(&unit);
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err("expected a size such as 512M or 4G".into()),
    }
}

/// The least of physical memory, the cgroup's limit, and the limits on data and address space.
fn available() -> u64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let own = sysinfo::get_current_pid().ok().and_then(|pid| {
        let only_this = sysinfo::ProcessesToUpdate::Some(&[pid]);
        system.refresh_processes_specifics(
            only_this,
            false,
            sysinfo::ProcessRefreshKind::nothing().without_tasks(),
        );
        system.process(pid)?.cgroup_limits()
    });
    let cgroups = [own, system.cgroup_limits()]
        .into_iter()
        .flatten()
        .map(|limits| limits.total_memory);
    let all = cgroups
        .chain(
            process_limits()
                .into_iter()
                .flat_map(|limits| [limits.data, limits.address_space]),
        )
        .chain([system.total_memory()]);
    all.filter(|&limit| limit > 0).min().unwrap_or(u64::MAX)
}

impl Args {
    /// The limit, in bytes. By default it leaves room for what operators take but do not count.
    pub fn limit(&self) -> u64 {
        self.memory_limit
            .unwrap_or_else(|| (available().saturating_sub(OVERHEAD) / 2).max(SMALLEST_DEFAULT))
    }

    pub fn use_temp_dir(&self) -> Result<()> {
        if let Some(folder) = &self.temp_dir {
            tempfile::tempfile_in(folder)
                .map_err(|error| format!("--temp-dir {}: {error}", folder.display()))?;
            // It fails only if a folder has been set before.
            let _ = tempfile::env::override_temp_dir(folder);
        }
        Ok(())
    }

    /// The process's one runtime for queries.
    pub fn runtime(&self) -> Result<Arc<RuntimeEnv>> {
        let pool = Pool::new(self.limit().try_into().unwrap_or(usize::MAX));
        let builder = RuntimeEnvBuilder::new().with_memory_pool(Arc::new(pool));
        let runtime = builder.with_max_temp_directory_size(u64::MAX).build_arc()?;
        Ok(Arc::clone(RUNTIME.get_or_init(|| runtime)))
    }
}

/// For the end of the process, which does not wait for queries to drop their files.
pub fn remove_spills() {
    for folder in RUNTIME
        .get()
        .iter()
        .flat_map(|runtime| runtime.disk_manager.temp_dir_paths())
    {
        // A query may add a file while they are removed.
        let _ = (0..3).find(|_| std::fs::remove_dir_all(&folder).is_ok());
    }
}
