//! A stream without its long vectors.

use bytes::Bytes;

use crate::util::memory::reserve;

/// Gathers a skeleton while a first pass reads the stream.
pub(super) struct Recorder {
    bytes: Vec<u8>,
    limit: usize,
    /// How far the stream has been recorded, or `None` within a long vector.
    pub position: Option<u64>,
}

impl Recorder {
    pub fn new(limit: usize) -> Self {
        Self {
            bytes: Vec::new(),
            limit,
            position: Some(0),
        }
    }

    /// Records up to the end of `read`, which starts at `start`. `None` if that would pass the limit.
    pub fn record(mut self, start: u64, read: &[u8]) -> Option<Self> {
        let Some(position) = self.position.filter(|_| !read.is_empty()) else {
            return Some(self);
        };
        let end = start + read.len() as u64;
        let more = usize::try_from(end.saturating_sub(position)).ok()?;
        if more > self.limit - self.bytes.len() {
            return None;
        }
        reserve(&mut self.bytes, more).ok()?;
        // What the parser hopped over, it will hop over again.
        let hopped = more.saturating_sub(read.len());
        self.bytes.resize(self.bytes.len() + hopped, 0);
        self.bytes
            .extend_from_slice(&read[read.len() - (more - hopped)..]);
        self.position = Some(end.max(position));
        Some(self)
    }

    pub fn finish(self) -> Bytes {
        self.bytes.into()
    }
}
