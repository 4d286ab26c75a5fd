//! A file's entry in the disk cache: as much of an index as reads have come across.

use bytes::{Buf, BufMut, Bytes};
use twox_hash::XxHash3_64;

use super::index_file::{Unusable, put_sized, put_statistics, seal, sized, statistics, unseal};
use super::reader::{Checksum, Input};
use super::statistics::VectorStats;
use super::stream::hash_ends;
use crate::storage::{Address, DiskCache};

const MAGIC: [u8; 4] = *b"QDCE";
const VERSION: u32 = 1;
/// A smaller file is read through in a few milliseconds.
const MIN_FILE_LEN: u64 = 1 << 20;

#[derive(Clone, Default)]
pub(crate) struct Learned {
    /// From `FormatReader::learned_layout`, or empty.
    pub layout: Bytes,
    /// Ordered by vector. A zone that no scan has covered has none.
    pub statistics: Vec<VectorStats>,
}

/// The place in a cache for one version of one file.
pub(crate) struct CacheSlot {
    cache: DiskCache,
    name: String,
    fingerprint: u64,
    /// Whether the file's place vouches that it changes its stamp with its contents.
    pub has_stamp: bool,
}

impl CacheSlot {
    /// `None` if the file is not worth an entry, or is to be read in full.
    pub fn of(input: &Input, cache: &DiskCache) -> Option<Self> {
        let source = input.source.as_ref();
        if input.checksum == Checksum::Always
            || source.len() < MIN_FILE_LEN
            || source.is_downloaded()
        {
            return None;
        }
        let name = match &input.address {
            Address::Path(path) => std::fs::canonicalize(path).ok()?.display().to_string(),
            remote => remote.is_remote().then(|| remote.to_string())?,
        };
        let stamp = source.stamp();
        let ends = hash_ends(source, &input.metrics).ok()?;
        // Another release may read the same bytes into another tree.
        let fingerprint = format!(
            "{} {} {stamp:?} {ends}",
            env!("CARGO_PKG_VERSION"),
            source.version()
        );
        Some(Self {
            cache: cache.clone(),
            name,
            fingerprint: XxHash3_64::oneshot(fingerprint.as_bytes()),
            has_stamp: stamp.is_some(),
        })
    }

    /// `None` if there is no entry, or one that is stale or damaged.
    pub fn load(&self) -> Option<Learned> {
        let parse = |entry: Bytes| {
            let bytes = &mut unseal(entry, MAGIC, VERSION)?;
            if bytes.try_get_u64_le()? != self.fingerprint {
                return Err(Unusable::Stale);
            }
            Ok(Learned {
                layout: sized(bytes)?,
                statistics: statistics(bytes)?,
            })
        };
        parse(self.cache.get(&self.name)?).ok()
    }

    pub fn store(&self, learned: &Learned) {
        let mut out = MAGIC.to_vec();
        out.put_u32_le(VERSION);
        out.put_u64_le(self.fingerprint);
        put_sized(&mut out, &learned.layout);
        put_statistics(&mut out, &learned.statistics);
        if let Err(error) = self.cache.put(&self.name, &seal(out)) {
            log::debug!(target: "qdata", "cannot write to the cache: {error}");
        }
    }
}
