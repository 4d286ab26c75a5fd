//! Files on a local disk.

use std::fs::{File, Metadata};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use parking_lot::Mutex;

use super::metrics::Metrics;
use super::source::{ByteSource, KeepOpen};
use crate::{Error, Result};

/// What tells one version of a local file from the next.
#[derive(Debug, Clone, PartialEq, Eq)]
struct FileStamp {
    len: u64,
    modified: Option<SystemTime>,
    inode: u64,
    /// A program can set the time of modification back, but not this one.
    status_changed: (i64, i64),
    links: u64,
}

impl FileStamp {
    fn of(metadata: &Metadata) -> Self {
        #[cfg(unix)]
        let (inode, status_changed, links) = {
            use std::os::unix::fs::MetadataExt;
            (
                metadata.ino(),
                (metadata.ctime(), metadata.ctime_nsec()),
                metadata.nlink(),
            )
        };
        // The standard library gives no file's number there. Its time of creation is the nearest thing.
        #[cfg(windows)]
        let (inode, status_changed, links) = (
            std::os::windows::fs::MetadataExt::creation_time(metadata),
            (0, 0),
            0,
        );
        Self {
            len: metadata.len(),
            modified: metadata.modified().ok(),
            inode,
            status_changed,
            links,
        }
    }

    /// Gaining or losing a name changes a file's status, and none of its bytes.
    fn has_contents_of(&self, earlier: &Self) -> bool {
        (self.len, self.modified, self.inode) == (earlier.len, earlier.modified, earlier.inode)
            && (self.status_changed == earlier.status_changed || self.links != earlier.links)
    }
}

/// The clock that stamps files moves in steps of at most this.
const CLOCK_STEP: Duration = Duration::from_millis(if cfg!(windows) { 16 } else { 10 });

/// A file that is open only while it is in use, so that a table may have more files than the
/// process has descriptors.
///
/// It is read, not mapped: R overwrites files in place, which would crash a process that maps one.
pub(crate) struct LocalFile {
    path: PathBuf,
    stamp: FileStamp,
    handle: Mutex<Weak<File>>,
}

impl LocalFile {
    pub fn new(path: &Path, metadata: &Metadata) -> Result<Self> {
        // A second write within the same step would leave the stamp as it is, so nothing is read before that is over.
        let age = metadata
            .modified()
            .ok()
            .and_then(|time| time.elapsed().ok());
        if let Some(rest) = age.and_then(|age| CLOCK_STEP.checked_sub(age)) {
            std::thread::sleep(rest);
        }
        Ok(Self {
            path: std::path::absolute(path)?,
            stamp: FileStamp::of(metadata),
            handle: Mutex::default(),
        })
    }

    fn file(&self) -> Result<Arc<File>> {
        let mut handle = self.handle.lock();
        if let Some(file) = handle.upgrade() {
            return Ok(file);
        }
        let file = Arc::new(File::open(&self.path)?);
        *handle = Arc::downgrade(&file);
        Ok(file)
    }
}

impl ByteSource for LocalFile {
    fn len(&self) -> u64 {
        self.stamp.len
    }

    fn version(&self) -> String {
        format!("{} {:?}", self.stamp.len, self.stamp.modified)
    }

    fn stamp(&self) -> Option<String> {
        let stamp = stamp_of(&self.path)?;
        self.is_current(&Metrics::default()).ok()?.then_some(stamp)
    }

    fn is_current(&self, _: &Metrics) -> Result<bool> {
        Ok(std::fs::metadata(&self.path)
            .is_ok_and(|metadata| FileStamp::of(&metadata) == self.stamp))
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        self.read_into(range.start, &mut bytes, metrics)?;
        Ok(bytes.into())
    }

    fn read_into(&self, offset: u64, buffer: &mut [u8], metrics: &Metrics) -> Result<()> {
        let file = self.file()?;
        let outcome = read_exact_at(&file, buffer, offset);
        if !FileStamp::of(&file.metadata()?).has_contents_of(&self.stamp) {
            return Err(Error::changed());
        }
        metrics.add_bytes(buffer.len() as u64);
        Ok(outcome?)
    }

    /// Blocks that were kept in memory, and an index, give rows without a read.
    fn confirm_unchanged(&self, _: &Metrics) -> Result<()> {
        match FileStamp::of(&self.file()?.metadata()?).has_contents_of(&self.stamp) {
            true => Ok(()),
            false => Err(Error::changed()),
        }
    }

    fn hold(&self) -> Result<KeepOpen> {
        Ok(Some(self.file()?))
    }
}

/// Text that changes whenever the file at a path is written or replaced.
pub(super) fn stamp_of(path: &Path) -> Option<String> {
    let metadata = std::fs::metadata(path)
        .ok()
        .filter(std::fs::Metadata::is_file)?;
    let modified = metadata
        .modified()
        .ok()?
        .duration_since(std::time::UNIX_EPOCH)
        .ok()?;
    let stamp = format!("{} {}", metadata.len(), modified.as_nanos());
    // A copy can keep the time of modification, but not these.
    #[cfg(unix)]
    let stamp = {
        use std::os::unix::fs::MetadataExt;
        format!(
            "{stamp} {} {}.{}",
            metadata.ino(),
            metadata.ctime(),
            metadata.ctime_nsec()
        )
    };
    #[cfg(windows)]
    let stamp = format!(
        "{stamp} {}",
        std::os::windows::fs::MetadataExt::creation_time(&metadata)
    );
    Some(stamp)
}

#[cfg(unix)]
pub(crate) fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(windows)]
pub(crate) fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    let mut done = 0;
    while done < buffer.len() {
        match std::os::windows::fs::FileExt::seek_read(
            file,
            &mut buffer[done..],
            offset + done as u64,
        )? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}
