//! A process-wide, bounded store for bytes that are likely to be needed again soon.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytes::Bytes;
use parking_lot::Mutex;

/// Holds up to `budget` bytes, and forgets the oldest entries first.
pub(crate) struct Shelf {
    budget: usize,
    state: Mutex<State>,
}

struct State {
    entries: BTreeMap<Key, (Age, Bytes)>,
    by_age: BTreeMap<Age, Key>,
    clock: Age,
    used: usize,
}

/// The owner, and the owner's own number for the entry.
type Key = (u64, usize);
type Age = u64;

impl Shelf {
    pub const fn new(budget: usize) -> Self {
        let state = State { entries: BTreeMap::new(), by_age: BTreeMap::new(), clock: 0, used: 0 };
        Self { budget, state: Mutex::new(state) }
    }

    pub fn owner(&'static self) -> Owner {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        Owner { shelf: self, id: NEXT.fetch_add(1, Relaxed) }
    }
}

impl State {
    fn remove(&mut self, key: Key) -> Option<Bytes> {
        let (age, bytes) = self.entries.remove(&key)?;
        self.by_age.remove(&age);
        self.used -= bytes.len();
        Some(bytes)
    }
}

/// One file's share of a shelf, which is cleared when this is dropped.
pub(crate) struct Owner {
    shelf: &'static Shelf,
    id: u64,
}

impl Owner {
    pub fn put(&self, slot: usize, bytes: Bytes) {
        let key = (self.id, slot);
        let mut state = self.shelf.state.lock();
        state.remove(key);
        state.clock += 1;
        state.used += bytes.len();
        let age = state.clock;
        state.entries.insert(key, (age, bytes));
        state.by_age.insert(age, key);
        while state.used > self.shelf.budget {
            let Some((_, &oldest)) = state.by_age.first_key_value() else { break };
            state.remove(oldest);
        }
    }

    pub fn get(&self, slot: usize) -> Option<Bytes> {
        self.shelf.state.lock().entries.get(&(self.id, slot)).map(|(_, bytes)| bytes.clone())
    }

    pub fn remove(&self, slot: usize) {
        self.shelf.state.lock().remove((self.id, slot));
    }
}

impl Drop for Owner {
    fn drop(&mut self) {
        let mut state = self.shelf.state.lock();
        while let Some((&key, _)) = state.entries.range((self.id, 0)..=(self.id, usize::MAX)).next() {
            state.remove(key);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forgets_the_oldest_and_what_a_dropped_owner_left() {
        static SHELF: Shelf = Shelf::new(10);
        let (first, second) = (SHELF.owner(), SHELF.owner());
        first.put(0, vec![0; 4].into());
        second.put(0, vec![1; 4].into());
        first.put(1, vec![2; 4].into());
        assert_eq!((first.get(0), second.get(0).unwrap()[0]), (None, 1));
        drop(first);
        assert_eq!(SHELF.state.lock().used, 4);
    }
}
