//! The crate's one cache: bounded by weight, and shared between threads.

use std::collections::HashSet;
use std::hash::Hash;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use lru::LruCache;
use parking_lot::Mutex;

/// Forgets the least recently used entries once their weights add up to more than a budget.
/// The newest entry always stays.
pub(crate) struct Cache<K, V> {
    budget: usize,
    state: Mutex<State<K, V>>,
}

struct State<K, V> {
    entries: LruCache<K, (V, usize)>,
    weight: usize,
}

impl<K: Hash + Eq, V: Clone> Cache<K, V> {
    pub fn new(budget: usize) -> Self {
        let state = State {
            entries: LruCache::unbounded(),
            weight: 0,
        };
        Self {
            budget,
            state: Mutex::new(state),
        }
    }

    pub fn get(&self, key: &K) -> Option<V> {
        let mut state = self.state.lock();
        state.entries.get(key).map(|(value, _)| value.clone())
    }

    pub fn insert(&self, key: K, value: V, weight: usize) {
        // Dropping a value may use another cache, so that waits until the lock is released.
        let mut forgotten = Vec::new();
        let mut state = self.state.lock();
        state.weight += weight;
        if let Some((old, old_weight)) = state.entries.put(key, (value, weight)) {
            state.weight -= old_weight;
            forgotten.push(old);
        }
        while state.weight > self.budget
            && state.entries.len() > 1
            && let Some((_, (old, old_weight))) = state.entries.pop_lru()
        {
            state.weight -= old_weight;
            forgotten.push(old);
        }
    }

    pub fn remove(&self, key: &K) {
        let mut state = self.state.lock();
        if let Some((_, weight)) = state.entries.pop(key) {
            state.weight -= weight;
        }
    }
}

/// Bytes of many files under one budget. The key is a file's number, and its own for the entry.
pub(crate) type ByteCache = Cache<(u64, usize), Bytes>;

/// One file's entries in a session's [`ByteCache`]. They go when this is dropped.
pub(crate) struct CachedBytes {
    cache: Arc<ByteCache>,
    file: u64,
    entries: Mutex<HashSet<usize>>,
}

impl CachedBytes {
    pub fn new(cache: &Arc<ByteCache>) -> Self {
        static NEXT_FILE: AtomicU64 = AtomicU64::new(0);
        Self {
            cache: Arc::clone(cache),
            file: NEXT_FILE.fetch_add(1, Relaxed),
            entries: Mutex::default(),
        }
    }

    pub fn put(&self, entry: usize, bytes: Bytes) {
        self.entries.lock().insert(entry);
        let weight = bytes.len();
        self.cache.insert((self.file, entry), bytes, weight);
    }

    pub fn get(&self, entry: usize) -> Option<Bytes> {
        self.cache.get(&(self.file, entry))
    }

    pub fn remove(&self, entry: usize) {
        self.cache.remove(&(self.file, entry));
    }
}

impl Drop for CachedBytes {
    fn drop(&mut self) {
        for entry in self.entries.get_mut().drain() {
            self.cache.remove(&(self.file, entry));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forgets_the_oldest_and_what_a_dropped_owner_left() {
        let cache = Arc::new(Cache::new(10));
        let (first, second) = (CachedBytes::new(&cache), CachedBytes::new(&cache));
        first.put(0, vec![0; 4].into());
        second.put(0, vec![1; 4].into());
        first.put(1, vec![2; 4].into());
        assert_eq!((first.get(0), second.get(0).unwrap()[0]), (None, 1));
        drop(first);
        assert_eq!(cache.state.lock().weight, 4);
    }
}
