//! Finds a file's blocks, as the first pass comes to them.
//!
//! An lz4 block's length is stored nowhere. But values fill a block before they go on in the next, so
//! a block that the pass skips entirely is full, and is hopped over without being decompressed.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use rayon::prelude::*;

use super::header::{BLOCK_LEN, Container, HASH_LEN, Header, MAX_STORED_LEN};
use crate::formats::blocks::{BlockHead, Blocks, Chain, WORD_LEN, kept_blocks};
use crate::formats::stream::{BoxedPieces, PieceReader, Pieces, in_order};
use crate::storage::{ByteSource, Metrics, SourceReader};
use crate::util::cache::CachedBytes;
use crate::{Error, ErrorKind, Result};

/// After this many blocks in a row have been needed, the next are decompressed ahead.
const RUN_BEFORE_READING_AHEAD: usize = 3;
/// Less than the cache would take, as a scan of this format also holds a block for each plane of each column.
const MAX_KEPT_LEN: usize = 96 << 20;

pub(super) struct Walk {
    source: Arc<dyn ByteSource>,
    /// A remote file is read through, as each hop would be a round trip.
    download: Option<PieceReader<BoxedPieces>>,
    header: Header,
    metrics: Metrics,
    chain: Chain,
    kept: CachedBytes,
    kept_len: usize,
    /// The last block of the chain, unless it was hopped over.
    current: Bytes,
    /// The blocks after the chain, as their stored length and contents. A fault counts only once it is reached.
    ahead: VecDeque<Result<(u32, Bytes)>>,
    run: usize,
}

/// What a finished walk has found.
pub(super) struct Body {
    pub blocks: Blocks<Container>,
    pub hash: Option<u32>,
    /// Whether anything follows the object and its hash.
    pub has_more: bool,
}

impl Walk {
    pub fn new(source: Arc<dyn ByteSource>, header: Header, metrics: &Metrics) -> Self {
        let download = source.is_remote().then(|| {
            let mut reader = SourceReader::new(Arc::clone(&source), 0, metrics);
            PieceReader::new(in_order(move || reader.next_chunk()))
        });
        let (current, ahead, run) = Default::default();
        Self {
            source,
            download,
            header,
            metrics: metrics.clone(),
            chain: Chain::starting_at(header.len()),
            kept: kept_blocks(),
            kept_len: 0,
            current,
            ahead,
            run,
        }
    }

    fn read(&mut self, range: Range<u64>) -> Result<Bytes> {
        match &mut self.download {
            Some(download) if download.position() <= range.start => {
                download.seek(range.start);
                download.take((range.end - range.start) as usize)
            }
            _ => self.source.read(range, &self.metrics),
        }
    }

    /// The length in the file of the block at an offset, with its size word.
    fn stored_len_at(&mut self, offset: u64) -> Result<u32> {
        let cut = || Error::truncated("it ends before the object does");
        let left = self.source.len().saturating_sub(offset);
        if left < WORD_LEN as u64 {
            return Err(cut());
        }
        let word = self.read(offset..offset + WORD_LEN as u64)?;
        match u32::from_le_bytes(bytemuck::pod_read_unaligned(&word)) as usize {
            0 | MAX_STORED_LEN.. => Err(Error::corrupt(format_args!(
                "no valid block starts at byte {offset}"
            ))),
            len if (WORD_LEN + len) as u64 > left => Err(cut()),
            len => Ok((WORD_LEN + len) as u32),
        }
    }

    /// The block at an offset, without its size word.
    fn stored_at(&mut self, offset: u64) -> Result<Bytes> {
        let len = self.stored_len_at(offset)?;
        self.read(offset + WORD_LEN as u64..offset + u64::from(len))
    }

    /// Whether the blocks are as many as the header says, fill the file, and begin with a valid one.
    pub fn confirms_header(mut self) -> Result<bool> {
        let mut walk = || {
            let first = self.stored_at(self.header.len())?;
            self.header.container.decode_new(&first)?;
            let mut offset = self.header.len() + (WORD_LEN + first.len()) as u64;
            for _ in 1..self.header.count {
                offset += u64::from(self.stored_len_at(offset)?);
            }
            Ok::<_, Error>(offset + u64::from(self.header.has_hash) * HASH_LEN == self.source.len())
        };
        match walk() {
            Err(error) if error.kind() == ErrorKind::Corrupt => Ok(false),
            outcome => outcome,
        }
    }

