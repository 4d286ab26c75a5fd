//! The steps of one write to a folder.

use std::fs::{self, File, TryLockError};
use std::path::Path;
use std::time::{Duration, SystemTime};

use walkdir::WalkDir;

use super::markers::{COMMITTED, Markers, PENDING, PREFIX, parse};
use super::stem::{Stem, WriteMode, is_key};
use crate::storage::staged::{STAGED_SUFFIX, StagedFile};
use crate::storage::{Address, Output};
use crate::util::scope::warn;
use crate::{Error, ErrorKind, Result, Warning, WarningKind};

/// Where no lock shows whether a writer lives, it counts as dead when it has added nothing for this long.
const LEASE: Duration = Duration::from_secs(3600);

/// A file of the folder or of one of its partitions, hidden or not.
struct Listed {
    path: String,
    modified: SystemTime,
}

pub(crate) struct FolderWrite {
    folder: Address,
    stem: Stem,
}

impl FolderWrite {
    /// Also clears what dead writers have left.
    pub fn start(folder: Address, mode: WriteMode) -> Result<Self> {
        let mut write = Self {
            folder,
            stem: Stem::new(mode, 0),
        };
        let files = match write
            .list()
            .and_then(|files| write.clear_abandoned(&files).map(|()| files))
        {
            Err(error) if mode == WriteMode::Overwrite => return Err(error),
            // A store may allow writing, but neither listing nor deleting.
            files => files.unwrap_or_default(),
        };
        let stem_of =
            |file: &Listed| Stem::of(file.path.strip_prefix(PREFIX).unwrap_or(&file.path));
        let latest = files
            .iter()
            .filter_map(stem_of)
            .map(|stem| stem.generation)
            .max();
        write.stem = Stem::new(mode, latest.unwrap_or(0).saturating_add(1));
        Ok(write)
    }

    pub fn stem(&self) -> &Stem {
        &self.stem
    }

    /// Runs `put_files`, which puts so many files in place, and then shows them to readers all at once.
    pub fn commit(self, count: usize, put_files: impl FnOnce() -> Result<()>) -> Result<()> {
        if count <= 1 && self.stem.mode != WriteMode::Overwrite {
            return put_files();
        }
        let pending = self.marker(&self.stem, PENDING);
        let _lock = mark(&pending)?;
        let confirm = || match pending.read_if_present(&Default::default()) {
            Ok(None) if self.list().is_ok() => Err(Error::new(
                ErrorKind::Changed,
                "another writer has taken this write for abandoned; run it again",
            )),
            _ => mark(&self.marker(&self.stem, COMMITTED)).map(drop),
        };
        if let Err(error) = put_files().and_then(|()| confirm()) {
            // The first failure is the one to report. What stays is hidden, and the next write clears it.
            let _ = self.roll_back(&self.stem);
            return Err(error);
        }
        if let Err(error) = self.complete(&self.stem) {
            let message = format!(
                "the write is complete, but could not clear up, which the next one will try: {error}"
            );
            warn(Warning::new(WarningKind::LeftBehind, message).in_file(&self.folder));
        }
        Ok(())
    }

    fn marker(&self, stem: &Stem, kind: &str) -> Address {
        self.folder.join(&format!("{PREFIX}{stem}{kind}"))
    }

    /// Another writer may be removing the same file.
    fn remove(&self, file: &Address) -> Result<()> {
        file.remove().or_else(|error| {
            if error.kind() == ErrorKind::NotFound {
                Ok(())
            } else {
                Err(error)
            }
        })
    }

    /// Removes the files of a write that never committed, and only then the marker that hides them.
    fn roll_back(&self, stem: &Stem) -> Result<()> {
        // A marker may have arrived although its request failed.
        self.remove(&self.marker(stem, COMMITTED))?;
        for file in self.list()? {
            if Stem::of(&file.path).as_ref() == Some(stem) {
                self.remove(&self.folder.join(&file.path))?;
            }
        }
        self.remove(&self.marker(stem, PENDING))
    }

    /// The steps after a commit. Anyone may take them, any number of times.
    fn complete(&self, stem: &Stem) -> Result<()> {
        self.remove(&self.marker(stem, PENDING))?;
        if stem.mode == WriteMode::Overwrite {
            let files = self.list()?;
            let markers = Markers::of(files.iter().map(|file| file.path.as_str()));
            for Listed { path, .. } in &files {
                if Stem::of(path)
                    .is_some_and(|own| !markers.is_pending(&own) && markers.is_replaced(path, &own))
                {
                    self.remove(&self.folder.join(path))?;
                }
            }
        }
        self.remove(&self.marker(stem, COMMITTED))
    }

