//! The threads on which requests run.
//!
//! Requests have a small runtime of their own. So decoding never starves them, and the blocking
//! API works inside and outside the caller's runtime, of whichever kind.

use std::sync::{Arc, mpsc};

use parking_lot::Mutex;
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::sync::Semaphore;
use tokio::task::AbortHandle;

use crate::{Error, ErrorKind, Result};

/// The most requests that the process has in flight.
const MAX_REQUESTS: usize = 64;

fn runtime() -> Result<(Handle, Arc<Semaphore>)> {
    static SHARED: Mutex<Option<(u32, &Runtime, Arc<Semaphore>)>> = Mutex::new(None);
    let mut shared = SHARED.lock();
    // A forked child, as Python's multiprocessing makes, has none of its parent's threads.
    let process = std::process::id();
    let (_, runtime, permits) = match shared.take().filter(|(owner, ..)| *owner == process) {
        Some(running) => shared.insert(running),
        None => {
            let threads = std::thread::available_parallelism()
                .map_or(1, |cores| cores.get().div_ceil(2).min(8));
            let runtime = Builder::new_multi_thread()
                .worker_threads(threads)
                .thread_name("qdata-io")
                .enable_all()
                .build()?;
            shared.insert((
                process,
                Box::leak(Box::new(runtime)),
                Arc::new(Semaphore::new(MAX_REQUESTS)),
            ))
        }
    };
    Ok((runtime.handle().clone(), Arc::clone(permits)))
}

/// A request in the background, which is cancelled if this is dropped.
pub(super) struct Task<T> {
    outcome: Mutex<mpsc::Receiver<Result<T>>>,
    abort: Option<AbortHandle>,
}

impl<T: Send + 'static> Task<T> {
    pub fn spawn(request: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        Self::spawn_unlimited(async {
            let (_, permits) = runtime()?;
            let _permit = permits.acquire().await;
            request.await
        })
    }

    /// For a request that must not wait its turn.
    pub fn spawn_unlimited(request: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        let (sender, outcome) = mpsc::channel();
        let abort = match runtime() {
            Ok((runtime, _)) => {
                let task = runtime.spawn(async move { sender.send(request.await).is_ok() });
                Some(task.abort_handle())
            }
            Err(error) => sender.send(Err(error)).ok().and(None),
        };
        Self {
            outcome: Mutex::new(outcome),
            abort,
        }
    }

    /// Lets the request go on by itself.
    pub fn detach(mut self) {
        self.abort = None;
    }

    pub fn wait(self) -> Result<T> {
        self.outcome
            .lock()
            .recv()
            .map_err(|_| Error::new(ErrorKind::Io, "the object store's client stopped"))?
    }
}

impl<T> Drop for Task<T> {
    fn drop(&mut self) {
        self.abort.iter().for_each(AbortHandle::abort);
    }
}

/// Waits for a future, from any thread but the runtime's own.
#[cfg(feature = "datafusion")]
pub(crate) fn wait_for<T: Send + 'static>(
    work: impl Future<Output = T> + Send + 'static,
) -> Result<T> {
    Task::spawn_unlimited(async { Ok(work.await) }).wait()
}

/// Runs blocking work off the threads that poll futures.
pub(crate) async fn unblock<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    let runtime = Handle::try_current().or_else(|_| runtime().map(|(handle, _)| handle))?;
    runtime
        .spawn_blocking(work)
        .await
        .map_err(|failure| match failure.try_into_panic() {
            Ok(panic) => std::panic::resume_unwind(panic),
            Err(cancelled) => Error::new(ErrorKind::Io, cancelled),
        })?
}

/// Runs blocking work where it cannot be awaited, and lets the runtime move its other tasks if it can.
#[cfg(feature = "datafusion")]
pub(crate) fn block_in_place<T>(work: impl FnOnce() -> T) -> T {
    let flavor = Handle::try_current().map(|runtime| runtime.runtime_flavor());
    match flavor {
        Ok(tokio::runtime::RuntimeFlavor::MultiThread) => tokio::task::block_in_place(work),
        _ => work(),
    }
}