    fn read_ahead(&mut self) {
        let threads = rayon::current_num_threads();
        let count = if self.run < RUN_BEFORE_READING_AHEAD || threads == 1 {
            1
        } else {
            self.run.min(4 * threads)
        };
        let (mut offset, mut stored) = (self.chain.file_len(), Vec::new());
        while stored.len() < count && stored.last().is_none_or(Result::is_ok) {
            stored.push(
                self.stored_at(offset)
                    .inspect(|block| offset += (WORD_LEN + block.len()) as u64),
            );
        }
        let (container, metrics) = (self.header.container, &self.metrics);
        let decode = |stored: Result<Bytes>| {
            let stored = stored?;
            metrics.add_block();
            Ok((
                (WORD_LEN + stored.len()) as u32,
                container.decode_new(&stored)?.into(),
            ))
        };
        self.ahead = match count {
            1 => stored.into_iter().map(decode).collect(),
            _ => stored.into_par_iter().map(decode).collect(),
        };
    }

    /// Adds the next block to the chain.
    fn step(&mut self, is_skipped: bool) -> Result<()> {
        let offset = self.chain.file_len();
        let (stored_len, block) = match (self.header.container, is_skipped && self.ahead.is_empty())
        {
            (Container::Uncompressed, _) => {
                let len = (self.source.len() - offset).min(BLOCK_LEN as u64);
                if len == 0 || (is_skipped && len < BLOCK_LEN as u64) {
                    return Err(Error::truncated("it ends before the object does"));
                }
                (
                    len as u32,
                    if is_skipped {
                        None
                    } else {
                        Some(self.read(offset..offset + len)?)
                    },
                )
            }
            (_, true) => (self.stored_len_at(offset)?, None),
            (_, false) => {
                if self.ahead.is_empty() {
                    self.read_ahead();
                }
                let (stored_len, block) = self
                    .ahead
                    .pop_front()
                    .unwrap_or_else(|| Err(Error::changed()))?;
                (stored_len, Some(block))
            }
        };
        self.run = if is_skipped { 0 } else { self.run + 1 };
        if let Some(block) = &block
            && self.kept_len < MAX_KEPT_LEN
        {
            self.kept_len += block.len();
            self.kept.put(self.chain.len(), block.clone());
        }
        self.chain.push(BlockHead {
            stored_len,
            len: block.as_ref().map_or(BLOCK_LEN, Bytes::len) as u32,
        });
        self.current = block.unwrap_or_default();
        Ok(())
    }

    /// `end` is the stream position at which the object has ended.
    pub fn finish(mut self, end: u64) -> Result<Body> {
        let body_end = match self.header.container {
            Container::Uncompressed => self.header.len() + end,
            _ if end < self.chain.stream_len() => {
                return Err(Error::corrupt("its last block goes on after the object"));
            }
            _ => self.chain.file_len(),
        };
        let file_end = body_end + u64::from(self.header.has_hash) * HASH_LEN;
        if file_end > self.source.len() {
            return Err(Error::truncated("it ends before its hash"));
        }
        let hash = match self.header.has_hash {
            true => Some(u32::from_le_bytes(bytemuck::pod_read_unaligned(
                &self.read(body_end..file_end)?,
            ))),
            false => None,
        };
        let has_more = file_end < self.source.len();
        let blocks =
            Blocks::new(self.source, self.header.container, self.chain, None).with_kept(self.kept);
        Ok(Body {
            blocks,
            hash,
            has_more,
        })
    }
}

impl Pieces for Walk {
    fn piece(&mut self, position: u64) -> Result<Bytes> {
        while let Some(distance) = position.checked_sub(self.chain.stream_len()) {
            self.step(distance >= BLOCK_LEN as u64)?;
        }
        let left = (self.chain.stream_len() - position) as usize;
        Ok(self.current.slice(self.current.len() - left..))
    }
}
