//! The files that a folder has before something is written to it.
//!
//! `COPY` gives its files a random name that ends with a hash of itself. So it knows them again, and
//! takes no one else's for its own.

use std::hash::{BuildHasher, RandomState};

use twox_hash::XxHash3_64;

use crate::Result;
use crate::storage::{Address, Entry, files_in};
use crate::util::scope::warn;
use crate::{Warning, WarningKind};

/// What a write to a folder does about the files that are there.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum WriteMode {
    /// They stay, as `INSERT` means them to.
    Insert,
    /// They stay, with a warning, as the user may have meant to replace them.
    Append,
    /// Those that a `COPY` wrote are removed, once the new ones are complete.
    Overwrite,
}

fn seal(random: &str) -> String {
    format!(
        "{random}-{:08x}",
        XxHash3_64::oneshot(random.as_bytes()) as u32
    )
}

fn is_from_copy(file: &Entry) -> bool {
    let name = file.address.to_string();
    let stem = name
        .rsplit(std::path::is_separator)
        .next()
        .and_then(|name| name.split('.').next());
    let is_sealed = |stem: &str| {
        stem.split_once('-')
            .is_some_and(|(random, _)| seal(random) == stem)
    };
    // Any other subfolder is the target of another `COPY`.
    stem.is_some_and(is_sealed) && file.folders.iter().all(|folder| folder.contains('='))
}

impl WriteMode {
    /// The start of the names of the new files.
    pub fn new_stem(self) -> String {
        let random = format!("{:016x}", RandomState::new().hash_one(0));
        if self == Self::Insert {
            random
        } else {
            seal(&random)
        }
    }

    /// The files to remove or to warn of. Call it before anything is written.
    pub fn list(self, folder: &Address) -> Result<Vec<Entry>> {
        match self {
            Self::Insert => Ok(Vec::new()),
            // A store may allow writing but not listing.
            Self::Append => Ok(files_in(folder).unwrap_or_default()),
            Self::Overwrite => files_in(folder),
        }
    }

    /// Removes or warns of the files that `list` gave, once all the new ones are written.
    pub fn settle(self, folder: &Address, files: Vec<Entry>) -> Result<()> {
        let (old, others): (Vec<Entry>, Vec<Entry>) = files
            .into_iter()
            .partition(|file| self == Self::Overwrite && is_from_copy(file));
        old.iter().try_for_each(|file| file.address.remove())?;
        if let Some(first) = others.first() {
            let advice = match self {
                Self::Overwrite => "`overwrite` removes only what it knows that COPY wrote",
                _ => "to replace what COPY wrote before, add OPTIONS (overwrite true)",
            };
            let more = others
                .len()
                .checked_sub(2)
                .map_or(String::new(), |more| format!(" and {} more", more + 1));
            let message = format!(
                "the folder already had {}{more}, whose rows stay beside the new ones; {advice}",
                first.address
            );
            warn(Warning::new(WarningKind::LeftBehind, message).in_file(folder));
        }
        Ok(())
    }
}
