//! What a serialization is wrapped in: nothing, a compressor, or qs2's blocks.

use std::sync::Arc;

use bytes::Bytes;

use crate::Result;
use crate::formats::blocks::{
    BlockHead, BlockReader, Blocks, Chain, DeferredBlocks, Header, QS2_MAGIC,
};
use crate::formats::compression::{Compression, Packing, Pass, spool};
use crate::formats::reader::{Checksum, Input};
use crate::formats::stream::{BlockTable, BoxedPieces};
use crate::model::{Purpose, ReadPlan};
use crate::storage::Metrics;

/// A file without compression is read in blocks of this size.
const PLAIN_BLOCK_LEN: u64 = 512 << 10;
/// How far a first pass may read ahead, once it has read as much without a hop.
const MAX_READ_AHEAD: u64 = 16 << 20;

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

#[derive(Clone, Copy)]
pub(super) enum Container {
    Plain,
    Compressed(Compression),
    Qs2(Header),
}

/// A first pass that is under way.
pub(super) enum FirstPass {
    Hopping(Arc<Blocks<Packing>>),
    Through(Pass),
}

impl Container {
    /// `None` if the file is of another format.
    pub fn detect(start: &[u8]) -> Result<Option<Self>> {
        if start.starts_with(&QS2_MAGIC) {
            return Ok(Some(Self::Qs2(Header::parse(start)?)));
        }
        let compressed = Compression::detect(start).map(Self::Compressed);
        Ok(compressed.or(is_serialization(start).then_some(Self::Plain)))
    }

    /// Starts a first pass, which goes on as its stream is read.
    pub fn first_pass(self, input: &Input) -> Result<(FirstPass, BoxedPieces)> {
        let (source, metrics) = (Arc::clone(&input.source), &input.metrics);
        let blocks = Arc::new(match self {
            Self::Compressed(compression) => {
                let (pass, stream) = Pass::start(&source, compression, metrics)?;
                return Ok((FirstPass::Through(pass), stream));
            }
            Self::Plain => {
                let chain = plain_chain(source.len());
                Blocks::new(source, Packing::Plain, chain, None)
            }
            Self::Qs2(header) => {
                // The pass costs more than the hash.
                let checksum = match input.checksum {
                    Checksum::Auto if !source.is_remote() => Checksum::Always,
                    chosen => chosen,
                };
                let chain = Blocks::open(Arc::clone(&source), header, checksum, metrics)?.chain;
                Blocks::new(source, Packing::Qs2(header), chain, None)
            }
        });
        Ok((
            FirstPass::Hopping(Arc::clone(&blocks)),
            hopping(blocks, metrics),
        ))
    }

    /// The blocks as an index has them.
    pub fn indexed(self, input: &Input, table: Option<BlockTable>) -> DeferredBlocks<Packing> {
        let source = Arc::clone(&input.source);
        match (self, table) {
            (Self::Compressed(compression), None) => spool(source, compression),
            (Self::Compressed(compression), Some(table)) => table
                .open(input, |restarts| Packing::Compressed(compression, restarts))
                .into(),
            (Self::Qs2(header), Some(table)) => table.open(input, |_| Packing::Qs2(header)).into(),
            (_, Some(table)) => table.open(input, |_| Packing::Plain).into(),
            (_, None) => Blocks::new(source, Packing::Plain, Chain::starting_at(0), None).into(),
        }
    }
}

fn plain_chain(file_len: u64) -> Chain {
    let mut chain = Chain::starting_at(0);
    while let len @ 1.. = PLAIN_BLOCK_LEN.min(file_len - chain.file_len()) as u32 {
        chain.push(BlockHead {
            stored_len: len,
            len,
        });
    }
    chain
}

/// A pass hops over numbers and reads through text, so it reads ahead by as much as it has just read.
fn hopping(blocks: Arc<Blocks<Packing>>, metrics: &Metrics) -> BoxedPieces {
    let stream_len = blocks.chain.stream_len();
    // Only what had to be decompressed or fetched is worth keeping for a scan.
    let is_cheap = matches!(blocks.header, Packing::Plain) && !blocks.source.is_remote();
    let purpose = if is_cheap {
        Purpose::LoneScan
    } else {
        Purpose::Schema
    };
    let plan = ReadPlan {
        metrics: metrics.clone(),
        purpose,
        parallel: !is_cheap,
    };
    let (mut reader, mut run) = (BlockReader::new(blocks, plan, 1), 0..0);
    Box::new(move |position| {
        if position >= stream_len {
            return Ok(Bytes::new());
        }
        if position > run.end + PLAIN_BLOCK_LEN {
            run = position..position;
        }
        let ahead = MAX_READ_AHEAD.min(run.end - run.start);
        reader.expect(position..stream_len.min(position + 1 + ahead));
        let piece = reader.piece(position)?;
        run.end = position + piece.len() as u64;
        Ok(piece)
    })
}
