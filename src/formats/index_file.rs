//! What every kind of index shares: their frame, lists and statistics.

use bytes::{Buf, BufMut, Bytes, TryGetError};
use twox_hash::XxHash3_64;

use super::statistics::{VectorStats, ZoneStats};
use crate::storage::{Address, Metrics};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

const UNKNOWN: u32 = u32::MAX;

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

/// The index at an address, if there is one and it is usable. Any other is ignored with a warning.
pub(super) fn read_index<T>(
    address: &Address,
    metrics: &Metrics,
    parse: impl FnOnce(Bytes) -> Result<T, Unusable>,
) -> Option<T> {
    let index = match address.read_if_present(metrics) {
        Ok(bytes) => parse(bytes?).map_err(|unusable| unusable.to_string()),
        Err(error) => Err(error.to_string()),
    };
    index
        .inspect_err(|cause| {
            let message = format!("ignoring the index {address}: {cause}; run `qdata index` again");
            warn(Warning::new(WarningKind::Index, message));
        })
        .ok()
}

/// Whether there is an index of any kind at an address, and its checksum holds.
pub(crate) fn is_intact_index(address: &Address) -> bool {
    let whole = address.read_if_present(&Metrics::default()).ok().flatten();
    whole.is_some_and(|whole| has_checksum(&whole))
}

fn has_checksum(whole: &[u8]) -> bool {
    whole
        .split_last_chunk()
        .is_some_and(|(body, checksum)| XxHash3_64::oneshot(body) == u64::from_le_bytes(*checksum))
}

/// Appends the checksum.
pub(super) fn seal(mut out: Vec<u8>) -> Vec<u8> {
    out.put_u64_le(XxHash3_64::oneshot(&out));
    out
}

/// What lies between the version and the checksum.
pub(super) fn unseal(whole: Bytes, magic: [u8; 4], newest: u32) -> Result<Bytes, Unusable> {
    let mut bytes = whole.clone();
    if bytes.try_get_u32_le()?.to_le_bytes() != magic {
        return Err(Unusable::Damaged);
    }
    let version = bytes.try_get_u32_le()?;
    if version > newest {
        return Err(Unusable::Newer(version));
    }
    match has_checksum(&whole) {
        true => Ok(bytes.slice(..bytes.len().saturating_sub(size_of::<u64>()))),
        false => Err(Unusable::Damaged),
    }
}

pub(super) fn list<T>(
    bytes: &mut Bytes,
    item: impl Fn(&mut Bytes) -> Result<T, Unusable>,
) -> Result<Vec<T>, Unusable> {
    (0..bytes.try_get_u64_le()?).map(|_| item(bytes)).collect()
}

pub(super) fn take(bytes: &mut Bytes, len: usize) -> Result<Bytes, Unusable> {
    (len <= bytes.len())
        .then(|| bytes.split_to(len))
        .ok_or(Unusable::Damaged)
}

pub(super) fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    out.put_u32_le(bytes.len() as u32);
    out.put_slice(bytes);
}

pub(super) fn sized(bytes: &mut Bytes) -> Result<Bytes, Unusable> {
    let len = bytes.try_get_u32_le()?;
    take(bytes, len as usize)
}

pub(super) fn put_statistics(out: &mut Vec<u8>, statistics: &[VectorStats]) {
    out.put_u64_le(statistics.len() as u64);
    for stats in statistics {
        out.put_u32_le(stats.vector);
        put_zones(out, &stats.zones);
    }
}

pub(super) fn statistics(bytes: &mut Bytes) -> Result<Vec<VectorStats>, Unusable> {
    list(bytes, |bytes| {
        Ok(VectorStats {
            vector: bytes.try_get_u32_le()?,
            zones: zones(bytes)?,
        })
    })
}

pub(super) fn put_zones(out: &mut Vec<u8>, zones: &[ZoneStats]) {
    out.put_u64_le(zones.len() as u64);
    for zone in zones {
        out.put_u32_le(zone.nulls.unwrap_or(UNKNOWN));
        for bound in [&zone.min, &zone.max] {
            out.put_u8(bound.as_ref().map_or(u8::MAX, |bound| bound.len() as u8));
            out.put_slice(bound.as_deref().unwrap_or_default());
        }
    }
}

pub(super) fn zones(bytes: &mut Bytes) -> Result<Vec<ZoneStats>, Unusable> {
    list(bytes, |bytes| {
        let nulls = Some(bytes.try_get_u32_le()?).filter(|&nulls| nulls != UNKNOWN);
        let mut bound = || match bytes.try_get_u8()? {
            u8::MAX => Ok(None),
            len => take(bytes, len.into()).map(Some),
        };
        Ok(ZoneStats {
            nulls,
            min: bound()?,
            max: bound()?,
        })
    })
}
