//! Bytes that this process made and will read back: in memory while they are few, else in a temporary file.

use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;

use bytes::Bytes;
use parking_lot::Mutex;
use tempfile::SpooledTempFile;

use super::metrics::Metrics;
use super::source::ByteSource;
use crate::{Error, ErrorKind, Result};

const IN_MEMORY: usize = 32 << 20;

pub(crate) struct Spool {
    file: Mutex<SpooledTempFile>,
    len: u64,
}

impl Spool {
    pub fn new() -> Self {
        Self::holding(IN_MEMORY)
    }

    pub fn on_disk() -> Self {
        Self::holding(0)
    }

    fn holding(in_memory: usize) -> Self {
        Self {
            file: Mutex::new(SpooledTempFile::new(in_memory)),
            len: 0,
        }
    }

    /// Appends all that a reader gives, and says where that lies. `explain` words the reader's failure.
    pub fn append_all(
        &mut self,
        mut reader: impl Read,
        explain: impl Fn(std::io::Error) -> Error,
    ) -> Result<Range<u64>> {
        const CHUNK_LEN: u64 = 1 << 20;
        let (start, mut chunk) = (self.len, Vec::new());
        while reader
            .by_ref()
            .take(CHUNK_LEN)
            .read_to_end(&mut chunk)
            .map_err(&explain)?
            > 0
        {
            self.append(&chunk)?;
            chunk.clear();
        }
        Ok(start..self.len)
    }

    /// All writing comes before any reading.
    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.len += bytes.len() as u64;
        self.file.get_mut().write_all(bytes).map_err(|error| {
            Error::new(
                ErrorKind::Io,
                format!(
                    "cannot write a temporary file ({error}); set TMPDIR to a folder with room"
                ),
            )
        })
    }
}

impl ByteSource for Spool {
    fn len(&self) -> u64 {
        self.len
    }

    fn version(&self) -> String {
        self.len.to_string()
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.read_into(range.start, &mut bytes, metrics)?;
        Ok(bytes.into())
    }

    fn read_into(&self, offset: u64, buffer: &mut [u8], _: &Metrics) -> Result<()> {
        let mut file = self.file.lock();
        file.seek(SeekFrom::Start(offset))?;
        Ok(file.read_exact(buffer)?)
    }
}
