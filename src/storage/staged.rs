//! Local files that appear only when they are complete.

use std::fs;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use parking_lot::Mutex;
use tempfile::NamedTempFile;

/// A sync starts in the background after so many bytes, so that `commit` has little to wait for.
const SYNC_EVERY: usize = 16 << 20;

pub(super) const STAGED_SUFFIX: &str = ".tmp";

/// Every staged file of the process.
static STAGED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

struct Registration(PathBuf);

impl Drop for Registration {
    fn drop(&mut self) {
        STAGED.lock().retain(|path| *path != self.0);
    }
}

/// A hidden file beside the target. `commit` renames it; dropping it removes it.
pub(crate) struct StagedFile {
    staged: NamedTempFile,
    target: PathBuf,
    unsynced: usize,
    syncing: Option<JoinHandle<io::Result<()>>>,
    _registration: Registration,
}

impl StagedFile {
    pub fn create(target: &Path) -> io::Result<Self> {
        // Write through a symbolic link, as opening the path would.
        let target = fs::canonicalize(target).or_else(|_| std::path::absolute(target))?;
        let existing = fs::metadata(&target).ok();
        if existing
            .as_ref()
            .is_some_and(|metadata| !metadata.is_file())
        {
            return Err(io::Error::other("exists and is not a regular file"));
        }
        let folder = target.parent().unwrap_or(Path::new("."));
        if !folder.is_dir() {
            return Err(io::Error::new(
                io::ErrorKind::NotFound,
                "its folder does not exist",
            ));
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(".qdata-").suffix(STAGED_SUFFIX);
        #[cfg(unix)]
        builder.permissions(existing.as_ref().map_or(
            std::os::unix::fs::PermissionsExt::from_mode(0o666),
            fs::Metadata::permissions,
        ));
        // The lock tells the next write to the folder that this one lives. Until it is taken, that may remove the file.
        let staged = loop {
            let staged = builder.tempfile_in(folder)?;
            if staged.as_file().lock().is_err() || staged.path().exists() {
                break staged;
            }
        };
        if let Some(existing) = existing {
            staged.as_file().set_permissions(existing.permissions())?;
        }
        STAGED.lock().push(staged.path().into());
        Ok(Self {
            _registration: Registration(staged.path().into()),
            staged,
            target,
            unsynced: 0,
            syncing: None,
        })
    }

    pub fn remove_all() {
        // One that is gone already has been committed or dropped.
        STAGED
            .lock()
            .iter()
            .for_each(|path| drop(fs::remove_file(path)));
    }

    /// The file stays locked for as long as the handle lives.
    pub fn commit(mut self) -> io::Result<fs::File> {
        // Some file systems report a full disk only on a sync, and only to the first that meets it.
        self.finish_sync()?;
        self.staged.as_file().sync_data()?;
        put_in_place(self.staged, &self.target)
    }

    fn finish_sync(&mut self) -> io::Result<()> {
        let Some(syncing) = self.syncing.take() else {
            return Ok(());
        };
        syncing
            .join()
            .map_err(|_| io::Error::other("a syncing thread stopped"))?
    }
}

/// Renames a temporary file over `target`, or else removes it.
///
/// On Windows, `NamedTempFile::persist` fails while anyone reads the target, this process included. `fs::rename` does not.
pub(super) fn put_in_place(temporary: NamedTempFile, target: &Path) -> io::Result<fs::File> {
    let (file, path) = temporary.keep()?;
    let Err(error) = fs::rename(&path, target) else {
        return Ok(file);
    };
    // The failure to rename is the one to report.
    let _ = fs::remove_file(path);
    match cfg!(windows) && target.exists() {
        true => Err(io::Error::new(
            error.kind(),
            format!("{error}; close any program that has the file open"),
        )),
        false => Err(error),
    }
}

impl Write for StagedFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.unsynced >= SYNC_EVERY && self.syncing.as_ref().is_none_or(JoinHandle::is_finished)
        {
            self.finish_sync()?;
            let file = self.staged.as_file().try_clone()?;
            self.syncing = Some(thread::Builder::new().spawn(move || file.sync_data())?);
            self.unsynced = 0;
        }
        let written = self.staged.as_file().write(bytes)?;
        self.unsynced = self.unsynced.saturating_add(written);
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.staged.as_file().flush()
    }
}

impl Seek for StagedFile {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.staged.as_file().seek(position)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_syncs_while_it_grows_is_whole_or_absent() {
        let folder = tempfile::tempdir().unwrap();
        let target = folder.path().join("large");
        let parts = [vec![1; SYNC_EVERY], vec![2; SYNC_EVERY], vec![3; 5]];
        let staged = || {
            let mut staged = StagedFile::create(&target).unwrap();
            parts
                .iter()
                .for_each(|part| staged.write_all(part).unwrap());
            assert!(staged.syncing.is_some());
            staged
        };
        drop(staged());
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
        staged().commit().unwrap();
        assert!(fs::read(&target).unwrap() == parts.concat());
    }
}
