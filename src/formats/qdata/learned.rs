//! What the disk cache keeps of a qdata file: its chain, and the strings that reads have counted.

use bytes::{Buf, BufMut, Bytes};

use super::index::{parse_starts, put_starts};
use super::string_map::Known;
use crate::formats::blocks::{BlockHead, Chain};
use crate::formats::index_file::{Unusable, list};

pub(super) struct LearnedLayout {
    pub chain: Chain,
    pub strings: Known,
}

impl LearnedLayout {
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Vec::new();
        out.put_u64_le(self.chain.len() as u64);
        for head in (0..self.chain.len()).map(|block| self.chain.head(block)) {
            out.put_u32_le(head.stored_len);
            out.put_u32_le(head.len);
        }
        put_starts(&mut out, &self.strings.starts);
        out.put_u64_le(self.strings.front as u64);
        out.put_u64_le(self.strings.back as u64);
        out
    }

    pub fn parse(mut bytes: Bytes, file_len: u64) -> Result<Self, Unusable> {
        let chain = Chain::from_heads(list(&mut bytes, |bytes| {
            let head = BlockHead {
                stored_len: bytes.try_get_u32_le()?,
                len: bytes.try_get_u32_le()?,
            };
            head.is_possible().then_some(head).ok_or(Unusable::Damaged)
        })?);
        if chain.file_len() != file_len || chain.len() == 0 {
            return Err(Unusable::Damaged);
        }
        let strings = Known {
            starts: parse_starts(&mut bytes)?,
            front: bytes.try_get_u64_le()? as usize,
            back: bytes.try_get_u64_le()? as usize,
        };
        Ok(Self { chain, strings })
    }
}
