//! The part of a session that every layer needs: its budgets for bytes, and where its warnings go.
//!
//! As with rayon's pools, a thread has a current scope, so that the formats and the classes need no
//! argument for it. Code that hands work to another thread installs the scope there.

use std::cell::RefCell;
use std::collections::HashSet;
use std::sync::{Arc, LazyLock, Weak};

use parking_lot::Mutex;

use super::cache::{ByteCache, Cache};
use crate::Warning;

pub(crate) const DEFAULT_BLOCK_BYTES: usize = 144 << 20;
pub(crate) const DEFAULT_DOWNLOAD_BYTES: usize = 256 << 20;

pub(crate) type WarningHandler = Arc<dyn Fn(&Warning) + Send + Sync>;
/// Gathers a scope's warnings for as long as someone holds it.
pub(crate) type Listener = Mutex<Vec<Warning>>;

thread_local! {
    static CURRENT: RefCell<Option<Arc<Scope>>> = const { RefCell::new(None) };
}

pub(crate) struct Scope {
    /// Decompressed blocks that a scan will want: those that were counted, and the edges of ranges.
    pub blocks: Arc<ByteCache>,
    /// Small remote files, and the first request of large ones.
    #[cfg_attr(not(feature = "object_store"), expect(dead_code))]
    pub downloads: Arc<ByteCache>,
    handler: Option<WarningHandler>,
    listeners: Mutex<Vec<Weak<Listener>>>,
    raised_once: Mutex<HashSet<Warning>>,
}

impl Scope {
    pub fn new(
        block_bytes: usize,
        download_bytes: usize,
        handler: Option<WarningHandler>,
    ) -> Arc<Self> {
        Arc::new(Self {
            blocks: Arc::new(Cache::new(block_bytes)),
            downloads: Arc::new(Cache::new(download_bytes)),
            handler,
            listeners: Mutex::default(),
            raised_once: Mutex::default(),
        })
    }

    /// The scope that is installed on this thread, or else the one that the whole process shares.
    pub fn current() -> Arc<Self> {
        static SHARED: LazyLock<Arc<Scope>> =
            LazyLock::new(|| Scope::new(DEFAULT_BLOCK_BYTES, DEFAULT_DOWNLOAD_BYTES, None));
        CURRENT
            .with_borrow(Option::clone)
            .unwrap_or_else(|| Arc::clone(&SHARED))
    }

    /// Runs `work` with this as the thread's current scope.
    pub fn install<T>(self: &Arc<Self>, work: impl FnOnce() -> T) -> T {
        struct Restore(Option<Arc<Scope>>);

        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0.take());
            }
        }

        let _outer = Restore(CURRENT.replace(Some(Arc::clone(self))));
        work()
    }

    #[cfg(feature = "datafusion")]
    pub fn listen(&self) -> Arc<Listener> {
        let (listener, mut all) = (Arc::default(), self.listeners.lock());
        all.retain(|earlier| earlier.strong_count() > 0);
        all.push(Arc::downgrade(&listener));
        listener
    }

    /// Lets [`warn_once`] raise each warning again, as it should for each statement.
    #[cfg(feature = "datafusion")]
    pub fn forget_warnings(&self) {
        self.raised_once.lock().clear();
    }
}

/// Raises a warning in the current scope.
pub(crate) fn warn(warning: Warning) {
    let scope = Scope::current();
    for listener in scope.listeners.lock().iter().filter_map(Weak::upgrade) {
        listener.lock().push(warning.clone());
    }
    match &scope.handler {
        Some(handler) => handler(&warning),
        None => log::warn!(target: "qdata", "{warning}"),
    }
}

/// As [`warn`], unless the scope has raised the same warning before.
pub(crate) fn warn_once(warning: Warning) {
    let is_new = Scope::current().raised_once.lock().insert(warning.clone());
    if is_new {
        warn(warning);
    }
}
