//! The 24 bytes that open a qdata or qs2 file.

use super::chain::Chain;
use crate::util::memory::byte_count;
use crate::{Error, ErrorKind, Result};

pub(crate) const HEADER_LEN: usize = 24;
pub(crate) const QDATA_MAGIC: [u8; 4] = [0x0B, 0x0E, 0x0A, 0xCD];
pub(crate) const QS2_MAGIC: [u8; 4] = [0x0B, 0x0E, 0x0A, 0xC1];

const VERSION: u8 = 1;
const ZSTD: u8 = 1;
const BIG_ENDIAN: u8 = 1;
const LITTLE_ENDIAN: u8 = 2;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Header {
    pub shuffle: bool,
    /// 0 until the save has finished.
    pub hash: u64,
}

impl Header {
    /// Facts for `inspect`.
    pub fn describe(self, chain: &Chain) -> Vec<(&'static str, String)> {
        let Self { shuffle, hash } = self;
        let shuffle = if shuffle { "on" } else { "off" };
        let header = format!("version 1, zstd, little-endian, shuffle {shuffle}, hash {hash:016x}");
        let blocks = format!(
            "{}, holding {}",
            chain.len(),
            byte_count(chain.stream_len())
        );
        vec![("header", header), ("blocks", blocks)]
    }

    /// Parses a header whose magic bytes have been recognised.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let Some(
            &[
                _,
                _,
                _,
                _,
                version,
                compression,
                order,
                shuffle,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                _,
                hash @ ..,
            ],
        ) = bytes.first_chunk::<HEADER_LEN>()
        else {
            return Err(Error::truncated("it ends inside the header"));
        };
        if version != VERSION {
            return Err(Error::unsupported(format_args!(
                "format version {version} is not supported, only version {VERSION}; a newer qdata may read it"
            )));
        }
        if compression != ZSTD {
            return Err(Error::unsupported(format_args!(
                "unknown compression method {compression}"
            )));
        }
        match order {
            LITTLE_ENDIAN => {}
            BIG_ENDIAN => {
                return Err(Error::unsupported(
                    "written on a big-endian machine; save it there with saveRDS()",
                ));
            }
            other => {
                return Err(Error::corrupt(format_args!(
                    "unknown endian marker {other}"
                )));
            }
        }
        match u64::from_le_bytes(hash) {
            0 => Err(Error::new(
                ErrorKind::Corrupt,
                "incomplete file: the save did not finish; save it again",
            )),
            hash => Ok(Self {
                shuffle: shuffle != 0,
                hash,
            }),
        }
    }

    pub fn to_bytes(self) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        bytes[..4].copy_from_slice(&QDATA_MAGIC);
        bytes[4..8].copy_from_slice(&[VERSION, ZSTD, LITTLE_ENDIAN, self.shuffle.into()]);
        bytes[16..].copy_from_slice(&self.hash.to_le_bytes());
        bytes
    }
}

/// The hash of everything after the header.
#[derive(Default)]
pub(crate) struct BodyHasher(twox_hash::XxHash3_64);

impl BodyHasher {
    pub fn update(&mut self, bytes: &[u8]) {
        std::hash::Hasher::write(&mut self.0, bytes);
    }

    pub fn finish(&self) -> u64 {
        std::hash::Hasher::finish(&self.0).max(1)
    }
}

pub(crate) fn checksum_mismatch(what: &str) -> Error {
    let message = format!(
        "checksum mismatch in {what}: the file is damaged or truncated; copy or save it again"
    );
    Error::new(ErrorKind::Corrupt, message)
}
