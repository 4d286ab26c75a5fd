//! A part of a source as a source of its own, and a source as a reader that can seek.

use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;

use super::metrics::Metrics;
use super::source::{ByteSource, KeepOpen, PendingRead};
use crate::{Error, Result};

pub(crate) struct Slice {
    whole: Arc<dyn ByteSource>,
    range: Range<u64>,
}

impl Slice {
    pub fn of(whole: &Arc<dyn ByteSource>, start: u64, len: u64) -> Result<Arc<dyn ByteSource>> {
        let end = start.checked_add(len).filter(|&end| end <= whole.len());
        let range =
            start..end.ok_or_else(|| Error::truncated("it ends inside one of its parts"))?;
        Ok(Arc::new(Self {
            whole: Arc::clone(whole),
            range,
        }))
    }

    fn in_whole(&self, range: Range<u64>) -> Result<Range<u64>> {
        match range.end <= self.len() {
            true => Ok(self.range.start + range.start..self.range.start + range.end),
            false => Err(Error::truncated("a read passes its end")),
        }
    }
}

impl ByteSource for Slice {
    fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    fn version(&self) -> String {
        format!("{} {:?}", self.whole.version(), self.range)
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes> {
        self.whole.read(self.in_whole(range)?, metrics)
    }

    fn start(&self, range: Range<u64>, metrics: &Metrics) -> Option<PendingRead> {
        self.whole.start(self.in_whole(range).ok()?, metrics)
    }

    fn is_remote(&self) -> bool {
        self.whole.is_remote()
    }

    fn is_downloaded(&self) -> bool {
        self.whole.is_downloaded()
    }

    fn hold(&self) -> Result<KeepOpen> {
        self.whole.hold()
    }
}

/// For a library that reads an archive's table of contents. Unlike a `SourceReader`, it reads little ahead.
pub(crate) struct SeekingReader {
    source: Arc<dyn ByteSource>,
    metrics: Metrics,
    position: u64,
    window_start: u64,
    window: Bytes,
}

impl SeekingReader {
    const WINDOW_LEN: u64 = 64 << 10;

    pub fn new(source: &Arc<dyn ByteSource>, metrics: &Metrics) -> Self {
        Self {
            source: Arc::clone(source),
            metrics: metrics.clone(),
            position: 0,
            window_start: 0,
            window: Bytes::new(),
        }
    }
}

impl Read for SeekingReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.position.wrapping_sub(self.window_start) >= self.window.len() as u64 {
            let end = self
                .source
                .len()
                .min(self.position.saturating_add(Self::WINDOW_LEN));
            self.window = self
                .source
                .read(self.position.min(end)..end, &self.metrics)?;
            self.window_start = self.position;
        }
        let count = (&self.window[(self.position - self.window_start) as usize..]).read(out)?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for SeekingReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.source.len().checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
