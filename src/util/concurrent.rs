//! Running work that mostly waits, on more threads than there are cores.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use rayon::ThreadPoolBuilder;

use super::scope::Scope;
use crate::Result;

/// Maps `items` on up to `width` threads, keeping their order. Stops at the first error.
pub(crate) fn map_concurrently<T: Sync, R: Send>(
    items: &[T],
    width: usize,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let (next, failed) = (AtomicUsize::new(0), AtomicBool::new(false));
    let scope = Scope::current();
    let drain = || {
        let mut done = Vec::new();
        while !failed.load(Relaxed) {
            let position = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(position) else {
                break;
            };
            let outcome = scope.install(|| work(item));
            failed.fetch_or(outcome.is_err(), Relaxed);
            done.push((position, outcome));
        }
        done
    };
    // Work that began on a pool must not stray onto the global one, which a forked process has lost.
    let is_on_pool = rayon::current_thread_index().is_some();
    let help = || match is_on_pool {
        true => ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .map(|pool| pool.install(drain))
            .unwrap_or_default(),
        false => drain(),
    };
    let mut done = thread::scope(|threads| {
        let helpers: Vec<_> = (1..width.min(items.len()))
            .filter_map(|_| thread::Builder::new().spawn_scoped(threads, help).ok())
            .collect();
        let mut done = drain();
        for helper in helpers {
            done.extend(
                helper
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            );
        }
        done
    });
    done.sort_unstable_by_key(|(position, _)| *position);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}
