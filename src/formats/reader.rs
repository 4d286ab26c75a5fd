//! The seam between the formats and the rest of the crate.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use bytes::Bytes;

use super::index_file::{Unusable, read_index};
use super::statistics::VectorStats;
use crate::model::{Cursor, Node, NodeId, ReadPlan, Selection};
use crate::storage::{Address, ByteSource, Hints, INDEX_SUFFIX, KeepOpen, Metrics};
use crate::util::choice::choose;
use crate::{Error, Result};

/// Enough of a file's start to know any format by.
const START_LEN: u64 = 48;

/// What a file holds, as its first bytes show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// From `qs2::qd_save()`.
    Qdata,
    /// From `qs2::qs_save()`.
    Qs2,
    /// From `saveRDS()` or `serialize()`.
    Rds,
    /// From `save()`. It is read as a named list.
    RData,
    /// JSON that keeps R's types. This alone goes by its extension, `.json`.
    Uzuki,
    /// From `qs::qsave()`.
    Qs,
    /// A zip or tar archive of several of R's files. One that holds a single file has that file's format.
    Archive,
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Qdata => "qdata",
            Self::Qs2 => "qs2",
            Self::Rds => "rds",
            Self::RData => "RData",
            Self::Uzuki => "uzuki",
            Self::Qs => "qs",
            Self::Archive => "archive",
        })
    }
}

/// When to check a file's hash.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Checksum {
    /// Hash a local file that is under 16 MiB or is read whole, and a remote file that is fetched
    /// in one piece. With an index, check each block that is read instead.
    #[default]
    Auto,
    /// Hash the whole file when it is opened.
    Always,
    /// Hash nothing, unless that is the only way to tell that the file was not cut.
    Never,
}

impl Checksum {
    /// Whether a file is hashed as soon as it is opened.
    pub(super) fn is_due_on_opening(self, source: &dyn ByteSource) -> bool {
        const ALWAYS_HASHED: u64 = 16 << 20;
        let is_cheap =
            source.is_downloaded() || (!source.is_remote() && source.len() < ALWAYS_HASHED);
        self == Self::Always || (self == Self::Auto && is_cheap)
    }
}

impl FromStr for Checksum {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        choose(
            "checksum",
            text,
            &[
                ("auto", Self::Auto),
                ("always", Self::Always),
                ("never", Self::Never),
            ],
        )
    }
}

/// A file whose format is not known yet.
pub(crate) struct Input {
    pub address: Address,
    pub source: Arc<dyn ByteSource>,
    /// The file's first bytes.
    pub start: Bytes,
    pub checksum: Checksum,
    pub skip_index: bool,
    /// What `FormatReader::learned_layout` gave for this version of the file, or empty.
    pub layout: Bytes,
    /// The most bytes of a stream's skeleton that a first pass keeps, for an index or the disk cache.
    pub skeleton_limit: usize,
    /// How many archives and compressions lie around it.
    pub wrappers: usize,
    pub metrics: Metrics,
    _open: KeepOpen,
}

impl Input {
    pub fn open(address: &Address, hints: Hints, checksum: Checksum) -> Result<Self> {
        let metrics = Metrics::default();
        let source = address.open(hints.size, &metrics)?;
        Self::of_source(address, source, hints.skip_index, checksum, metrics)
    }

    fn of_source(
        address: &Address,
        source: Arc<dyn ByteSource>,
        skip_index: bool,
        checksum: Checksum,
        metrics: Metrics,
    ) -> Result<Self> {
        let _open = source.hold()?;
        let start = source.read(0..source.len().min(START_LEN), &metrics)?;
        Ok(Self {
            address: address.clone(),
            source,
            start,
            checksum,
            skip_index,
            layout: Bytes::new(),
            skeleton_limit: 0,
            wrappers: 0,
            metrics,
            _open,
        })
    }

