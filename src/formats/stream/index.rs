//! The index of an `.rds`, `.RData`, `.qs2` or `.qs` file. `docs/index-format.md` gives its bytes.

use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, BufMut, Bytes};

use super::fingerprint::Fingerprint;
use super::marks::Marks;
use super::pieces::BoxedPieces;
use crate::formats::blocks::{BlockHead, Blocks, Chain, Codec};
use crate::formats::compression::{MAX_BLOCK_LEN, Packing};
use crate::formats::index_file::{
    Unusable, list, put_sized, put_statistics, seal, sized, statistics, take, unseal,
};
use crate::formats::reader::{Checksum, Input};
use crate::formats::statistics::VectorStats;
use crate::storage::{ByteSource, Metrics};
use crate::{Error, Result};

const MAGIC: [u8; 4] = *b"QDSX";
const VERSION: u32 = 1;
const HAS_MORE: u8 = 1;
const HAS_HASH: u8 = 2;

pub(crate) struct StreamIndex {
    /// `None` if the file can only be read through.
    pub blocks: Option<BlockTable>,
    pub contents: Contents,
    /// `None` if this is from the disk cache, which keeps them apart.
    pub statistics: Option<Vec<VectorStats>>,
}

/// What a first pass finds besides the tree.
#[derive(Clone, Default)]
pub(crate) struct Contents {
    pub marks: Marks,
    /// Where the object ends in the stream.
    pub len: u64,
    /// Whether anything follows it.
    pub has_more: bool,
    /// The hash that the file states of its own contents.
    pub hash: Option<u64>,
    pub skeleton: Option<Bytes>,
}

pub(crate) struct BlockTable {
    pub chain: Chain,
    /// For each block, what its decoder needs to know of the bytes before it.
    pub restarts: Vec<Bytes>,
    /// The disk cache has none, as making them would read the file a second time.
    hashes: Option<Vec<u64>>,
}

impl BlockTable {
    /// `restarts` is empty if the blocks need none.
    pub fn new(chain: Chain, mut restarts: Vec<Bytes>) -> Self {
        restarts.resize(chain.len(), Bytes::new());
        Self {
            chain,
            restarts,
            hashes: None,
        }
    }

    fn with_hashes(self, source: &Arc<dyn ByteSource>, metrics: &Metrics) -> Result<Self> {
        let blocks = Blocks::new(Arc::clone(source), Packing::Plain, self.chain.clone(), None);
        Ok(Self {
            hashes: Some(blocks.stored_hashes(metrics)?),
            ..self
        })
    }

    /// The blocks of the file, each of which is checked as it is read.
    pub fn open<H: Codec>(self, input: &Input, codec: impl FnOnce(Vec<Bytes>) -> H) -> Blocks<H> {
        let hashes = self.hashes.filter(|_| input.checksum != Checksum::Never);
        Blocks::new(
            Arc::clone(&input.source),
            codec(self.restarts),
            self.chain,
            hashes,
        )
    }

    fn put(table: Option<&Self>, out: &mut Vec<u8>) {
        let Some(Self {
            chain,
            restarts,
            hashes,
        }) = table
        else {
            return out.put_bytes(0, 2 * size_of::<u64>());
        };
        out.put_u64_le(chain.stored_range(0..0).start);
        out.put_u64_le(chain.len() as u64);
        for (block, restart) in restarts.iter().enumerate() {
            out.put_u32_le(chain.head(block).stored_len);
            out.put_u32_le(chain.head(block).len);
            out.put_u64_le(hashes.as_ref().map_or(0, |hashes| hashes[block]));
            put_sized(out, restart);
        }
    }

    fn parse(bytes: &mut Bytes, file_len: u64) -> Result<Option<Self>, Unusable> {
        let start = bytes.try_get_u64_le()?.min(file_len);
        let blocks = list(bytes, |bytes| {
            let head = BlockHead {
                stored_len: bytes.try_get_u32_le()?,
                len: bytes.try_get_u32_le()?,
            };
            Ok((head, bytes.try_get_u64_le()?, sized(bytes)?))
        })?;
        let mut table = Self {
            chain: Chain::starting_at(start),
            restarts: Vec::new(),
            hashes: Some(blocks.iter().map(|(_, hash, _)| *hash).collect()),
        };
        for (head, _, restart) in blocks {
            table.chain.push(head);
            table.restarts.push(restart);
            if !(1..=MAX_BLOCK_LEN).contains(&(head.len as usize))
                || table.chain.file_len() > file_len
            {
                return Err(Unusable::Damaged);
            }
        }
        Ok((table.chain.len() > 0).then_some(table))
    }
}

