//! The start of the names of the files that one write adds to a folder.

use twox_hash::XxHash3_64;

const RANDOM_DIGITS: usize = 16;
const GENERATION_DIGITS: usize = 8;

/// What a write to a folder does about the files that are there.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WriteMode {
    /// They stay, as `INSERT` means them to.
    Insert,
    /// They stay, with a warning, as the user may have meant to replace them.
    Append,
    /// Those that a `COPY` wrote are replaced.
    Overwrite,
}

/// That of an `INSERT` is random. That of a `COPY` starts with a generation and a letter for the mode, and ends
/// with a hash of itself. So `COPY` knows its files again, and takes no one else's for its own.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Stem {
    /// One more than the greatest that the writer saw. It is 0 for a name that has none.
    pub(super) generation: u32,
    pub(super) mode: WriteMode,
    text: String,
}

/// Whether a folder is a partition. Any other subfolder is the target of another write.
pub(crate) fn is_key(folder: &str) -> bool {
    folder.contains('=')
}

pub(super) fn is_in_table(path: &str, folder: &str) -> bool {
    path.strip_prefix(folder)
        .is_some_and(|below| below.rsplit('/').skip(1).all(is_key))
}

fn sealed(start: &str) -> String {
    format!(
        "{start}-{:08x}",
        XxHash3_64::oneshot(start.as_bytes()) as u32
    )
}

impl Stem {
    #[cfg(feature = "datafusion")]
    pub(super) fn new(mode: WriteMode, generation: u32) -> Self {
        use std::hash::{BuildHasher, RandomState};

        let random = format!("{:016x}", RandomState::new().hash_one(0));
        let (generation, text) = match mode {
            WriteMode::Insert => (0, random),
            WriteMode::Append => (generation, sealed(&format!("{generation:08x}a{random}"))),
            WriteMode::Overwrite => (generation, sealed(&format!("{generation:08x}o{random}"))),
        };
        Self {
            generation,
            mode,
            text,
        }
    }

    /// Whether an overwrite of a folder replaces the file at this path from it.
    #[cfg(feature = "datafusion")]
    pub fn is_of_copy(path: &str) -> bool {
        Self::of(path).is_some_and(|stem| stem.mode != WriteMode::Insert) && is_in_table(path, "")
    }

    /// The stem of the last name in a path with slashes, if it has one of these forms.
    pub fn of(path: &str) -> Option<Self> {
        let text = path.rsplit('/').next()?.split('.').next()?;
        let (generation, mode) = match text.split_once('-') {
            None if text.len() == RANDOM_DIGITS && u64::from_str_radix(text, 16).is_ok() => {
                (0, WriteMode::Insert)
            }
            Some((start, _)) if sealed(start) == text => match start.len() {
                RANDOM_DIGITS => (0, WriteMode::Append),
                _ => {
                    let (generation, rest) = start.split_at_checked(GENERATION_DIGITS)?;
                    let mode = if rest.starts_with('o') {
                        WriteMode::Overwrite
                    } else {
                        WriteMode::Append
                    };
                    (u32::from_str_radix(generation, 16).ok()?, mode)
                }
            },
            _ => return None,
        };
        Some(Self {
            generation,
            mode,
            text: text.into(),
        })
    }
}

impl std::fmt::Display for Stem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
