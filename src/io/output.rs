//! Local files that appear only when they are complete.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use parking_lot::Mutex;
use tempfile::NamedTempFile;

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
    _registration: Registration,
}

impl StagedFile {
    pub fn create(target: &Path) -> io::Result<Self> {
        // Write through a symbolic link, as opening the path would.
        let target = fs::canonicalize(target).or_else(|_| std::path::absolute(target))?;
        let existing = fs::metadata(&target).ok();
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return Err(io::Error::other("exists and is not a regular file"));
        }
        let folder = target.parent().unwrap_or(Path::new("."));
        if !folder.is_dir() {
            return Err(io::Error::new(io::ErrorKind::NotFound, "its folder does not exist"));
        }
        let mut builder = tempfile::Builder::new();
        builder.prefix(".qdata-").suffix(".tmp");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
        let staged = builder.tempfile_in(folder)?;
        if let Some(existing) = existing {
            staged.as_file().set_permissions(existing.permissions())?;
        }
        STAGED.lock().push(staged.path().into());
        Ok(Self { _registration: Registration(staged.path().into()), staged, target })
    }

    pub fn remove_all() {
        // One that is gone already has been committed or dropped.
        STAGED.lock().iter().for_each(|path| drop(fs::remove_file(path)));
    }

    pub fn file(&mut self) -> &mut File {
        self.staged.as_file_mut()
    }

    pub fn commit(self) -> io::Result<()> {
        // Some file systems report a full disk only here.
        self.staged.as_file().sync_data()?;
        self.staged.persist(&self.target).map(drop).map_err(|failure| failure.error)
    }
}
