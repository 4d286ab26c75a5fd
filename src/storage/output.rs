//! A file that appears only when it is complete.

use std::io::{self, Seek, SeekFrom, Write};

use super::address::Address;
use super::location::Location;
use super::staged::StagedFile;
use crate::{Error, Result};

/// A file being written, locally or to an object store.
///
/// Nothing is under the target's name until [`commit`](Self::commit), and a file that was there stays
/// as it was until then. Dropping this discards what was written.
///
/// ```
/// use std::io::Write;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("notes.txt");
/// let mut output = qdata::Output::create(&path)?;
/// output.write_all(b"all or nothing")?;
/// assert!(!path.exists());
/// output.commit()?;
/// assert!(path.exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Output {
    name: String,
    stage: Stage,
}

enum Stage {
    Local(StagedFile),
    /// qdata's header is written last, so an upload cannot start before the end.
    #[cfg(feature = "object_store")]
    Remote(std::fs::File, crate::storage::remote::StorePath),
}

trait StageFile: Write + Seek {}

impl<T: Write + Seek> StageFile for T {}

impl std::fmt::Debug for Output {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Output").field(&self.name).finish()
    }
}

impl Output {
    /// Starts a file.
    pub fn create(to: impl Into<Location>) -> Result<Self> {
        Self::at(&Address::resolve(&to.into(), &Default::default())?)
    }

    pub(crate) fn at(address: &Address) -> Result<Self> {
        let stage = match address {
            Address::Path(path) => StagedFile::create(path).map(Stage::Local),
            Address::Bytes(_) => return Err(Error::invalid("bytes are not a place to write to")),
            #[cfg(feature = "object_store")]
            Address::Object(object) => {
                tempfile::tempfile().map(|file| Stage::Remote(file, object.clone()))
            }
        };
        Ok(Self {
            name: address.to_string(),
            stage: stage.map_err(|error| Error::from(error).in_file(address))?,
        })
    }

    /// Puts the file in place.
    pub fn commit(self) -> Result<()> {
        let outcome = match self.stage {
            Stage::Local(staged) => staged.commit().map(drop).map_err(Error::from),
            #[cfg(feature = "object_store")]
            Stage::Remote(file, object) => object.upload(file),
        };
        outcome.map_err(|error| error.in_file(self.name))
    }

    /// Removes the temporary files of all the process's unfinished writes, and aborts their uploads.
    /// They can then not be committed. It is for a program that is about to exit, on a signal or after
    /// a failure, without waiting for destructors.
    pub fn discard_all() {
        StagedFile::remove_all();
        #[cfg(feature = "object_store")]
        crate::storage::remote::abort_uploads();
    }

    fn with_file<T>(
        &mut self,
        work: impl FnOnce(&mut dyn StageFile) -> io::Result<T>,
    ) -> io::Result<T> {
        let outcome = work(match &mut self.stage {
            Stage::Local(staged) => staged,
            #[cfg(feature = "object_store")]
            Stage::Remote(file, _) => file,
        });
        outcome.map_err(|error| Error::from(error).in_file(&self.name).into())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.with_file(|file| file.write(bytes))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.with_file(|file| file.flush())
    }
}

impl Seek for Output {
    fn seek(&mut self, position: SeekFrom) -> io::Result<u64> {
        self.with_file(|file| file.seek(position))
    }
}
