//! Cuts a gzip file into blocks that can be inflated on their own.
//!
//! Deflate's own blocks start at any bit, and refer back at most 32 KiB. So all that it takes to
//! start at one is a *restart*: its bits that lie in the byte before, and that window of output.

use std::io::{self, BufRead};

use bytes::Bytes;

use super::inflater::Inflater;
use super::kind::skip_padding;
use super::packing::{Block, MAX_BLOCK_LEN};
use crate::storage::SourceReader;

/// A block is cut at the first chance after so many bytes. Its window is then under 2% of it.
const BLOCK_LEN: usize = 7 << 18;
const WINDOW_LEN: usize = 32 << 10;
/// Most files are small, so a first block's buffer grows from this.
const FIRST_ROOM: usize = 128 << 10;
/// A member's CRC and length.
const TRAILER_LEN: usize = 8;

pub(super) struct Cutter {
    input: SourceReader,
    inflater: Inflater,
    /// For the next block. The file's start has an empty one.
    restart: Option<Bytes>,
    window: Bytes,
    last_byte: u8,
    members: usize,
    is_between_members: bool,
}

impl Cutter {
    pub fn new(input: SourceReader) -> io::Result<Self> {
        Ok(Self {
            input,
            inflater: Inflater::at_header()?,
            restart: Some(Bytes::new()),
            window: Bytes::new(),
            last_byte: 0,
            members: 0,
            is_between_members: false,
        })
    }

    /// It is empty only at the end.
    pub fn next_block(&mut self) -> io::Result<Block> {
        let is_first = self.input.position() == 0;
        let mut out = Vec::with_capacity(if is_first {
            FIRST_ROOM
        } else {
            BLOCK_LEN + BLOCK_LEN / 8
        });
        let (restart, window) = (self.restart.take(), std::mem::take(&mut self.window));
        while out.len() < MAX_BLOCK_LEN && self.restart.is_none() {
            let is_padded = self.is_between_members && skip_padding(&mut self.input)? > 0;
            let input = self.input.fill_buf()?;
            if self.is_between_members {
                // The file then ends with no checksum, as if the zeros were a member.
                self.members += usize::from(is_padded);
                if is_padded && !input.is_empty() {
                    return Err(io::Error::other(
                        "more data follows the zeros after its end",
                    ));
                }
                if input.is_empty() {
                    break;
                }
                self.inflater.next_member()?;
            }
            if out.len() == out.capacity() {
                out.reserve_exact(out.len().min(MAX_BLOCK_LEN - out.len()));
            }
            let progress = self.inflater.append_block(input, &mut out)?;
            if input.is_empty() && progress.written == 0 && !progress.has_ended {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            self.last_byte = input[..progress.read]
                .last()
                .copied()
                .unwrap_or(self.last_byte);
            self.input.consume(progress.read);
            self.is_between_members = progress.has_ended;
            self.members += usize::from(progress.has_ended);
            if let Some(count) = self
                .inflater
                .bits_before_block()
                .filter(|_| out.len() >= BLOCK_LEN)
            {
                let bits = (u16::from(self.last_byte) >> (8 - count)) as u8;
                self.window = Bytes::copy_from_slice(&out[out.len() - WINDOW_LEN..]);
                self.restart = Some(vec![count, bits].into());
            }
        }
        // The last block may be kept for long, and be far shorter than its buffer.
        if out.len() < BLOCK_LEN {
            out.shrink_to_fit();
        }
        Ok(Block {
            bytes: out.into(),
            stored_end: self.input.position(),
            restart,
            window,
            members: self.members,
        })
    }
}

/// Inflates one block into `out`, which has its exact length.
pub(super) fn inflate_block(
    restart: &[u8],
    mut stored: &[u8],
    mut out: &mut [u8],
) -> io::Result<()> {
    // Without its header, zlib does not know that a member has a trailer.
    let (mut inflater, mut trailer_len) = match *restart {
        [count, bits, ref window @ ..] => {
            let window = zstd::bulk::decompress(window, WINDOW_LEN)?;
            (Inflater::at_block(count, bits, &window)?, TRAILER_LEN)
        }
        _ => (Inflater::at_header()?, 0),
    };
    loop {
        let progress = inflater.fill(stored, out)?;
        out = &mut out[progress.written..];
        if out.is_empty() {
            return Ok(());
        }
        let next_member = stored
            .get(progress.read + trailer_len..)
            .filter(|_| progress.has_ended);
        (stored, trailer_len) = (next_member.ok_or(io::ErrorKind::UnexpectedEof)?, 0);
        inflater.next_member()?;
    }
}
