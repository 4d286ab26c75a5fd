//! How the blocks of a serialization are stored.

use std::io::{self, Read};

use bytes::Bytes;

use super::gzip::inflate_block;
use super::kind::Compression;
use super::units::as_whole_stream;
use crate::formats::blocks::{Chain, Codec, Header};
use crate::{Error, Result};

/// A scan holds a block for each column, so a file with a longer one is copied instead.
pub(crate) const MAX_BLOCK_LEN: usize = 32 << 20;

/// Some output of a first pass. It is empty only at the end.
#[derive(Default)]
pub(super) struct Block {
    pub bytes: Bytes,
    /// Where it ends in the file.
    pub stored_end: u64,
    /// `None` if decompressing cannot start here.
    pub restart: Option<Bytes>,
    /// The output before it, as far as the restart needs that too.
    pub window: Bytes,
    /// How many members, each with its own checksum, have ended by here.
    pub members: usize,
}

/// Where a compressed file can be cut.
#[derive(Clone)]
pub(crate) struct Division {
    pub chain: Chain,
    /// For each block, what its decoder needs to know of the bytes before it.
    pub restarts: Vec<Bytes>,
}

pub(crate) enum Packing {
    Plain,
    Qs2(Header),
    /// With each block's restart.
    Compressed(Compression, Vec<Bytes>),
    /// A temporary copy, in lz4.
    Spooled,
}

impl Codec for Packing {
    fn decode(&self, block: usize, stored: &[u8], out: &mut [u8]) -> Result<()> {
        let wrong_len = || Error::corrupt("a block does not have the length that it claims");
        match self {
            Self::Plain if stored.len() != out.len() => return Err(wrong_len()),
            Self::Plain => out.copy_from_slice(stored),
            Self::Qs2(header) => header.decode(block, stored, out)?,
            Self::Compressed(compression, restarts) => {
                decompress(*compression, &restarts[block], stored, out)
                    .map_err(|error| compression.explain(error))?
            }
            Self::Spooled => {
                lz4_flex::block::decompress_into(stored, out).map_err(|_| wrong_len())?;
            }
        }
        Ok(())
    }
}

fn decompress(
    compression: Compression,
    restart: &[u8],
    stored: &[u8],
    out: &mut [u8],
) -> io::Result<()> {
    if compression == Compression::Gzip {
        return inflate_block(restart, stored, out);
    }
    let stream = as_whole_stream(compression, restart, stored).ok_or(io::ErrorKind::InvalidData)?;
    compression.decoder(&stream[..])?.read_exact(out)
}
