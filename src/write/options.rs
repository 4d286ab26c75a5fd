//! The options of a write.

use crate::formats::BlockSettings;
use crate::storage::Location;
use crate::util::choice::{BOOLEANS, choose};
use crate::{Error, Result};

/// A format that this crate writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum WriteFormat {
    /// For R's `qs2::qd_read()`.
    Qdata,
    /// For base R's `readRDS()`.
    Rds,
    /// For base R's `load()`.
    RData,
}

/// How a file is written. The defaults are those of `qd_save()` and `saveRDS()`, on every core.
///
/// ```
/// use qdata::{WriteFormat, WriteOptions};
///
/// let plain_rds = WriteOptions::new().with_format(WriteFormat::Rds).with_gzip(false);
/// assert!(qdata::to_bytes(&[1, 2, 3], &plain_rds)?.starts_with(b"X\n"));
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WriteOptions {
    pub(super) format: Option<WriteFormat>,
    pub(super) level: Option<i32>,
    pub(super) shuffle: bool,
    pub(super) threads: Option<usize>,
    pub(super) gzip: bool,
    pub(super) narrow_integers: bool,
    pub(super) row_names: Option<String>,
    pub(crate) object: Option<String>,
}

impl Default for WriteOptions {
    fn default() -> Self {
        Self {
            format: None,
            level: None,
            shuffle: true,
            threads: None,
            gzip: true,
            narrow_integers: false,
            row_names: None,
            object: None,
        }
    }
}

impl WriteOptions {
    /// The names that [`set`](Self::set) takes.
    pub const NAMES: &[&str] = &[
        "compress_level",
        "shuffle",
        "threads",
        "compression",
        "narrow_integers",
        "row_names",
        "object",
    ];

    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The format. By default a name that ends in `.rds`, `.RData` or `.rda` gives that, and any other gives qdata.
    pub fn with_format(mut self, format: WriteFormat) -> Self {
        self.format = Some(format);
        self
    }

    /// zstd's level for qdata (up to 22, 3 by default), or gzip's for `.rds` (0 to 9, 6 by default).
    pub fn with_compress_level(mut self, level: i32) -> Self {
        self.level = Some(level);
        self
    }

    /// Whether qdata blocks are shuffled where that makes them smaller.
    pub fn with_shuffle(mut self, shuffle: bool) -> Self {
        self.shuffle = shuffle;
        self
    }

    /// How many threads compress qdata blocks. By default, as many as rayon's pool has.
    pub fn with_threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Whether an `.rds` or `.RData` file is compressed.
    pub fn with_gzip(mut self, gzip: bool) -> Self {
        self.gzip = gzip;
        self
    }

    /// Writes a 64-bit integer column as `integer`, or else `double`, if that holds all its values.
    /// Otherwise, and by default, it is `integer64`, which needs R's bit64 package.
    pub fn with_narrow_integers(mut self, narrow: bool) -> Self {
        self.narrow_integers = narrow;
        self
    }

    /// Makes this column of a table the data frame's row names. Its values must be present and distinct.
    pub fn with_row_names(mut self, column: impl Into<String>) -> Self {
        self.row_names = Some(column.into());
        self
    }

    /// The name that `load()` gives the object of an `.RData` file. By default it is the file's own.
    pub fn with_object(mut self, name: impl Into<String>) -> Self {
        self.object = Some(name.into());
        self
    }

    /// Sets an option by the name that SQL and Python use. An unknown name or value is an error.
    pub fn set(self, name: &str, value: &str) -> Result<Self> {
        let not_a_number = |_| {
            Error::invalid(format_args!(
                "the option `{name}` is a whole number, not {value:?}"
            ))
        };
        Ok(match name {
            "compress_level" => self.with_compress_level(value.parse().map_err(not_a_number)?),
            "threads" => self.with_threads(value.parse().map_err(not_a_number)?),
            "shuffle" => self.with_shuffle(choose(name, value, &BOOLEANS)?),
            "compression" => {
                self.with_gzip(choose(name, value, &[("gzip", true), ("none", false)])?)
            }
            "row_names" => self.with_row_names(value),
            "object" => self.with_object(value),
            "narrow_integers" => self.with_narrow_integers(choose(name, value, &BOOLEANS)?),
            _ => {
                let known = Self::NAMES.join(", ");
                return Err(Error::invalid(format_args!(
                    "unknown option {name:?}; the options for writing are {known}"
                )));
            }
        })
    }

    /// The names and values with which `set` would make these options, apart from the format.
    #[cfg(feature = "datafusion")]
    pub(crate) fn to_pairs(&self) -> Vec<(String, String)> {
        let values = [
            self.level.map(|level| level.to_string()),
            Some(self.shuffle.to_string()),
            self.threads.map(|threads| threads.to_string()),
            Some(if self.gzip { "gzip" } else { "none" }.into()),
            Some(self.narrow_integers.to_string()),
            self.row_names.clone(),
            self.object.clone(),
        ];
        let pairs = Self::NAMES.iter().zip(values);
        pairs
            .filter_map(|(name, value)| Some((name.to_string(), value?)))
            .collect()
    }

    /// The format that was chosen, or else that of the name's extension.
    pub(crate) fn format_for(&self, to: &Location) -> WriteFormat {
        let by_name = if to.has_extension("rds") {
            WriteFormat::Rds
        } else if to.has_extension("rdata") || to.has_extension("rda") {
            WriteFormat::RData
        } else {
            WriteFormat::Qdata
        };
        self.format.unwrap_or(by_name)
    }

    /// These options, with all that the target's name decides.
    pub(crate) fn for_target(&self, to: &Location) -> Self {
        let mut options = self.clone().with_format(self.format_for(to));
        if options.format == Some(WriteFormat::RData) && options.object.is_none() {
            let name = to.to_string();
            let stem = std::path::Path::new(&name).file_stem();
            options.object = stem.map(|stem| stem.to_string_lossy().into());
        }
        options
    }

    pub(super) fn block_settings(&self) -> Result<BlockSettings> {
        Ok(BlockSettings {
            level: self.level_within(zstd::compression_level_range(), 3)?,
            shuffle: self.shuffle,
            threads: self
                .threads
                .unwrap_or_else(rayon::current_num_threads)
                .min(256),
        })
    }

    pub(super) fn level_within(
        &self,
        range: std::ops::RangeInclusive<i32>,
        default: i32,
    ) -> Result<i32> {
        let (low, high) = (range.start(), range.end());
        let level = Some(self.level.unwrap_or(default)).filter(|level| range.contains(level));
        level.ok_or_else(|| {
            Error::invalid(format_args!(
                "`compress_level` is from {low} to {high} for this format"
            ))
        })
    }
}
