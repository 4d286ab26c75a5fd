//! Threads, limits and signals.

use tokio::runtime::{Builder, Runtime};

use crate::report::Result;

/// Planning a query recurses deeply, above all in a debug build.
const STACK_SIZE: usize = 8 << 20;

pub fn start_thread_pool(threads: usize) -> Result<()> {
    Ok(rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_SIZE)
        .build_global()?)
}

pub fn runtime(threads: usize) -> Result<Runtime> {
    Ok(Builder::new_multi_thread()
        .worker_threads(threads)
        .thread_stack_size(STACK_SIZE)
        .enable_all()
        .build()?)
}

/// What `ulimit` has set, in bytes.
pub struct Limits {
    pub data: u64,
    pub address_space: u64,
}

/// It allocates nothing.
#[cfg(unix)]
pub fn process_limits() -> Option<Limits> {
    let limit_of = |resource| {
        let mut limit = libc::rlimit {
            rlim_cur: 0,
            rlim_max: 0,
        };
        // SAFETY: `limit` is a valid place for the result.
        (unsafe { libc::getrlimit(resource, &mut limit) } == 0).then_some(limit.rlim_cur)
    };
    Some(Limits {
        data: limit_of(libc::RLIMIT_DATA)?,
        address_space: limit_of(libc::RLIMIT_AS)?,
    })
}

#[cfg(not(unix))]
pub fn process_limits() -> Option<Limits> {
    None
}

/// Removes unfinished output and spilled data.
pub fn clean_up() {
    crate::memory::remove_spills();
    qdata::Output::discard_all();
}

/// Makes Ctrl-C and SIGTERM remove unfinished output before they end the process.
pub fn clean_up_on_signal() -> Result<()> {
    let runtime = Builder::new_current_thread().enable_io().build()?;
    #[cfg(unix)]
    let status = {
        use tokio::signal::unix::{SignalKind, signal};
        let _context = runtime.enter();
        let (mut interrupt, mut terminate) = (
            signal(SignalKind::interrupt())?,
            signal(SignalKind::terminate())?,
        );
        async move {
            tokio::select! {
                _ = interrupt.recv() => 130,
                _ = terminate.recv() => 143,
            }
        }
    };
    #[cfg(not(unix))]
    let status = async { tokio::signal::ctrl_c().await.map_or(1, |()| 130) };
    std::thread::Builder::new().spawn(move || {
        let status = runtime.block_on(status);
        clean_up();
        std::process::exit(status)
    })?;
    Ok(())
}