    fn clear_abandoned(&self, files: &[Listed]) -> Result<()> {
        let markers = Markers::of(files.iter().map(|file| file.path.as_str()));
        for file in files {
            let is_abandoned = |touched: SystemTime| match self.folder.join(&file.path) {
                Address::Path(path) if let Some(is_locked) = is_locked(&path) => !is_locked,
                _ => touched.elapsed().is_ok_and(|idle| idle > LEASE),
            };
            if let Some(("", stem)) = parse(&file.path, COMMITTED) {
                self.complete(&stem)?;
            } else if let Some(("", stem)) = parse(&file.path, PENDING) {
                let own = files
                    .iter()
                    .filter(|file| Stem::of(&file.path).as_ref() == Some(&stem));
                let touched = own.map(|file| file.modified).fold(file.modified, Ord::max);
                if markers.is_pending(&stem)
                    && is_abandoned(touched)
                    && self.is_still_pending(&stem)?
                {
                    self.roll_back(&stem)?;
                }
            } else if Markers::is_bookkeeping(&file.path)
                && file.path.ends_with(STAGED_SUFFIX)
                && is_abandoned(file.modified)
            {
                self.remove(&self.folder.join(&file.path))?;
            }
        }
        Ok(())
    }

    /// A writer may have committed between the listing and its end.
    fn is_still_pending(&self, stem: &Stem) -> Result<bool> {
        let exists = |kind| {
            Ok::<_, Error>(
                self.marker(stem, kind)
                    .read_if_present(&Default::default())?
                    .is_some(),
            )
        };
        Ok(!exists(COMMITTED)? && exists(PENDING)?)
    }

    fn list(&self) -> Result<Vec<Listed>> {
        let files = match &self.folder {
            Address::Path(root) if root.is_dir() => list_local(root),
            Address::Object(root) if root.is_listable() => root.list().map(|objects| {
                let depth = root.path.split('/').filter(|step| !step.is_empty()).count();
                let listed = objects.iter().map(|object| Listed {
                    path: Vec::from_iter(object.location.as_ref().split('/').skip(depth)).join("/"),
                    modified: object.last_modified.into(),
                });
                listed
                    .filter(|file| file.path.rsplit('/').skip(1).all(is_key))
                    .collect()
            }),
            _ => Ok(Vec::new()),
        };
        files.map_err(|error| error.in_file(&self.folder))
    }
}

/// Makes an empty file. A local one is locked for as long as the handle lives.
fn mark(marker: &Address) -> Result<Option<File>> {
    let Address::Path(path) = marker else {
        return Output::at(marker)?.commit().map(|()| None);
    };
    let created = path
        .parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| StagedFile::create(path)?.commit());
    created
        .map(Some)
        .map_err(|error| Error::from(error).in_file(marker))
}

/// `None` where the file system has no locks, or the file cannot be opened.
fn is_locked(path: &Path) -> Option<bool> {
    match File::open(path).ok()?.try_lock_shared() {
        Ok(()) => Some(false),
        Err(TryLockError::WouldBlock) => Some(true),
        Err(TryLockError::Error(_)) => None,
    }
}

fn list_local(root: &Path) -> Result<Vec<Listed>> {
    let walk = WalkDir::new(root)
        .min_depth(1)
        .follow_links(true)
        .into_iter();
    let mut files = Vec::new();
    for found in walk.filter_entry(|found| {
        !found.file_type().is_dir() || is_key(&found.file_name().to_string_lossy())
    }) {
        match found.and_then(|found| Ok((found.metadata()?, found))) {
            Ok((metadata, _)) if metadata.is_dir() => {}
            Ok((metadata, found)) => {
                let below = found.path().strip_prefix(root).unwrap_or(found.path());
                files.push(Listed {
                    path: Vec::from_iter(below.iter().map(|name| name.to_string_lossy())).join("/"),
                    modified: metadata.modified()?,
                });
            }
            // A loop of links leads to nothing new, and other writers remove files meanwhile.
            Err(error) => match error.into_io_error() {
                Some(error) if error.kind() != std::io::ErrorKind::NotFound => {
                    return Err(error.into());
                }
                _ => {}
            },
        }
    }
    Ok(files)
}