impl StreamIndex {
    /// The bytes of an index.
    pub fn build(
        (source, ends_have_checksum): (&Arc<dyn ByteSource>, bool),
        blocks: Option<BlockTable>,
        contents: &Contents,
        statistics: &[VectorStats],
        metrics: &Metrics,
    ) -> Result<Vec<u8>> {
        let mut out = MAGIC.to_vec();
        out.put_u32_le(VERSION);
        Fingerprint::of(source, ends_have_checksum, metrics)?.put(&mut out);
        let blocks = blocks
            .map(|blocks| blocks.with_hashes(source, metrics))
            .transpose()?;
        Self::put(blocks.as_ref(), contents, statistics, &mut out)?;
        Ok(seal(out))
    }

    /// What the disk cache keeps of a first pass. `None` where replaying it would save little.
    pub fn layout(blocks: Option<BlockTable>, contents: &Contents) -> Option<Vec<u8>> {
        contents
            .skeleton
            .as_ref()
            .filter(|skeleton| skeleton.len() as u64 <= contents.len / 4)?;
        let mut out = Vec::new();
        Self::put(blocks.as_ref(), contents, &[], &mut out)
            .ok()
            .map(|()| out)
    }

    fn put(
        blocks: Option<&BlockTable>,
        contents: &Contents,
        statistics: &[VectorStats],
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let skeleton = contents.skeleton.as_ref();
        let skeleton =
            skeleton.ok_or_else(|| Error::limit("not enough memory for its structure"))?;
        BlockTable::put(blocks, out);
        let mut body = Vec::new();
        body.put_u64_le(contents.len);
        body.put_u8(
            if contents.has_more { HAS_MORE } else { 0 } | contents.hash.map_or(0, |_| HAS_HASH),
        );
        body.put_u64_le(contents.hash.unwrap_or(0));
        contents.marks.put(&mut body);
        put_statistics(&mut body, statistics);
        body.put_slice(skeleton);
        let body = zstd::bulk::compress(&body, zstd::DEFAULT_COMPRESSION_LEVEL)?;
        out.put_u64_le(body.len() as u64);
        out.put_slice(&body);
        Ok(())
    }

    /// The usable index beside a file, or else what the disk cache has. Any other index is ignored with a warning.
    pub fn find(input: &Input) -> Result<Option<Self>> {
        let mut failure = None;
        let index = input.find_index(|bytes| {
            let bytes = &mut unseal(bytes, MAGIC, VERSION)?;
            match Fingerprint::parse(bytes)?.holds_for(input) {
                Ok(true) => Self::parse(bytes, input.source.len()).map(Some),
                Ok(false) => Err(Unusable::Stale),
                Err(error) => {
                    failure = Some(error);
                    Ok(None)
                }
            }
        });
        let cached = || {
            let mut cached = Self::parse(&mut input.layout.clone(), input.source.len()).ok()?;
            cached
                .blocks
                .iter_mut()
                .for_each(|blocks| blocks.hashes = None);
            cached.statistics = None;
            Some(cached)
        };
        failure.map_or_else(|| Ok(index.flatten().or_else(cached)), Err)
    }

    fn parse(bytes: &mut Bytes, file_len: u64) -> Result<Self, Unusable> {
        let blocks = BlockTable::parse(bytes, file_len)?;
        let body_len = bytes.try_get_u64_le()? as usize;
        let body = zstd::decode_all(&take(bytes, body_len)?[..]).map_err(|_| Unusable::Damaged)?;
        let mut body = Bytes::from(body);
        let (len, flags, hash) = (
            body.try_get_u64_le()?,
            body.try_get_u8()?,
            body.try_get_u64_le()?,
        );
        let (marks, statistics) = (Marks::parse(&mut body)?, statistics(&mut body)?);
        let contents = Contents {
            marks,
            skeleton: Some(body),
            len,
            has_more: flags & HAS_MORE != 0,
            hash: (flags & HAS_HASH != 0).then_some(hash),
        };
        if blocks
            .as_ref()
            .is_some_and(|blocks| blocks.chain.stream_len() < len)
        {
            return Err(Unusable::Damaged);
        }
        Ok(Self {
            blocks,
            contents,
            statistics: Some(statistics),
        })
    }

    /// The skeleton's bytes at their places in the stream. Within a long vector, the stream seems to have ended.
    pub fn replay(&self) -> BoxedPieces {
        let Contents {
            marks,
            len,
            skeleton,
            ..
        } = &self.contents;
        let (mut rest, mut start) = (skeleton.clone().unwrap_or_default(), 0);
        let before = |vector: Range<u64>| {
            let len = vector.start.saturating_sub(start).min(rest.len() as u64);
            (
                std::mem::replace(&mut start, vector.end),
                rest.split_to(len as usize),
            )
        };
        let parts: Vec<(u64, Bytes)> = marks
            .extents()
            .chain(std::iter::once(*len..*len))
            .map(before)
            .collect();
        Box::new(move |position| {
            let (start, part) = &parts[parts.partition_point(|(start, _)| *start <= position) - 1];
            Ok(part.slice((position - start).min(part.len() as u64) as usize..))
        })
    }
}
