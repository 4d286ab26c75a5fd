//! How much memory queries may take, and what happens beyond that.

mod batch_size;
mod pool;

pub(super) use batch_size::fit_batch_size;
pub(super) use pool::Pool;

/// What the process takes beside what DataFusion counts: threads, caches and output.
const OVERHEAD: u64 = 384 << 20;
const SMALLEST_DEFAULT: u64 = 64 << 20;

/// The memory limit of an [`Engine`](super::Engine) that is given none, in bytes: about half of what
/// the process may have. The rest is for what DataFusion's operators take but do not count.
pub fn default_memory_limit() -> u64 {
    (available().saturating_sub(OVERHEAD) / 2).max(SMALLEST_DEFAULT)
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
        .chain(resource_limits())
        .chain([system.total_memory()]);
    all.filter(|&limit| limit > 0).min().unwrap_or(u64::MAX)
}

/// What `ulimit -d` and `ulimit -v` have set.
#[cfg(unix)]
fn resource_limits() -> Vec<u64> {
    let limit_of = |resource| {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: `limit` is a valid place for the result.
        (unsafe { libc::getrlimit(resource, &mut limit) } == 0).then_some(limit.rlim_cur)
    };
    [libc::RLIMIT_DATA, libc::RLIMIT_AS]
        .into_iter()
        .filter_map(limit_of)
        .collect()
}

#[cfg(not(unix))]
fn resource_limits() -> Vec<u64> {
    Vec::new()
}
