//! A folder in which reads keep what they have learned of files, for later processes.

use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use etcetera::BaseStrategy;
use twox_hash::XxHash3_64;

use crate::{Error, Result};

const FOLDER_VARIABLE: &str = "QDATA_CACHE_DIR";
const DEFAULT_MAX_SIZE: u64 = 512 << 20;
const ENTRY_SUFFIX: &str = ".qdcache";
const DRAFT_SUFFIX: &str = ".qdcache-draft";
/// A draft of this age was left by a process that was killed.
const DRAFT_LIFE: Duration = Duration::from_secs(600);
/// No file takes less of a disk.
const MIN_ENTRY_SIZE: u64 = 4096;
const MAX_NAME_LEN: u64 = 8192;

/// A folder that keeps what reads have learned of large files, so that later processes read less.
///
/// An entry says where a file's columns lie and what ranges its numbers have, so it holds small pieces
/// of the data. It is used only while the file is unchanged. A cache that is missing, damaged or
/// unwritable is no error, and changes no answer.
///
/// ```
/// use qdata::{DiskCache, ReadOptions, Table};
///
/// # let folder = tempfile::tempdir()?;
/// let cache = DiskCache::at(folder.path()).with_max_size(64 << 20);
/// let iris = Table::open("examples/data/iris.qd", &ReadOptions::new().with_cache(Some(cache.clone())))?;
/// assert!(cache.entries()?.is_empty(), "small files are not worth an entry");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct DiskCache {
    folder: PathBuf,
    max_size: u64,
}

/// What a [`DiskCache`] has for one file.
#[derive(Debug, Clone)]
pub struct CacheEntry {
    file: String,
    size: u64,
    last_used: SystemTime,
}

impl CacheEntry {
    /// The path or URL of the data file, without credentials.
    pub fn file(&self) -> &str {
        &self.file
    }

    /// The bytes that the entry takes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// When a read last used or added to it.
    pub fn last_used(&self) -> SystemTime {
        self.last_used
    }
}

/// A file of ours in the folder, which may hold other people's too.
struct OwnFile {
    path: PathBuf,
    size: u64,
    modified: SystemTime,
    is_draft: bool,
}

impl DiskCache {
    /// The cache that the command line uses: the folder in `QDATA_CACHE_DIR`, or else `qdata` in the
    /// user's cache folder. `None` if that variable is empty, or the user has no home.
    pub fn of_user() -> Option<Self> {
        let folder = match std::env::var_os(FOLDER_VARIABLE) {
            Some(folder) if folder.is_empty() => return None,
            Some(folder) => folder.into(),
            None => etcetera::base_strategy::choose_native_strategy()
                .ok()?
                .cache_dir()
                .join("qdata"),
        };
        Some(Self::at(folder))
    }

    /// A cache in this folder, which is made when the first entry is written.
    pub fn at(folder: impl Into<PathBuf>) -> Self {
        Self {
            folder: folder.into(),
            max_size: DEFAULT_MAX_SIZE,
        }
    }

    /// The bytes that the entries may take, 512 MiB by default. Those unused for longest go first.
    pub fn with_max_size(self, max_size: u64) -> Self {
        Self { max_size, ..self }
    }

    /// Where the entries are.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The bytes that the entries may take.
    pub fn max_size(&self) -> u64 {
        self.max_size
    }

    /// The entries, the most recently used first.
    pub fn entries(&self) -> Result<Vec<CacheEntry>> {
        let describe = |own: OwnFile| {
            // Another process may have removed it since it was listed.
            let mut start = BufReader::new(File::open(&own.path).ok()?.take(MAX_NAME_LEN));
            let mut name = Vec::new();
            start.read_until(0, &mut name).ok()?;
            name.pop();
            Some(CacheEntry {
                file: String::from_utf8_lossy(&name).into(),
                size: own.size,
                last_used: own.modified,
            })
        };
        let files = self.own_files()?.into_iter();
        Ok(files
            .filter(|own| !own.is_draft)
            .filter_map(describe)
            .collect())
    }

