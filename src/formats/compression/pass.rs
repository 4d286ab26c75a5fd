//! The one pass through a compressed file, which leaves blocks that can be read in any order.

use std::sync::{Arc, mpsc};

use bytes::Bytes;
use parking_lot::Mutex;

use super::gzip::{Block, Cutter};
use super::kind::Compression;
use super::packing::{Division, MAX_BLOCK_LEN, Packing};
use crate::formats::blocks::{BlockHead, Blocks, Chain, DeferredBlocks, kept_blocks};
use crate::formats::stream::{BoxedPieces, in_order};
use crate::storage::{ByteSource, Metrics, SourceReader, Spool};
use crate::{Error, ErrorKind, Result};

/// A file of this size is worth a thread that decompresses it while another parses.
const PIPELINED_LEN: u64 = 1 << 20;

type Next<T> = Box<dyn FnMut() -> Result<T> + Send>;

pub(crate) struct Pass {
    source: Arc<dyn ByteSource>,
    compression: Compression,
    notes: Arc<Mutex<Notes>>,
}

/// What the pass has left so far.
#[derive(Default)]
struct Notes {
    /// All the output, for as long as that is little.
    output: Vec<Bytes>,
    output_len: u64,
    /// Of gzip, unless there is too long a stretch without a restart.
    division: Option<Division>,
    members: usize,
    /// Of the others, once the output is too much to hold.
    copy: Option<Copy>,
}

impl Pass {
    /// Starts a pass, which goes on as its output is read.
    pub fn start(
        source: &Arc<dyn ByteSource>,
        compression: Compression,
        metrics: &Metrics,
    ) -> Result<(Self, BoxedPieces)> {
        let input = SourceReader::new(Arc::clone(source), 0, metrics);
        let is_pipelined = source.len() >= PIPELINED_LEN && rayon::current_num_threads() > 1;
        let notes = Arc::new(Mutex::new(Notes::default()));
        let pass = Self {
            source: Arc::clone(source),
            compression,
            notes: Arc::clone(&notes),
        };
        if compression == Compression::Gzip {
            notes.lock().division = Some(Division {
                chain: Chain::starting_at(0),
                restarts: Vec::new(),
            });
            let mut cutter = Cutter::new(input)?;
            let cut = move || {
                cutter
                    .next_block()
                    .map_err(|error| compression.explain(error))
            };
            let mut next = ahead_if(is_pipelined, Box::new(cut))?;
            return Ok((pass, in_order(move || Ok(notes.lock().add_block(next()?)))));
        }
        let mut decoder = compression.decoder(input)?;
        let mut next = ahead_if(
            is_pipelined,
            Box::new(move || compression.chunk(&mut decoder)),
        )?;
        Ok((pass, in_order(move || notes.lock().add_chunk(next()?))))
    }

    /// Whether the file's last bytes hold a checksum of all its output.
    pub fn ends_with_checksum(&self) -> bool {
        self.notes.lock().members == 1
    }

    /// Once the output has been read to its end. `keeps_output` says that a scan will need some of it.
    pub fn finish(self, keeps_output: bool) -> DeferredBlocks<Packing> {
        let Notes {
            mut output,
            output_len,
            division,
            copy,
            ..
        } = std::mem::take(&mut *self.notes.lock());
        output.retain(|_| keeps_output);
        let is_short = output_len.max(self.source.len()) <= MAX_BLOCK_LEN as u64;
        let Division { chain, restarts } = match (copy, division) {
            (Some(copy), _) => return copy.finish().into(),
            (None, Some(division)) => division,
            (None, None) if is_short && self.compression != Compression::Gzip => {
                let mut chain = Chain::starting_at(0);
                chain.push(BlockHead {
                    stored_len: self.source.len() as u32,
                    len: output_len as u32,
                });
                output = Vec::from_iter(keeps_output.then(|| output.concat().into()));
                Division {
                    chain,
                    restarts: vec![Bytes::new()],
                }
            }
            (None, None) => return spool(self.source, self.compression),
        };
        let kept = kept_blocks();
        output
            .into_iter()
            .enumerate()
            .for_each(|(block, bytes)| kept.put(block, bytes));
        let packing = Packing::Compressed(self.compression, restarts);
        Blocks::new(self.source, packing, chain, None)
            .with_kept(kept)
            .into()
    }
}

impl Notes {
    fn hold(&mut self, bytes: &Bytes) {
        self.output_len += bytes.len() as u64;
        if !bytes.is_empty() {
            self.output.push(bytes.clone());
        }
    }

    fn is_full(&self) -> bool {
        self.output_len > MAX_BLOCK_LEN as u64
    }

    fn add_block(
        &mut self,
        Block {
            bytes,
            stored_end,
            restart,
            members,
        }: Block,
    ) -> Bytes {
        self.members = members;
        if bytes.is_empty() {
            return bytes;
        }
        self.hold(&bytes);
        if self.is_full() {
            self.output.clear();
        }
        self.division = self.division.take().and_then(|mut division| {
            let stored_len = stored_end - division.chain.file_len();
            if stored_len.max(bytes.len() as u64) > MAX_BLOCK_LEN as u64 {
                return None;
            }
            division.chain.push(BlockHead {
                stored_len: stored_len as u32,
                len: bytes.len() as u32,
            });
            division.restarts.push(restart?);
            Some(division)
        });
        bytes
    }

    fn add_chunk(&mut self, chunk: Bytes) -> Result<Bytes> {
        self.hold(&chunk);
        if self.is_full() {
            let copy = self.copy.get_or_insert_with(Copy::new);
            self.output
                .drain(..)
                .try_for_each(|held| copy.append(&held))?;
        }
        Ok(chunk)
    }
}

/// The output in a temporary file.
struct Copy {
    file: Spool,
    chain: Chain,
}

impl Copy {
    fn new() -> Self {
        Self {
            file: Spool::on_disk(),
            chain: Chain::starting_at(0),
        }
    }

    fn append(&mut self, chunk: &[u8]) -> Result<()> {
        let stored = lz4_flex::block::compress(chunk);
        self.chain.push(BlockHead {
            stored_len: stored.len() as u32,
            len: chunk.len() as u32,
        });
        self.file.append(&stored)
    }

    fn finish(self) -> Blocks<Packing> {
        Blocks::new(Arc::new(self.file), Packing::Spooled, self.chain, None)
    }
}

/// For a file that cannot be cut: it is copied when the first value is read.
pub(crate) fn spool(
    source: Arc<dyn ByteSource>,
    compression: Compression,
) -> DeferredBlocks<Packing> {
    DeferredBlocks::later(move |metrics| {
        let mut decoder =
            compression.decoder(SourceReader::new(Arc::clone(&source), 0, metrics))?;
        let mut copy = Copy::new();
        while let chunk @ [_, ..] = &compression.chunk(&mut decoder)?[..] {
            copy.append(chunk)?;
        }
        Ok(copy.finish())
    })
}

/// Runs `next` ahead of its caller, on a thread that ends when the result is dropped.
fn ahead_if<T: Send + 'static>(is_wanted: bool, mut next: Next<T>) -> Result<Next<T>> {
    if !is_wanted {
        return Ok(next);
    }
    let (sender, receiver) = mpsc::sync_channel(2);
    std::thread::Builder::new().spawn(move || while sender.send(next()).is_ok() {})?;
    Ok(Box::new(move || {
        receiver
            .recv()
            .map_err(|_| Error::new(ErrorKind::Io, "the decompressor stopped"))?
    }))
}