    /// A file that this one holds.
    pub(super) fn inner(&self, source: Arc<dyn ByteSource>) -> Result<Self> {
        let inner = Self::of_source(
            &self.address,
            source,
            true,
            self.checksum,
            self.metrics.clone(),
        )?;
        Ok(Self {
            wrappers: self.wrappers + 1,
            ..inner
        })
    }

    /// The usable index beside the file, if there is one. Any other is ignored with a warning.
    pub(super) fn find_index<T>(
        &self,
        parse: impl FnOnce(Bytes) -> Result<T, Unusable>,
    ) -> Option<T> {
        // An index saves little on a file that has been downloaded.
        if self.skip_index || self.source.is_downloaded() {
            return None;
        }
        read_index(&self.address.beside(INDEX_SUFFIX)?, &self.metrics, parse)
    }
}

/// An open file of one format. The defaults describe a plain stream, which has no hash or index.
pub(crate) trait FormatReader: Send + Sync {
    /// For people and for the public API. Code asks the other methods what the file can do.
    fn format(&self) -> Format;

    /// The object that the file holds.
    fn root(&self) -> Node<'_>;

    /// One cursor for each selection. Selections are hints: any cursor can read any vector.
    fn cursors(self: Arc<Self>, selections: &[Selection], plan: &ReadPlan) -> Result<Vec<Cursor>>;

    /// Whether the object is a list of variables by name, as `save()` writes.
    fn is_workspace(&self) -> bool {
        false
    }

    /// Whether it was taken out of an archive or a further compression.
    fn is_wrapped(&self) -> bool {
        false
    }

    /// Whether another process can read a range of rows without going through the whole file, so that a
    /// scan is worth dividing on a cluster.
    fn opens_without_a_pass(&self) -> bool {
        false
    }

    /// Whether the file has a hash that nothing has checked, and that a whole read should.
    fn has_unchecked_hash(&self) -> bool {
        false
    }

    /// Does this share of the work of `check_hash` ahead of time.
    fn advance_hash(&self, _share: f64, _metrics: &Metrics) -> Result<()> {
        Ok(())
    }

    fn check_hash(&self, _metrics: &Metrics) -> Result<()> {
        Ok(())
    }

    /// A hash that the file states of its own contents.
    fn stated_hash(&self) -> Option<u64> {
        None
    }

    /// Checks whatever opening the file with `Checksum::Always` has not.
    fn verify(&self, _metrics: &Metrics) -> Result<()> {
        Ok(())
    }

    /// From the index, ordered by vector. `None` without an index.
    fn statistics(&self) -> Option<&[VectorStats]> {
        None
    }

    /// Where things lie, as far as opening and reading have found that out. It is `None` unless that is
    /// more than `Input::layout` or the last call had.
    fn learned_layout(&self) -> Option<Vec<u8>> {
        None
    }

    /// Whether the file's first or last bytes change with any of the others.
    fn ends_have_checksum(&self) -> bool {
        false
    }

    /// Whether `build_index` can succeed.
    fn is_indexable(&self) -> bool {
        false
    }

    /// The bytes of an index file. `statistics` is called only if the format can have one.
    fn build_index(
        &self,
        _statistics: &dyn Fn() -> Result<Vec<VectorStats>>,
        _metrics: &Metrics,
    ) -> Result<Vec<u8>> {
        let format = if self.is_wrapped() {
            "a file in a wrapper".into()
        } else {
            self.format().to_string()
        };
        Err(Error::unsupported(format_args!(
            "{format} is read whole and cannot be indexed; convert it first"
        )))
    }

    /// The mean size of a string, where reading strings takes new memory. Otherwise 0.
    fn mean_string_len(&self) -> f64 {
        0.0
    }

    /// About how many bytes of the file hold an object's values, if that can be known.
    fn stored_size(self: Arc<Self>, _object: NodeId, _metrics: &Metrics) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Facts about the container, as a label and a value each, for `inspect`.
    fn describe(&self) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// About how much memory this holds, besides its tree.
    fn memory_size(&self) -> usize {
        1 << 20
    }
}
