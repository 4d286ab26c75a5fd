//! The index file. `docs/index.md` gives its bytes.
//!
//! It saves what opening and counting would find out: the chain, and where each block's strings
//! start. It can be trusted because it names the data file's own hash and length, and has a hash of
//! itself. It also has a hash for each block, so a partial read checks just the blocks that it uses.

use bytes::{Buf, BufMut, Bytes, TryGetError};
use twox_hash::XxHash3_64;

use super::string_map::Start;
use crate::formats::blocks::{BlockHead, Chain, Header};
use crate::formats::statistics::{VectorStats, ZoneStats};
use crate::storage::{Address, INDEX_SUFFIX, Metrics};

const MAGIC: [u8; 4] = *b"QDIX";
const VERSION: u32 = 1;
const UNKNOWN: u32 = u32::MAX;

#[derive(Debug, PartialEq)]
pub(crate) struct Index {
    pub(super) data_hash: u64,
    pub(super) chain: Chain,
    pub(super) block_hashes: Vec<u64>,
    pub(super) string_starts: Vec<Start>,
    pub(super) stats: Vec<VectorStats>,
}

/// Why an index is ignored.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum Unusable {
    #[error("it is damaged")]
    Damaged,
    #[error("it has format version {0}, which is newer than this qdata")]
    Newer(u32),
    #[error("it is stale: the data file has changed")]
    Stale,
}

impl From<TryGetError> for Unusable {
    fn from(_: TryGetError) -> Self {
        Self::Damaged
    }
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
        out.put_u64_le(self.string_starts.len() as u64);
        for start in &self.string_starts {
            out.put_u64_le(start.strings_before);
            out.put_u64_le(start.carry);
        }
        out.put_u64_le(self.stats.len() as u64);
        for stats in &self.stats {
            out.put_u32_le(stats.vector);
            out.put_u64_le(stats.zones.len() as u64);
            for zone in &stats.zones {
                out.put_u32_le(zone.nulls.unwrap_or(UNKNOWN));
                for bound in [&zone.min, &zone.max] {
                    out.put_u8(bound.as_ref().map_or(u8::MAX, |bound| bound.len() as u8));
                    out.put_slice(bound.as_deref().unwrap_or_default());
                }
            }
        }
        out.put_u64_le(XxHash3_64::oneshot(&out));
        out
    }

    /// Parses the index of the data file that has this header and length.
    pub fn parse(mut bytes: Bytes, header: Header, file_len: u64) -> Result<Self, Unusable> {
        let whole = bytes.clone();
        if bytes.try_get_u32_le()?.to_le_bytes() != MAGIC {
            return Err(Unusable::Damaged);
        }
        let version = bytes.try_get_u32_le()?;
        if version > VERSION {
            return Err(Unusable::Newer(version));
        }
        let (body, checksum) = whole.split_last_chunk().ok_or(Unusable::Damaged)?;
        if XxHash3_64::oneshot(body) != u64::from_le_bytes(*checksum) {
            return Err(Unusable::Damaged);
        }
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
        let string_starts = list(&mut bytes, |bytes| {
            Ok(Start {
                strings_before: bytes.try_get_u64_le()?,
                carry: bytes.try_get_u64_le()?,
            })
        })?;
        let stats = list(&mut bytes, |bytes| {
            Ok(VectorStats {
                vector: bytes.try_get_u32_le()?,
                zones: list(bytes, zone)?,
            })
        })?;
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

/// The usable index beside a file, if there is one. Any other is ignored with a warning.
pub(super) fn find_index(
    address: &Address,
    header: Header,
    file_len: u64,
    metrics: &Metrics,
) -> Option<Index> {
    let address = address.beside(INDEX_SUFFIX)?;
    let index = match address.read_if_present(metrics) {
        Ok(bytes) => {
            Index::parse(bytes?, header, file_len).map_err(|unusable| unusable.to_string())
        }
        Err(error) => Err(error.to_string()),
    };
    index
        .inspect_err(|cause| {
            log::warn!("ignoring the index {address}: {cause}; run `qdata index` again")
        })
        .ok()
}

fn list<T>(
    bytes: &mut Bytes,
    item: impl Fn(&mut Bytes) -> Result<T, Unusable>,
) -> Result<Vec<T>, Unusable> {
    (0..bytes.try_get_u64_le()?).map(|_| item(bytes)).collect()
}

fn zone(bytes: &mut Bytes) -> Result<ZoneStats, Unusable> {
    let nulls = Some(bytes.try_get_u32_le()?).filter(|&nulls| nulls != UNKNOWN);
    let mut bound = || match bytes.try_get_u8()? {
        u8::MAX => Ok(None),
        len if usize::from(len) <= bytes.len() => Ok(Some(bytes.split_to(len.into()))),
        _ => Err(Unusable::Damaged),
    };
    Ok(ZoneStats {
        nulls,
        min: bound()?,
        max: bound()?,
    })
}
