//! The threads that decode files and run queries.

use tokio::runtime::{Builder, Runtime};

use crate::terminal::report::Result;

/// Planning a query recurses deeply, above all in a debug build.
const STACK_SIZE: usize = 8 << 20;

/// The system chooses the main thread's stack, and on Windows that is 1 MiB.
pub fn with_deep_stack(work: fn() -> Result<()>) -> Result<()> {
    let thread = std::thread::Builder::new()
        .name("main".into())
        .stack_size(STACK_SIZE)
        .spawn(work)?;
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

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
