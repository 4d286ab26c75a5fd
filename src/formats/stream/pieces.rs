//! Reads forward through a stream that arrives in pieces, and steps over what is not wanted.

use bytes::{Buf, Bytes};

use super::skeleton::Recorder;
use crate::util::memory::reserve;
use crate::{Error, Result};

pub(crate) trait Pieces {
    /// Some of the bytes from a position on, and none at the end.
    fn piece(&mut self, position: u64) -> Result<Bytes>;
}

/// Pieces whose positions must never go back.
pub(crate) type BoxedPieces = Box<dyn FnMut(u64) -> Result<Bytes> + Send>;

impl Pieces for BoxedPieces {
    fn piece(&mut self, position: u64) -> Result<Bytes> {
        self(position)
    }
}

/// The pieces of a stream that can only be read through. `next` gives no bytes at the end.
pub(crate) fn in_order(mut next: impl FnMut() -> Result<Bytes> + Send + 'static) -> BoxedPieces {
    let (mut start, mut chunk) = (0, Bytes::new());
    Box::new(move |at| {
        while at >= start + chunk.len() as u64 {
            start += chunk.len() as u64;
            chunk = next()?;
            if chunk.is_empty() {
                return Ok(Bytes::new());
            }
        }
        chunk.advance((at - start) as usize);
        start = at;
        Ok(chunk.clone())
    })
}

pub(crate) struct PieceReader<P> {
    pub pieces: P,
    piece: Bytes,
    piece_start: u64,
    at: usize,
    skeleton: Option<Recorder>,
}

fn ends_early() -> Error {
    Error::truncated("the data ends before the object does, or a length is corrupt")
}

impl<P: Pieces> PieceReader<P> {
    pub fn new(pieces: P) -> Self {
        Self {
            pieces,
            piece: Bytes::new(),
            piece_start: 0,
            at: 0,
            skeleton: None,
        }
    }

    /// Keeps what is read from the start, up to so many bytes, but for what lies between
    /// `pause_recording` and `resume_recording`.
    pub fn record_skeleton(&mut self, limit: usize) {
        self.skeleton = (limit > 0).then(|| Recorder::new(limit));
    }

    fn record_piece(&mut self) {
        let read = &self.piece[..self.at];
        self.skeleton = self
            .skeleton
            .take()
            .and_then(|skeleton| skeleton.record(self.piece_start, read));
    }

    pub fn pause_recording(&mut self) {
        self.record_piece();
        self.skeleton
            .iter_mut()
            .for_each(|skeleton| skeleton.position = None);
    }

    pub fn resume_recording(&mut self) {
        let position = Some(self.position());
        self.skeleton
            .iter_mut()
            .for_each(|skeleton| skeleton.position = position);
    }

    /// `None` if it was not recorded, or passed its limit.
    pub fn take_skeleton(&mut self) -> Option<Bytes> {
        self.record_piece();
        self.skeleton.take().map(Recorder::finish)
    }

    pub fn position(&self) -> u64 {
        self.piece_start + self.at as u64
    }

    pub fn seek(&mut self, position: u64) {
        match position.checked_sub(self.piece_start) {
            Some(at) if at <= self.piece.len() as u64 => self.at = at as usize,
            _ => {
                self.record_piece();
                (self.piece_start, self.piece, self.at) = (position, Bytes::new(), 0);
            }
        }
    }

    /// What is left of the piece at hand, which may be nothing.
    #[inline]
    pub fn rest(&self) -> &[u8] {
        &self.piece[self.at..]
    }

    /// Moves over some of `rest`.
    #[inline]
    pub fn advance(&mut self, len: usize) {
        self.at += len;
    }

    /// The next bytes, which are none only at the end.
    pub fn peek(&mut self) -> Result<&[u8]> {
        if self.at == self.piece.len() {
            self.record_piece();
            // Let go of the old piece first, so that its buffer can be the new one's.
            (self.piece_start, self.piece, self.at) = (self.position(), Bytes::new(), 0);
            self.piece = self.pieces.piece(self.piece_start)?;
        }
        Ok(self.rest())
    }

    #[inline]
    pub fn skip(&mut self, len: u64) -> Result<()> {
        if len <= self.rest().len() as u64 {
            self.at += len as usize;
            return Ok(());
        }
        // Landing on the last byte proves that the data is there.
        self.seek(
            self.position()
                .checked_add(len - 1)
                .ok_or_else(ends_early)?,
        );
        self.byte().map(drop)
    }

    pub fn byte(&mut self) -> Result<u8> {
        let byte = *self.peek()?.first().ok_or_else(ends_early)?;
        self.at += 1;
        Ok(byte)
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        if let Some(&bytes) = self.rest().first_chunk() {
            self.at += N;
            return Ok(bytes);
        }
        let mut bytes = [0; N];
        for byte in &mut bytes {
            *byte = self.byte()?;
        }
        Ok(bytes)
    }

    /// Memory grows only as the bytes arrive.
    pub fn append(&mut self, mut len: usize, out: &mut Vec<u8>) -> Result<()> {
        while len > 0 {
            let bytes = self.peek()?;
            let count = len.min(bytes.len());
            if count == 0 {
                return Err(ends_early());
            }
            reserve(out, count)?;
            out.extend_from_slice(&bytes[..count]);
            self.at += count;
            len -= count;
        }
        Ok(())
    }

    /// The next bytes, copied only if they span pieces.
    pub fn take(&mut self, len: usize) -> Result<Bytes> {
        if len > 0 && self.peek()?.len() < len {
            let mut joined = Vec::new();
            return self.append(len, &mut joined).map(|()| joined.into());
        }
        self.at += len;
        Ok(self.piece.slice(self.at - len..self.at))
    }
}
