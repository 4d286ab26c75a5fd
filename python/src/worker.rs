//! Runs work on other threads while the caller, without the GIL, watches for Ctrl-C.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, process};

use parking_lot::Mutex;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::exception;
use crate::warnings;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);
const STACK_SIZE: usize = 8 << 20;

/// This process's pool. A forked child, as `multiprocessing` makes, has none of its parent's threads.
pub fn pool() -> io::Result<&'static ThreadPool> {
    static POOL: Mutex<Option<(u32, &ThreadPool)>> = Mutex::new(None);
    let mut current = POOL.lock();
    if let Some((_, pool)) = current.filter(|(owner, _)| *owner == process::id()) {
        return Ok(pool);
    }
    let builder = ThreadPoolBuilder::new()
        .stack_size(STACK_SIZE)
        .thread_name(|n| format!("qdata-{n}"));
    let pool = Box::leak(Box::new(builder.build().map_err(io::Error::other)?));
    Ok(current.insert((process::id(), pool)).1)
}

/// Tells long work that nobody waits for it any more.
#[derive(Clone, Default)]
pub struct Interest(Arc<AtomicBool>);

impl Interest {
    pub fn check(&self) -> io::Result<()> {
        if self.0.load(Relaxed) {
            Err(io::Error::other("interrupted"))
        } else {
            Ok(())
        }
    }
}

pub fn run<T: Send + 'static>(
    py: Python<'_>,
    work: impl FnOnce(&Interest) -> qdata::Result<T> + Send + 'static,
) -> PyResult<T> {
    let (interest, (sender, receiver)) = (Interest::default(), mpsc::channel());
    let lost = Arc::clone(&interest.0);
    let work = move || warnings::session().install(|| work(&interest));
    pool()?.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(work)))));
    let outcome = py.detach(move || {
        loop {
            match receiver.recv_timeout(SIGNAL_CHECK) {
                Err(RecvTimeoutError::Timeout) => Python::attach(|py| py.check_signals())?,
                outcome => return outcome.map_err(|error| exception(io::Error::other(error))),
            }
        }
    });
    lost.store(true, Relaxed);
    let outcome = outcome?.unwrap_or_else(|panic| resume_unwind(panic));
    warnings::issue(py)?;
    outcome.map_err(exception)
}
