//! What a serialization is wrapped in: nothing, a compressor, or qs2's blocks.

use std::sync::{Arc, mpsc};

use crate::formats::pieces::{BoxedPieces, in_order};
use bytes::Bytes;

use crate::formats::blocks::{BlockReader, Blocks};
use crate::formats::compression::Compression;
use crate::model::{Purpose, ReadPlan};
use crate::storage::{ByteSource, Metrics, SourceReader};
use crate::{Error, ErrorKind, Result};

const CHUNK_LEN: usize = 256 << 10;
/// A file of this size is worth a thread that decompresses it while another parses.
const PIPELINED_LEN: u64 = 1 << 20;

/// Whether these bytes open a serialization or an `.RData` file, without compression.
pub(crate) fn is_serialization(start: &[u8]) -> bool {
    matches!(
        start,
        [
            b'R',
            b'D',
            b'X' | b'B' | b'A',
            b'1'..=b'9',
            b'\n' | b'\r',
            ..
        ] | [b'X', b'\n', 0, 0, 0, ..]
            | [b'B', b'\n', _, 0, 0, ..]
            | [b'A', b'\n', b'2' | b'3', b'\n', ..]
            | [b'A', b'\r', b'\n', b'2' | b'3', b'\r', ..]
    )
}

#[derive(Clone)]
pub(crate) enum Container {
    Plain(Arc<dyn ByteSource>),
    Compressed(Arc<dyn ByteSource>, Compression),
    Qs2(Arc<Blocks>),
}

impl Container {
    /// Whether reading can start anywhere at no cost.
    pub(super) fn is_seekable(&self) -> bool {
        match self {
            Self::Plain(source) => !source.is_remote(),
            Self::Compressed(..) => false,
            Self::Qs2(blocks) => !blocks.source.is_remote(),
        }
    }

    /// `parallel` says whether qs2 blocks are decompressed ahead, on the thread pool.
    pub(super) fn open(&self, parallel: bool, metrics: &Metrics) -> Result<BoxedPieces> {
        let metrics = metrics.clone();
        Ok(match self.clone() {
            Self::Plain(source) if !source.is_remote() => Box::new(move |at| {
                source.read(
                    at.min(source.len())..source.len().min(at + CHUNK_LEN as u64),
                    &metrics,
                )
            }),
            Self::Plain(source) => {
                let mut reader = SourceReader::new(source, 0, &metrics);
                in_order(move || reader.next_chunk())
            }
            Self::Compressed(source, compression) => {
                let pipelined = source.len() >= PIPELINED_LEN && rayon::current_num_threads() > 1;
                let mut decoder = compression.decoder(SourceReader::new(source, 0, &metrics))?;
                let next = move || compression.chunk(&mut decoder);
                if pipelined {
                    in_order(on_own_thread(next)?)
                } else {
                    in_order(next)
                }
            }
            Self::Qs2(blocks) => {
                let end = blocks.chain.stream_len();
                let mut reader = BlockReader::new(
                    blocks,
                    ReadPlan {
                        metrics,
                        purpose: Purpose::LoneScan,
                        parallel,
                    },
                    1,
                );
                reader.expect(0..end);
                Box::new(move |at| {
                    if at < end {
                        reader.piece(at)
                    } else {
                        Ok(Bytes::new())
                    }
                })
            }
        })
    }
}

fn on_own_thread(
    mut next: impl FnMut() -> Result<Bytes> + Send + 'static,
) -> Result<impl FnMut() -> Result<Bytes> + Send> {
    let (sender, receiver) = mpsc::sync_channel(8);
    // The thread ends when the receiver is dropped.
    std::thread::Builder::new().spawn(move || while sender.send(next()).is_ok() {})?;
    Ok(move || {
        receiver
            .recv()
            .map_err(|_| Error::new(ErrorKind::Io, "the decompressor stopped"))?
    })
}
