//! The one pass through a compressed file, which leaves blocks that can be read in any order.

use std::io::{self, Read};
use std::sync::{Arc, mpsc};

use bytes::Bytes;
use parking_lot::Mutex;

use super::bzip2;
use super::gzip::Cutter;
use super::kind::Compression;
use super::packing::{Block, Division, MAX_BLOCK_LEN, Packing};
use crate::formats::blocks::{BlockHead, Blocks, Chain, DeferredBlocks, kept_blocks};
use crate::formats::stream::{BoxedPieces, in_order};
use crate::storage::{ByteSource, Metrics, SourceReader, Spool};
use crate::{Error, ErrorKind, Result};

/// A file of this size is worth a thread that decompresses it while another parses.
const PIPELINED_LEN: u64 = 1 << 20;
const COPY_BLOCK_LEN: usize = 1 << 20;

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
    /// Unless there is too long a stretch without a restart.
    division: Option<Division>,
    members: usize,
    /// Of any but gzip, once the output is too much to hold.
    copy: Option<Copy>,
}

impl Pass {
    /// Starts a pass, which goes on as its output is read.
    pub fn start(
        source: &Arc<dyn ByteSource>,
        compression: Compression,
        metrics: &Metrics,
    ) -> Result<(Self, BoxedPieces)> {
        let first_block = if compression == Compression::Bzip2 {
            bzip2::HEADER.len()
        } else {
            0
        };
        let division = Division {
            chain: Chain::starting_at(first_block as u64),
            restarts: Vec::new(),
        };
        let notes = Arc::new(Mutex::new(Notes {
            division: Some(division),
            ..Notes::default()
        }));
        let pass = Self {
            source: Arc::clone(source),
            compression,
            notes: Arc::clone(&notes),
        };
        let mut next = decompress(source, compression, metrics)?;
        Ok((
            pass,
            in_order(move || notes.lock().add(next()?, compression)),
        ))
    }

    /// Whether the file's last bytes hold a checksum of all its output.
    pub fn ends_with_checksum(&self) -> bool {
        let notes = self.notes.lock();
        notes.members == 1 && (self.compression == Compression::Gzip || notes.division.is_some())
    }

    /// Once the output has been read to its end: where the file can be cut, and the blocks for a scan.
    /// `keeps_output` says that a scan will need some of the output.
    pub fn finish(self, keeps_output: bool) -> (Option<Division>, DeferredBlocks<Packing>) {
        let Notes {
            mut output,
            output_len,
            division,
            copy,
            ..
        } = std::mem::take(&mut *self.notes.lock());
        output.retain(|_| keeps_output);
        let is_short = output_len.max(self.source.len()) <= MAX_BLOCK_LEN as u64;
        let division = match (copy, division) {
            (Some(copy), division) => return (division, copy.finish().into()),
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
            (None, None) => return (None, spool(self.source, self.compression)),
        };
        let kept = kept_blocks();
        output
            .into_iter()
            .enumerate()
            .for_each(|(block, bytes)| kept.put(block, bytes));
        let packing = Packing::Compressed(self.compression, division.restarts.clone());
        let blocks = Blocks::new(self.source, packing, division.chain.clone(), None);
        (Some(division), blocks.with_kept(kept).into())
    }
}

impl Notes {
    fn add(&mut self, block: Block, compression: Compression) -> Result<Bytes> {
        self.members = self.members.max(block.members);
        if block.bytes.is_empty() {
            return Ok(block.bytes);
        }
        self.output_len += block.bytes.len() as u64;
        self.output.push(block.bytes.clone());
        if self.output_len > MAX_BLOCK_LEN as u64 {
            for held in self
                .output
                .drain(..)
                .filter(|_| compression != Compression::Gzip)
            {
                self.copy.get_or_insert_with(Copy::new).append(&held)?;
            }
        }
        self.division = self.division.take().and_then(|mut division| {
            let restart = block.restart?;
            let stored_len = block.stored_end - division.chain.file_len();
            if stored_len.max(block.bytes.len() as u64) > MAX_BLOCK_LEN as u64 {
                return None;
            }
            division.chain.push(BlockHead {
                stored_len: stored_len as u32,
                len: block.bytes.len() as u32,
            });
            // This is done here, as the thread that inflates is the one that the pass waits for.
            division.restarts.push(match block.window.is_empty() {
                true => restart,
                false => [&restart[..], &zstd::bulk::compress(&block.window, 1).ok()?]
                    .concat()
                    .into(),
            });
            Some(division)
        });
        Ok(block.bytes)
    }
}

/// The output of a file, which other threads make ahead of the caller if it is large.
fn decompress(
    source: &Arc<dyn ByteSource>,
    compression: Compression,
    metrics: &Metrics,
) -> Result<Next<Block>> {
    let threads = if source.len() >= PIPELINED_LEN {
        rayon::current_num_threads()
    } else {
        1
    };
    let (source, metrics) = (Arc::clone(source), metrics.clone());
    let input = move || SourceReader::new(Arc::clone(&source), 0, &metrics);
    let plain = move |input: SourceReader, skipped: u64| -> Result<Next<Block>> {
        let mut decoder = compression.decoder(input)?;
        io::copy(&mut decoder.by_ref().take(skipped), &mut io::sink())
            .map_err(|error| compression.explain(error))?;
        let next = move || {
            Ok(Block {
                bytes: compression.chunk(&mut decoder)?,
                ..Block::default()
            })
        };
        ahead_if(threads > 1, Box::new(next))
    };
    match compression {
        Compression::Gzip => {
            let mut cutter = Cutter::new(input())?;
            ahead_if(
                threads > 1,
                Box::new(move || {
                    cutter
                        .next_block()
                        .map_err(|error| compression.explain(error))
                }),
            )
        }
        Compression::Bzip2 if let Ok(mut blocks) = bzip2::blocks(input(), threads) => {
            let (mut given, mut rest) = (0, None::<Next<Block>>);
            Ok(Box::new(move || {
                loop {
                    if let Some(rest) = &mut rest {
                        return rest();
                    }
                    rest = Some(match blocks() {
                        Ok(Some(block)) => {
                            given += block.bytes.len() as u64;
                            return Ok(block);
                        }
                        Ok(None) => Box::new(|| Ok(Block::default())),
                        Err(bzip2::Irregular) => plain(input(), given)?,
                    });
                }
            }))
        }
        _ => plain(input(), 0),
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

    fn append(&mut self, output: &[u8]) -> Result<()> {
        output.chunks(COPY_BLOCK_LEN).try_for_each(|chunk| {
            let stored = lz4_flex::block::compress(chunk);
            self.chain.push(BlockHead {
                stored_len: stored.len() as u32,
                len: chunk.len() as u32,
            });
            self.file.append(&stored)
        })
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
        let (mut next, mut copy) = (decompress(&source, compression, metrics)?, Copy::new());
        while let chunk @ [_, ..] = &next()?.bytes[..] {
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
