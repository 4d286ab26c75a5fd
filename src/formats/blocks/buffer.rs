//! Memory for decompressed blocks.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use super::block::BLOCK_LEN;

const ALIGNMENT: usize = 16;
const POOLED_LEN: usize = BLOCK_LEN + ALIGNMENT;
const POOL_SIZE: usize = 32;

/// Reusing buffers saves zeroing them and faulting their pages in.
static POOL: Mutex<Vec<Vec<u8>>> = Mutex::new(Vec::new());

pub(super) struct BlockBuffer {
    memory: Vec<u8>,
    range: Range<usize>,
}

impl BlockBuffer {
    /// A buffer that starts `phase` bytes after an aligned address. Numbers lie anywhere in a
    /// block, and this is what lets Arrow use them where they are.
    pub fn new(len: usize, phase: usize) -> Self {
        let memory = match len > BLOCK_LEN / 2 - BLOCK_LEN / 32 {
            true => POOL.lock().pop().unwrap_or_else(|| vec![0; POOLED_LEN]),
            false => vec![0; len + ALIGNMENT],
        };
        let start = phase.wrapping_sub(memory.as_ptr().addr()) % ALIGNMENT;
        Self {
            memory,
            range: start..start + len,
        }
    }

    pub fn bytes_mut(&mut self) -> &mut [u8] {
        &mut self.memory[self.range.clone()]
    }

    pub fn share(self: Arc<Self>) -> Bytes {
        struct Shared(Arc<BlockBuffer>);
        impl AsRef<[u8]> for Shared {
            fn as_ref(&self) -> &[u8] {
                &self.0.memory[self.0.range.clone()]
            }
        }
        Bytes::from_owner(Shared(self))
    }
}

impl Drop for BlockBuffer {
    fn drop(&mut self) {
        if self.memory.len() == POOLED_LEN {
            let mut pool = POOL.lock();
            if pool.len() < POOL_SIZE {
                pool.push(std::mem::take(&mut self.memory));
            }
        }
    }
}
