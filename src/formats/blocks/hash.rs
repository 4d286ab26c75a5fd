//! The file's hash. It needs the bytes in file order, which a scan does not follow, so it has a pass
//! of its own, which the threads of a scan take turns to advance.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;

use super::header::{BodyHasher, HEADER_LEN, checksum_mismatch};
use crate::Result;
use crate::storage::{ByteSource, Metrics, SourceReader};
use crate::util::memory::at_least;

/// Small enough to be hashed out of the cache that it was read into.
const CHUNK_LEN: u64 = 256 << 10;

#[derive(Default)]
pub(super) struct FileHash {
    pass: Mutex<Option<Box<Pass>>>,
    /// How far the pass should have come by now.
    due: AtomicU64,
    checked: AtomicBool,
}

#[derive(Default)]
struct Pass {
    hasher: BodyHasher,
    hashed: u64,
    buffer: Vec<u8>,
}

impl Pass {
    fn position(&self) -> u64 {
        HEADER_LEN as u64 + self.hashed
    }

    /// Hashes the whole chunks that lie before `end`.
    fn run_to(&mut self, end: u64, source: &dyn ByteSource, metrics: &Metrics) -> Result<()> {
        while self.position() + CHUNK_LEN <= end.min(source.len()) {
            source.read_into(
                self.position(),
                at_least(&mut self.buffer, CHUNK_LEN as usize),
                metrics,
            )?;
            self.hasher.update(&self.buffer);
            self.hashed += CHUNK_LEN;
        }
        Ok(())
    }
}

impl FileHash {
    pub fn is_checked(&self) -> bool {
        self.checked.load(Relaxed)
    }

    pub fn advance(&self, source: &dyn ByteSource, bytes: u64, metrics: &Metrics) -> Result<()> {
        let due = self.due.fetch_add(bytes, Relaxed).saturating_add(bytes);
        match self.pass.try_lock().filter(|_| !self.is_checked()) {
            Some(mut pass) => pass.get_or_insert_default().run_to(due, source, metrics),
            None => Ok(()),
        }
    }

    pub fn finish(
        &self,
        source: &Arc<dyn ByteSource>,
        expected: u64,
        metrics: &Metrics,
    ) -> Result<()> {
        let mut slot = self.pass.lock();
        if self.is_checked() {
            return Ok(());
        }
        let mut pass = slot.take().unwrap_or_default();
        let mut rest = SourceReader::new(Arc::clone(source), pass.position(), metrics);
        while let chunk @ [_, ..] = &rest.next_chunk()?[..] {
            pass.hasher.update(chunk);
        }
        if pass.hasher.finish() != expected {
            return Err(checksum_mismatch("the data"));
        }
        self.checked.store(true, Relaxed);
        Ok(())
    }
}
