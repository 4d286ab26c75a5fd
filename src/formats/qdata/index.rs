//! The index file. `docs/index-format.md` gives its bytes.
//!
//! It saves what opening and counting would find out: the chain, and where each block's strings
//! start. It can be trusted because it names the data file's own hash and length, and has a hash of
//! itself. It also has a hash for each block, so a partial read checks just the blocks that it uses.

use bytes::{Buf, BufMut, Bytes};

use super::string_map::Start;
use crate::formats::blocks::{BlockHead, Chain, Header};
use crate::formats::index_file::{Unusable, list, put_statistics, seal, statistics, unseal};
use crate::formats::statistics::VectorStats;

const MAGIC: [u8; 4] = *b"QDIX";
const VERSION: u32 = 1;

#[derive(Debug, PartialEq)]
pub(crate) struct Index {
    pub(super) data_hash: u64,
    pub(super) chain: Chain,
    pub(super) block_hashes: Vec<u64>,
    pub(super) string_starts: Vec<Start>,
    pub(super) stats: Vec<VectorStats>,
}

impl Index {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = MAGIC.to_vec();
        out.put_u32_le(VERSION);
        out.put_u64_le(self.data_hash);
        out.put_u64_le(self.chain.file_len());
        out.put_u64_le(self.chain.len() as u64);
        for (block, &hash) in self.block_hashes.iter().enumerate() {
            out.put_u32_le(self.chain.head(block).stored_len);
            out.put_u32_le(self.chain.head(block).len);
            out.put_u64_le(hash);
        }
        put_starts(&mut out, &self.string_starts);
        put_statistics(&mut out, &self.stats);
        seal(out)
    }

    /// Parses the index of the data file that has this header and length.
    pub fn parse(bytes: Bytes, header: Header, file_len: u64) -> Result<Self, Unusable> {
        let mut bytes = unseal(bytes, MAGIC, VERSION)?;
        let data_hash = bytes.try_get_u64_le()?;
        if (data_hash, bytes.try_get_u64_le()?) != (header.hash, file_len) {
            return Err(Unusable::Stale);
        }
        let blocks = list(&mut bytes, |bytes| {
            let head = BlockHead {
                stored_len: bytes.try_get_u32_le()?,
                len: bytes.try_get_u32_le()?,
            };
            if head.is_possible() {
                Ok((head, bytes.try_get_u64_le()?))
            } else {
                Err(Unusable::Damaged)
            }
        })?;
        let chain = Chain::from_heads(blocks.iter().map(|(head, _)| *head));
        if chain.file_len() != file_len || chain.len() == 0 {
            return Err(Unusable::Damaged);
        }
        let string_starts = parse_starts(&mut bytes)?;
        let stats = statistics(&mut bytes)?;
        let block_hashes = blocks.into_iter().map(|(_, hash)| hash).collect();
        Ok(Self {
            data_hash,
            chain,
            block_hashes,
            string_starts,
            stats,
        })
    }
}

pub(super) fn put_starts(out: &mut Vec<u8>, starts: &[Start]) {
    out.put_u64_le(starts.len() as u64);
    for start in starts {
        out.put_u64_le(start.strings_before);
        out.put_u64_le(start.carry);
    }
}

pub(super) fn parse_starts(bytes: &mut Bytes) -> Result<Vec<Start>, Unusable> {
    list(bytes, |bytes| {
        Ok(Start {
            strings_before: bytes.try_get_u64_le()?,
            carry: bytes.try_get_u64_le()?,
        })
    })
}
