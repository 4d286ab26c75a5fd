//! One block: a size word and a zstd frame.

use std::cell::RefCell;

use zstd::zstd_safe::{self, DCtx};

use super::shuffle::unshuffle;
use crate::util::memory::at_least;
use crate::{Error, Result};

/// The most that a block holds.
pub(crate) const BLOCK_LEN: usize = 1 << 20;
/// A block that holds more than this takes no further header, and only the last holds no more.
pub(crate) const BLOCK_FILL: usize = BLOCK_LEN - 64;
pub(crate) const WORD_LEN: usize = 4;
/// Enough for the word and the longest frame header.
pub(crate) const HEAD_LEN: usize = WORD_LEN + 18;
/// The word and zstd's bound for a full block.
pub(crate) const MAX_STORED_LEN: usize = WORD_LEN + BLOCK_LEN + (BLOCK_LEN >> 8);
pub(crate) const SHUFFLED: u32 = 1 << 31;
pub(crate) const FRAME_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];

/// A block's sizes, which are known without decompressing it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct BlockHead {
    /// Bytes in the file, with the word.
    pub stored_len: u32,
    /// Bytes in the stream.
    pub len: u32,
}

impl BlockHead {
    /// `None` if these bytes cannot start a block.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (word, frame) = bytes.split_first_chunk::<WORD_LEN>()?;
        let stored_len = (u32::from_le_bytes(*word) & !SHUFFLED) + WORD_LEN as u32;
        let len = zstd_safe::get_frame_content_size(frame).ok()??;
        let head = Self {
            stored_len,
            len: len.try_into().ok()?,
        };
        (frame.starts_with(&FRAME_MAGIC) && head.is_possible()).then_some(head)
    }

    pub fn is_possible(self) -> bool {
        (WORD_LEN + FRAME_MAGIC.len()..=MAX_STORED_LEN).contains(&(self.stored_len as usize))
            && (1..=BLOCK_LEN).contains(&(self.len as usize))
    }
}

thread_local! {
    static DECODER: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
    static SHUFFLED_BLOCK: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

/// Decompresses and unshuffles a stored block into `out`, which has the block's exact length.
pub(crate) fn decode(stored: &[u8], out: &mut [u8]) -> Result<()> {
    let (word, frame) = stored
        .split_first_chunk()
        .ok_or_else(|| Error::corrupt("a block is empty"))?;
    if u32::from_le_bytes(*word) & SHUFFLED == 0 {
        return inflate(frame, out);
    }
    SHUFFLED_BLOCK.with_borrow_mut(|scratch| {
        let shuffled = at_least(scratch, out.len());
        inflate(frame, shuffled).map(|()| unshuffle(shuffled, out))
    })
}

/// Decompresses a zstd frame that fills `out` exactly.
pub(crate) fn inflate(frame: &[u8], out: &mut [u8]) -> Result<()> {
    match DECODER.with_borrow_mut(|context| context.decompress(out, frame)) {
        Ok(len) if len == out.len() => Ok(()),
        Ok(_) => Err(Error::corrupt("a block is shorter than it claims")),
        Err(code) => Err(Error::corrupt(format_args!(
            "a block does not decompress ({})",
            zstd_safe::get_error_name(code)
        ))),
    }
}
