//! Runs work on other threads, while R's own watches for Ctrl-C and shows progress.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use parking_lot::Mutex;
use qdata::RType;
use rayon::{ThreadPool, ThreadPoolBuilder};
use savvy::{Sexp, savvy};

use crate::conditions::{Failure, Result, entry, session};
use crate::sexp::{Held, call};

pub const TICK: Duration = Duration::from_millis(100);
const STACK_SIZE: usize = 8 << 20;

/// 0 is one for each core.
static THREADS: AtomicUsize = AtomicUsize::new(0);

#[savvy]
fn set_threads(threads: i32) -> savvy::Result<Sexp> {
    THREADS.store(threads.max(0) as usize, Relaxed);
    entry(|| Ok(Held::null()))
}

pub fn pool() -> Result<Arc<ThreadPool>> {
    static POOL: Mutex<Option<(u32, usize, Arc<ThreadPool>)>> = Mutex::new(None);
    let (mut current, threads) = (POOL.lock(), THREADS.load(Relaxed));
    match current.take() {
        Some(same) if (same.0, same.1) == (process::id(), threads) => {
            return Ok(Arc::clone(&current.insert(same).2));
        }
        // A forked child has none of its parent's threads, and could wait for ever to stop them.
        Some(parents) if parents.0 != process::id() => std::mem::forget(parents),
        _ => {}
    }
    let builder = ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_SIZE)
        .thread_name(|n| format!("qdata-{n}"));
    let pool = builder.build().map_err(|error| Failure::Other {
        kind: "Io",
        message: format!("cannot start threads: {error}"),
    })?;
    Ok(Arc::clone(
        &current.insert((process::id(), threads, Arc::new(pool))).2,
    ))
}

/// Calls R's function for progress with the share that is done. R looks for an interrupt meanwhile.
pub fn tick(progress: &Sexp, share: f64) -> Result<()> {
    let share = Held::numbers(RType::Real, &[share])?;
    call(progress, share.sexp).map(drop)
}

/// After an interrupt the work goes on by itself, and its result is dropped.
pub fn run<T: Send + 'static>(
    progress: &Sexp,
    work: impl FnOnce() -> qdata::Result<T> + Send + 'static,
) -> Result<T> {
    let (sender, receiver) = mpsc::channel();
    pool()?.spawn(move || {
        drop(sender.send(catch_unwind(AssertUnwindSafe(|| session().install(work)))))
    });
    loop {
        match receiver.recv_timeout(TICK) {
            Ok(outcome) => return Ok(outcome.map_err(Failure::of_panic)??),
            Err(RecvTimeoutError::Timeout) => tick(progress, 0.0)?,
            Err(RecvTimeoutError::Disconnected) => {
                unreachable!("the work always sends its outcome")
            }
        }
    }
}