    /// Removes every entry, and nothing else that the folder may hold.
    pub fn clear(&self) -> Result<()> {
        self.own_files()?
            .iter()
            .try_for_each(|own| match fs::remove_file(&own.path) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => {
                    Err(Error::from(error).in_file(own.path.display()))
                }
                _ => Ok(()),
            })
    }

    fn path_of(&self, name: &str) -> PathBuf {
        self.folder.join(format!(
            "{:016x}{ENTRY_SUFFIX}",
            XxHash3_64::oneshot(name.as_bytes())
        ))
    }

    /// What was last put under this name. The caller checks it for damage.
    pub(crate) fn get(&self, name: &str) -> Option<Bytes> {
        let path = self.path_of(name);
        let metadata = fs::metadata(&path).ok()?;
        if !metadata.is_file() || !is_private(&metadata) || metadata.len() > self.max_size {
            return None;
        }
        let entry = Bytes::from(fs::read(&path).ok()?);
        let contents = entry.strip_prefix(name.as_bytes())?.strip_prefix(&[0])?;
        // An entry that cannot be touched only goes sooner.
        let _ = File::options()
            .write(true)
            .open(&path)
            .and_then(|file| file.set_modified(SystemTime::now()));
        Some(entry.slice_ref(contents))
    }

    /// Replaces an entry in one step, so that processes which race or are killed leave whole ones.
    pub(crate) fn put(&self, name: &str, contents: &[u8]) -> Result<()> {
        let size = ((name.len() + 1 + contents.len()) as u64).max(MIN_ENTRY_SIZE);
        if size > self.max_size / 4 {
            return Ok(());
        }
        let mut folder = fs::DirBuilder::new();
        #[cfg(unix)]
        std::os::unix::fs::DirBuilderExt::mode(&mut folder, 0o700);
        folder.recursive(true).create(&self.folder)?;
        // Only its owner can read a temporary file.
        let mut draft = tempfile::Builder::new()
            .suffix(DRAFT_SUFFIX)
            .tempfile_in(&self.folder)?;
        [name.as_bytes(), &[0], contents]
            .iter()
            .try_for_each(|part| draft.write_all(part))?;
        super::staged::put_in_place(draft, &self.path_of(name))?;

        // Listing the folder after each of many entries would take time by their square.
        static WRITTEN: AtomicU64 = AtomicU64::new(0);
        let (before, step) = (WRITTEN.fetch_add(size, Relaxed), self.margin());
        if before == 0 || before / step != (before + size) / step {
            self.evict()?;
        }
        Ok(())
    }

    /// The room that is left for what a process writes between two evictions.
    fn margin(&self) -> u64 {
        (self.max_size / 16).max(1)
    }

    fn evict(&self) -> Result<()> {
        let mut size = 0;
        for own in self.own_files()? {
            size += own.size.max(MIN_ENTRY_SIZE);
            let is_unwanted = match own.is_draft {
                true => own.modified.elapsed().is_ok_and(|age| age > DRAFT_LIFE),
                false => size > self.max_size - self.margin(),
            };
            if is_unwanted {
                // Another process may be evicting too.
                let _ = fs::remove_file(own.path);
            }
        }
        Ok(())
    }

    /// The newest first.
    fn own_files(&self) -> Result<Vec<OwnFile>> {
        let listing = match fs::read_dir(&self.folder) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(Vec::new()),
            listing => {
                listing.map_err(|error| Error::from(error).in_file(self.folder.display()))?
            }
        };
        let own = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            let is_draft = name.ends_with(DRAFT_SUFFIX);
            let metadata =
                (is_draft || name.ends_with(ENTRY_SUFFIX)).then(|| entry.metadata().ok())??;
            Some(OwnFile {
                path: entry.path(),
                size: metadata.len(),
                modified: metadata.modified().ok()?,
                is_draft,
            })
        };
        let mut files = Vec::from_iter(listing.flatten().filter_map(own));
        files.sort_by_key(|own| std::cmp::Reverse(own.modified));
        Ok(files)
    }
}

/// In a shared folder, an entry that others can read or write may be someone else's.
#[cfg(unix)]
fn is_private(metadata: &fs::Metadata) -> bool {
    std::os::unix::fs::MetadataExt::mode(metadata) & 0o077 == 0
}

#[cfg(not(unix))]
fn is_private(_: &fs::Metadata) -> bool {
    true
}
