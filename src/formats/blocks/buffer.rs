//! Memory for decompressed blocks.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use super::block::BLOCK_LEN;

const ALIGNMENT: usize = 16;
/// For a full block of qs, and of qdata.
const POOLED_LENS: [usize; 2] = [BLOCK_LEN / 2 + ALIGNMENT, BLOCK_LEN + ALIGNMENT];
const POOL_SIZE: usize = 32;

/// Reusing buffers saves zeroing them and faulting their pages in.
static POOLS: [Mutex<Vec<Vec<u8>>>; 2] = [const { Mutex::new(Vec::new()) }; 2];

pub(super) struct BlockBuffer {
    memory: Vec<u8>,
    range: Range<usize>,
}

impl BlockBuffer {
    /// A buffer that starts `phase` bytes after an aligned address. Numbers lie anywhere in a
    /// block, and this is what lets Arrow use them where they are.
    pub fn new(len: usize, phase: usize) -> Self {
        let needed = len + ALIGNMENT;
        let memory = match POOLED_LENS
            .iter()
            .position(|&pooled| (pooled - pooled / 16..=pooled).contains(&needed))
        {
            Some(pool) => POOLS[pool]
                .lock()
                .pop()
                .unwrap_or_else(|| vec![0; POOLED_LENS[pool]]),
            None => vec![0; needed],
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
        if let Some(pool) = POOLED_LENS
            .iter()
            .position(|&pooled| pooled == self.memory.len())
        {
            let mut pool = POOLS[pool].lock();
            if pool.len() < POOL_SIZE {
                pool.push(std::mem::take(&mut self.memory));
            }
        }
    }
}
