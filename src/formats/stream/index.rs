//! The index of an `.rds`, `.RData`, `.qs2` or `.qs` file. `docs/index.md` gives its bytes.

use std::sync::Arc;

use bytes::{Buf, BufMut, Bytes};

use super::fingerprint::Fingerprint;
use super::marks::Marks;
use super::pieces::{BoxedPieces, Pieces};
use super::skeleton;
use crate::Result;
use crate::formats::blocks::{BlockHead, Blocks, Chain, Codec};
use crate::formats::compression::MAX_BLOCK_LEN;
use crate::formats::index_file::{
    Unusable, list, put_sized, put_statistics, seal, sized, statistics, take, unseal,
};
use crate::formats::reader::{Checksum, Input};
use crate::formats::statistics::VectorStats;
use crate::storage::{ByteSource, Metrics};

const MAGIC: [u8; 4] = *b"QDSX";
const VERSION: u32 = 1;
const HAS_MORE: u8 = 1;
const HAS_HASH: u8 = 2;

pub(crate) struct StreamIndex {
    /// `None` if the file can only be read through.
    pub blocks: Option<BlockTable>,
    pub contents: Contents,
    pub statistics: Vec<VectorStats>,
    skeleton: Bytes,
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
}

pub(crate) struct BlockTable {
    pub chain: Chain,
    /// For each block, what its decoder needs to know of the bytes before it.
    pub restarts: Vec<Bytes>,
    hashes: Vec<u64>,
}

impl BlockTable {
    /// `restarts` is empty if the blocks need none.
    pub fn of<H: Codec>(
        blocks: &Blocks<H>,
        mut restarts: Vec<Bytes>,
        metrics: &Metrics,
    ) -> Result<Self> {
        restarts.resize(blocks.chain.len(), Bytes::new());
        Ok(Self {
            chain: blocks.chain.clone(),
            restarts,
            hashes: blocks.stored_hashes(metrics)?,
        })
    }

    /// The blocks of the file, each of which is checked as it is read.
    pub fn open<H: Codec>(self, input: &Input, codec: impl FnOnce(Vec<Bytes>) -> H) -> Blocks<H> {
        let hashes = (input.checksum != Checksum::Never).then_some(self.hashes);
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
        for (block, (&hash, restart)) in hashes.iter().zip(restarts).enumerate() {
            out.put_u32_le(chain.head(block).stored_len);
            out.put_u32_le(chain.head(block).len);
            out.put_u64_le(hash);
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
            hashes: Vec::new(),
        };
        for (head, hash, restart) in blocks {
            table.chain.push(head);
            table.hashes.push(hash);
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
    /// The bytes of an index. `stream` is that of the file, from which the skeleton is taken.
    pub fn build(
        (source, ends_have_checksum): (&Arc<dyn ByteSource>, bool),
        blocks: Option<&BlockTable>,
        (contents, stream): (&Contents, impl Pieces),
        statistics: &[VectorStats],
        metrics: &Metrics,
    ) -> Result<Vec<u8>> {
        let mut out = MAGIC.to_vec();
        out.put_u32_le(VERSION);
        Fingerprint::of(source, ends_have_checksum, metrics)?.put(&mut out);
        BlockTable::put(blocks, &mut out);
        let mut body = Vec::new();
        body.put_u64_le(contents.len);
        body.put_u8(
            if contents.has_more { HAS_MORE } else { 0 } | contents.hash.map_or(0, |_| HAS_HASH),
        );
        body.put_u64_le(contents.hash.unwrap_or(0));
        contents.marks.put(&mut body);
        put_statistics(&mut body, statistics);
        skeleton::extract(stream, &contents.marks, contents.len, &mut body)?;
        let body = zstd::bulk::compress(&body, zstd::DEFAULT_COMPRESSION_LEVEL)?;
        out.put_u64_le(body.len() as u64);
        out.put_slice(&body);
        Ok(seal(out))
    }

    /// The usable index beside a file, if there is one. Any other is ignored with a warning.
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
        failure.map_or(Ok(index.flatten()), Err)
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
        let contents = Contents {
            marks: Marks::parse(&mut body)?,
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
            statistics: statistics(&mut body)?,
            skeleton: body,
        })
    }

    /// The stream as a parser that has the marks will read it.
    pub fn replay(&self) -> BoxedPieces {
        skeleton::replay(
            self.skeleton.clone(),
            &self.contents.marks,
            self.contents.len,
        )
    }
}
