//! The bytes that open a qs file, and the compression that they name.

use zstd::zstd_safe;

use crate::formats::blocks::{Codec, FRAME_MAGIC, WORD_LEN, inflate};
use crate::model::RType;
use crate::{Error, Result};

const MAGIC: [u8; 4] = [0x0B, 0x0E, 0x0A, 0x0C];
/// The magic and four reserved bytes, which files from before qs 0.18.1 lack.
const PREFIX_LEN: usize = 8;
const FIELDS_LEN: usize = 12;
const NEWEST_VERSION: u8 = 3;
pub(super) const HASH_LEN: u64 = 4;
/// The most that a block holds.
pub(super) const BLOCK_LEN: usize = 1 << 19;
/// Above the bounds of both zstd and lz4 for a full block.
pub(super) const MAX_STORED_LEN: usize = BLOCK_LEN + 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Container {
    ZstdBlocks,
    Lz4Blocks,
    ZstdStream,
    Uncompressed,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Header {
    pub has_magic: bool,
    pub version: u8,
    pub has_hash: bool,
    pub container: Container,
    /// A bit for each type whose vectors are shuffled.
    pub shuffled: u8,
    /// How many blocks there are, or 0.
    pub count: u64,
}

/// Whether a file with these first bytes may be qs. Without the magic, it has yet to be confirmed.
pub(crate) fn may_start(start: &[u8]) -> bool {
    let has_frame_at = |offset: usize| {
        start
            .get(offset..)
            .is_some_and(|rest| rest.starts_with(&FRAME_MAGIC))
    };
    match start.split_first_chunk::<FIELDS_LEN>() {
        _ if start.starts_with(&MAGIC) => true,
        Some(([0, 0 | 1, settings, 0, count @ ..], _)) if *count != [0; 8] => match settings >> 4 {
            0 => has_frame_at(FIELDS_LEN + WORD_LEN),
            1 | 2 => true,
            3 => has_frame_at(FIELDS_LEN),
            _ => false,
        },
        _ => false,
    }
}

impl Header {
    pub fn parse(start: &[u8]) -> Result<Self> {
        let has_magic = start.starts_with(&MAGIC);
        let fields = start
            .get(if has_magic { PREFIX_LEN } else { 0 }..)
            .and_then(<[u8]>::first_chunk::<FIELDS_LEN>);
        let &[version, has_hash, settings, byte_order, count @ ..] =
            fields.ok_or_else(|| Error::truncated("it ends inside the header"))?;
        if version > NEWEST_VERSION {
            return Err(Error::unsupported(format_args!(
                "qs format version {version} is not supported, only up to {NEWEST_VERSION}"
            )));
        }
        if byte_order == 1 {
            return Err(Error::unsupported(
                "written on a big-endian machine; read it there with qs::qread() and save it with saveRDS()",
            ));
        }
        let container = match settings >> 4 {
            _ if has_hash > 1 || byte_order > 1 => {
                return Err(Error::corrupt("its header is not valid"));
            }
            0 => Container::ZstdBlocks,
            1 | 2 => Container::Lz4Blocks,
            3 => Container::ZstdStream,
            4 => Container::Uncompressed,
            other => {
                return Err(Error::corrupt(format_args!(
                    "its header names the unknown compression {other}"
                )));
            }
        };
        Ok(Self {
            has_magic,
            version,
            has_hash: has_hash == 1,
            container,
            shuffled: settings & 0x0F,
            count: u64::from_le_bytes(count),
        })
    }

    pub fn len(self) -> u64 {
        (FIELDS_LEN + if self.has_magic { PREFIX_LEN } else { 0 }) as u64
    }

    /// Into how many planes a vector of this type is shuffled: 1 if it is not.
    pub fn planes(self, r_type: RType) -> usize {
        let (bit, planes) = match r_type {
            RType::Logical => (1, 4),
            RType::Integer => (2, 4),
            RType::Real => (4, 8),
            RType::Complex => (8, 8),
            _ => (0, 1),
        };
        if self.shuffled & bit == 0 { 1 } else { planes }
    }

    /// The `fast` preset of qs 0.15 and 0.16 writes this header but does not shuffle. `balanced` does.
    pub fn may_claim_false_shuffle(self) -> bool {
        !self.has_magic && self.container == Container::Lz4Blocks && self.shuffled == 0x0F
    }
}

fn lz4(block: &[u8], out: &mut [u8]) -> Result<usize> {
    lz4_flex::block::decompress_into(block, out)
        .map_err(|error| Error::corrupt(format_args!("a block does not decompress ({error})")))
}

impl Container {
    pub fn name(self) -> &'static str {
        match self {
            Self::ZstdBlocks => "zstd blocks",
            Self::Lz4Blocks => "lz4 blocks",
            Self::ZstdStream => "zstd stream",
            Self::Uncompressed => "uncompressed",
        }
    }

    /// Decompresses a block whose length is not known yet.
    pub fn decode_new(self, block: &[u8]) -> Result<Vec<u8>> {
        let mut out = vec![0; BLOCK_LEN];
        let len = if self == Self::ZstdBlocks {
            let stated = zstd_safe::get_frame_content_size(block)
                .ok()
                .flatten()
                .filter(|&len| len <= BLOCK_LEN as u64);
            let len = stated.ok_or_else(|| {
                Error::corrupt("a block does not decompress (it states no valid size)")
            })? as usize;
            inflate(block, &mut out[..len]).map(|()| len)?
        } else {
            lz4(block, &mut out)?
        };
        if len == 0 {
            return Err(Error::corrupt("a block is empty"));
        }
        out.truncate(len);
        out.shrink_to_fit();
        Ok(out)
    }
}

impl Codec for Container {
    fn decode(&self, _: usize, stored: &[u8], out: &mut [u8]) -> Result<()> {
        let block = stored.get(WORD_LEN..).unwrap_or_default();
        match self {
            Self::Uncompressed if stored.len() == out.len() => out.copy_from_slice(stored),
            Self::Uncompressed => return Err(Error::corrupt("a block is shorter than it claims")),
            Self::ZstdBlocks => inflate(block, out)?,
            // By now a zstd stream has been repacked.
            Self::Lz4Blocks | Self::ZstdStream => {
                if lz4(block, out)? < out.len() {
                    return Err(Error::corrupt("a block is shorter than it claims"));
                }
            }
        }
        Ok(())
    }
}
