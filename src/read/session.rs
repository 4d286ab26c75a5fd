//! What outlives a scan: stores, open files, the budgets of the caches, and where warnings go.

use std::fmt;
use std::sync::Arc;

use super::file::RFile;
use super::file_cache::FileCache;
use super::merge::TargetSchema;
use super::options::ReadOptions;
use super::table::Table;
use crate::storage::{Location, Stores};
use crate::util::scope::{DEFAULT_BLOCK_BYTES, DEFAULT_DOWNLOAD_BYTES, Scope, WarningHandler};
use crate::{Result, Warning};

const DEFAULT_FILE_BYTES: usize = 512 << 20;

/// Owns the caches that reads share, and receives their warnings. Clones share all of it.
///
/// A session remembers the files that it has opened, and opens one again only if it has changed.
/// Its memory is freed when the session and its tables are dropped. Calls that name no session, such
/// as [`Table::open`], share one set of caches in the process, and remember no files.
///
/// ```
/// use qdata::{ReadOptions, Session};
///
/// let session = Session::builder()
///     .with_block_cache_size(32 << 20)
///     .with_warning_handler(|warning| eprintln!("{:?}: {warning}", warning.kind()))
///     .build();
/// let iris = session.open_table(["examples/data/iris.qd"], &ReadOptions::new())?;
/// assert_eq!(iris.num_rows(), 150);
/// # Ok::<(), qdata::Error>(())
/// ```
#[derive(Clone)]
pub struct Session {
    pub(crate) scope: Arc<Scope>,
    pub(super) files: Arc<FileCache>,
}

/// The settings of a [`Session`]. Sizes are in bytes.
#[derive(Clone)]
#[must_use]
pub struct SessionBuilder {
    block_bytes: usize,
    download_bytes: usize,
    file_bytes: usize,
    handler: Option<WarningHandler>,
}

impl SessionBuilder {
    /// The memory for decompressed blocks that a scan is about to need: 144 MiB by default.
    pub fn with_block_cache_size(self, block_bytes: usize) -> Self {
        Self {
            block_bytes,
            ..self
        }
    }

    /// The memory for small remote files, and the starts of large ones: 256 MiB by default.
    pub fn with_download_cache_size(self, download_bytes: usize) -> Self {
        Self {
            download_bytes,
            ..self
        }
    }

    /// The memory for the structure of files that have been opened: 512 MiB by default.
    pub fn with_file_cache_size(self, file_bytes: usize) -> Self {
        Self { file_bytes, ..self }
    }

    /// Gives each warning to `handler`, and not to the [log] crate. Any thread may call it.
    pub fn with_warning_handler(self, handler: impl Fn(&Warning) + Send + Sync + 'static) -> Self {
        Self {
            handler: Some(Arc::new(handler)),
            ..self
        }
    }

    /// A session whose caches are empty.
    pub fn build(self) -> Session {
        Session {
            scope: Scope::new(self.block_bytes, self.download_bytes, self.handler),
            files: Arc::new(FileCache::new(self.file_bytes)),
        }
    }
}

impl Session {
    /// A session with the default settings.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// The default settings, to be changed.
    pub fn builder() -> SessionBuilder {
        SessionBuilder {
            block_bytes: DEFAULT_BLOCK_BYTES,
            download_bytes: DEFAULT_DOWNLOAD_BYTES,
            file_bytes: DEFAULT_FILE_BYTES,
            handler: None,
        }
    }

    /// For a caller who named no session. It shares the current scope, and has no files yet.
    pub(crate) fn implicit() -> Self {
        Self {
            scope: Scope::current(),
            files: Arc::new(FileCache::new(DEFAULT_FILE_BYTES)),
        }
    }

    /// As [`Table::open_all`]. The table's scans belong to this session too.
    pub fn open_table(
        &self,
        locations: impl IntoIterator<Item: Into<Location>>,
        options: &ReadOptions,
    ) -> Result<Table> {
        let locations = Vec::from_iter(locations.into_iter().map(Into::into));
        self.open_as(&locations, options, &TargetSchema::Inferred)?
            .held_open()
    }

    /// As [`RFile::open`]. Whatever is read from the file belongs to this session too.
    pub fn open_file(&self, location: impl Into<Location>, options: &ReadOptions) -> Result<RFile> {
        self.install(|| RFile::open_in(self.stores(), &location.into(), options))
    }

    /// Runs any blocking call of this crate, such as a write, with this session's budgets and
    /// warning handler.
    pub fn install<T>(&self, work: impl FnOnce() -> T) -> T {
        self.scope.install(work)
    }

    pub(crate) fn stores(&self) -> &Stores {
        &self.files.stores
    }

    pub(crate) fn open_as(
        &self,
        locations: &[Location],
        options: &ReadOptions,
        target: &TargetSchema,
    ) -> Result<Table> {
        options.settings()?;
        self.install(|| Table::of_files(self.files.open_all(locations, options)?, options, target))
    }

    /// Files that someone else has listed, each with its partition values.
    #[cfg(feature = "datafusion")]
    pub(crate) fn open_listed(
        &self,
        files: Vec<(crate::storage::Address, super::hive::Constants)>,
        options: &ReadOptions,
        target: &TargetSchema,
    ) -> Result<Table> {
        self.install(|| Table::of_files(self.files.open_listed(files, options)?, options, target))
    }

    /// Runs `work` on the cache of open files.
    #[cfg(feature = "ballista")]
    pub(crate) fn with_files<T>(&self, work: impl FnOnce(&FileCache) -> T) -> T {
        self.install(|| work(&self.files))
    }
}

impl Default for Session {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}

impl fmt::Debug for SessionBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SessionBuilder")
            .field("block_bytes", &self.block_bytes)
            .field("download_bytes", &self.download_bytes)
            .field("file_bytes", &self.file_bytes)
            .finish_non_exhaustive()
    }
}

impl Table {
    /// Opens a file, or all the files of a folder or a glob.
    ///
    /// Files combine by column name, in path order, and `name=value` folders become columns.
    pub fn open(location: impl Into<Location>, options: &ReadOptions) -> Result<Self> {
        Self::open_all([location], options)
    }

    /// Opens several files, folders or globs, in the order given.
    pub fn open_all(
        locations: impl IntoIterator<Item: Into<Location>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        Session::implicit().open_table(locations, options)
    }

    /// As [`open_all`](Self::open_all), without blocking. It works on any executor.
    #[cfg(feature = "object_store")]
    pub async fn open_async(
        locations: impl IntoIterator<Item: Into<Location>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let (locations, options): (Vec<Location>, _) = (
            locations.into_iter().map(Into::into).collect(),
            options.clone(),
        );
        crate::storage::unblock(move || Self::open_all(locations, &options)).await
    }
}
