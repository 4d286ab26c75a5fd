//! Random access to the bytes of one version of one file.

use std::any::Any;
use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};

use super::metrics::Metrics;
use crate::{Error, Result};

/// A read that has been started. Calling it waits for the bytes; dropping it cancels it.
pub(crate) type PendingRead = Box<dyn FnOnce() -> Result<Bytes> + Send + Sync>;

/// Keeps a file open for as long as it lives.
pub(crate) type KeepOpen = Option<Arc<dyn Any + Send + Sync>>;

/// Every read gives exactly the bytes asked for, all from the same version of the file, or fails.
pub(crate) trait ByteSource: Send + Sync {
    fn len(&self) -> u64;

    /// Text that differs between versions of the file, and not between processes.
    #[cfg_attr(not(feature = "ballista"), allow(dead_code))]
    fn version(&self) -> String;

    /// Text that no other contents can have had, where the place vouches for that. A copy has another.
    fn stamp(&self) -> Option<String> {
        None
    }

    /// Whether opening the file now would give this version.
    fn is_current(&self, _metrics: &Metrics) -> Result<bool> {
        Ok(false)
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes>;

    /// As `read`, into a buffer that the caller reuses.
    fn read_into(&self, offset: u64, buffer: &mut [u8], metrics: &Metrics) -> Result<()> {
        buffer.copy_from_slice(&self.read(offset..offset + buffer.len() as u64, metrics)?);
        Ok(())
    }

    /// Starts a read in the background. `None` where reading ahead gains nothing.
    fn start(&self, _range: Range<u64>, _metrics: &Metrics) -> Option<PendingRead> {
        None
    }

    /// Whether a read may be a round trip over a network.
    fn is_remote(&self) -> bool {
        false
    }

    /// Whether the file was downloaded in one piece, so that hashing it costs no requests.
    fn is_downloaded(&self) -> bool {
        false
    }

    fn hold(&self) -> Result<KeepOpen> {
        Ok(None)
    }

    /// A last check after a scan, for sources whose reads cannot tell versions apart.
    fn confirm_unchanged(&self, _metrics: &Metrics) -> Result<()> {
        Ok(())
    }
}

/// A file that is held in memory.
pub(crate) struct Memory(pub Bytes);

impl ByteSource for Memory {
    fn len(&self) -> u64 {
        self.0.len() as u64
    }

    fn version(&self) -> String {
        self.len().to_string()
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes> {
        if range.end > self.len() {
            return Err(Error::truncated("a read passes its end"));
        }
        metrics.add_bytes(range.end - range.start);
        Ok(self.0.slice(range.start as usize..range.end as usize))
    }
}

/// Reads a source in order, with requests in flight ahead of the reader.
pub(crate) struct SourceReader {
    source: Arc<dyn ByteSource>,
    metrics: Metrics,
    position: u64,
    requested: u64,
    ahead: VecDeque<PendingRead>,
    current: Bytes,
}

impl SourceReader {
    const LOCAL_STEP: u64 = 256 << 10;
    const REMOTE_STEP: u64 = 4 << 20;
    const REQUESTS_AHEAD: usize = 4;

    pub fn new(source: Arc<dyn ByteSource>, offset: u64, metrics: &Metrics) -> Self {
        Self {
            source,
            metrics: metrics.clone(),
            position: offset,
            requested: offset,
            ahead: VecDeque::new(),
            current: Bytes::new(),
        }
    }

    /// How far into the source it has been read as a `BufRead`.
    pub fn position(&self) -> u64 {
        self.position
    }

    /// The next run of bytes, which is empty only at the end.
    pub fn next_chunk(&mut self) -> Result<Bytes> {
        let end = self.source.len();
        while self.ahead.len() < Self::REQUESTS_AHEAD && self.requested < end {
            let range = self.requested..end.min(self.requested + Self::REMOTE_STEP);
            let Some(pending) = self.source.start(range.clone(), &self.metrics) else {
                break;
            };
            self.ahead.push_back(pending);
            self.requested = range.end;
        }
        if let Some(pending) = self.ahead.pop_front() {
            return pending();
        }
        if self.requested >= end {
            return Ok(Bytes::new());
        }
        let range = self.requested..end.min(self.requested + Self::LOCAL_STEP);
        self.requested = range.end;
        self.source.read(range, &self.metrics)
    }
}

impl BufRead for SourceReader {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.current.is_empty() {
            self.current = self.next_chunk()?;
        }
        Ok(&self.current)
    }

    fn consume(&mut self, amount: usize) {
        self.current.advance(amount);
        self.position += amount as u64;
    }
}

impl Read for SourceReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(out)?;
        self.consume(count);
        Ok(count)
    }
}
