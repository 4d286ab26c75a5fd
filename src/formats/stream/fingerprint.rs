//! The fingerprint of a data file, by which an index knows that it is still that file's.
//!
//! Many files have a checksum of all their data in their first or last bytes, and then the two ends
//! tell them apart. Any other is known by its place's stamp or, if that has changed, by hashing all of it.

use std::hash::Hasher;
use std::sync::Arc;

use bytes::{Buf, BufMut, Bytes};
use twox_hash::XxHash3_64;

use crate::Result;
use crate::formats::index_file::Unusable;
use crate::formats::reader::{Checksum, Input};
use crate::storage::{ByteSource, Metrics, SourceReader};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

const END_LEN: u64 = 64;

pub(super) struct Fingerprint {
    file_len: u64,
    ends: u64,
    ends_have_checksum: bool,
    /// 0 if the place gave none.
    stamp: u64,
    whole: u64,
}

pub(crate) fn hash_ends(source: &dyn ByteSource, metrics: &Metrics) -> Result<u64> {
    let (len, end_len) = (source.len(), END_LEN.min(source.len()));
    let ends = [
        source.read(0..end_len, metrics)?,
        source.read(len - end_len..len, metrics)?,
    ];
    Ok(XxHash3_64::oneshot(&ends.concat()))
}

fn hash_stamp(source: &dyn ByteSource) -> Option<u64> {
    source
        .stamp()
        .map(|stamp| XxHash3_64::oneshot(stamp.as_bytes()))
}

fn hash_whole(source: &Arc<dyn ByteSource>, metrics: &Metrics) -> Result<u64> {
    let (mut reader, mut hasher) = (
        SourceReader::new(Arc::clone(source), 0, metrics),
        XxHash3_64::new(),
    );
    while let chunk @ [_, ..] = &reader.next_chunk()?[..] {
        hasher.write(chunk);
    }
    Ok(hasher.finish())
}

impl Fingerprint {
    pub fn of(
        source: &Arc<dyn ByteSource>,
        ends_have_checksum: bool,
        metrics: &Metrics,
    ) -> Result<Self> {
        Ok(Self {
            file_len: source.len(),
            ends_have_checksum,
            stamp: hash_stamp(source.as_ref()).unwrap_or(0),
            ends: hash_ends(source.as_ref(), metrics)?,
            whole: hash_whole(source, metrics)?,
        })
    }

    /// Whether this is the file that was indexed.
    pub fn holds_for(&self, input: &Input) -> Result<bool> {
        let Input {
            address,
            source,
            metrics,
            ..
        } = input;
        if self.file_len != source.len() || self.ends != hash_ends(source.as_ref(), metrics)? {
            return Ok(false);
        }
        let is_known = self.ends_have_checksum || hash_stamp(source.as_ref()) == Some(self.stamp);
        if is_known && input.checksum != Checksum::Always {
            return Ok(true);
        }
        let is_same = self.whole == hash_whole(source, metrics)?;
        if is_same && !is_known && source.is_remote() {
            let message = "it was fetched whole to confirm its index, as it has no checksum of its own; index it where it lies, or save it with compression";
            warn(Warning::new(WarningKind::Index, message).in_file(address));
        }
        Ok(is_same)
    }

    pub fn put(&self, out: &mut Vec<u8>) {
        out.put_u64_le(self.file_len);
        out.put_u64_le(self.ends);
        out.put_u8(self.ends_have_checksum.into());
        out.put_u64_le(self.stamp);
        out.put_u64_le(self.whole);
    }

    pub fn parse(bytes: &mut Bytes) -> Result<Self, Unusable> {
        Ok(Self {
            file_len: bytes.try_get_u64_le()?,
            ends: bytes.try_get_u64_le()?,
            ends_have_checksum: bytes.try_get_u8()? != 0,
            stamp: bytes.try_get_u64_le()?,
            whole: bytes.try_get_u64_le()?,
        })
    }
}
