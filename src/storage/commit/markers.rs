//! Which files of a listing count, while a write is unfinished.

use super::stem::{Stem, WriteMode, is_in_table};
use crate::{Error, ErrorKind, Result};

pub(super) const PREFIX: &str = ".qdata-";
pub(super) const PENDING: &str = ".pending";
pub(super) const COMMITTED: &str = ".committed";
const MAX_LISTINGS: usize = 50;

/// The folder of a marker, with its last slash, and the write that it belongs to.
pub(super) fn parse<'a>(path: &'a str, kind: &str) -> Option<(&'a str, Stem)> {
    let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    Some((
        folder,
        Stem::of(name.strip_prefix(PREFIX)?.strip_suffix(kind)?)?,
    ))
}

/// What the markers in a listing say.
#[derive(Default)]
pub(crate) struct Markers {
    pending: Vec<Stem>,
    /// The folders whose replaced files may still be there, each with the latest overwrite of it.
    overwritten: Vec<(String, Stem)>,
}

impl Markers {
    /// `paths` are those of the files and the markers, with slashes, from one folder.
    pub fn of<'a>(paths: impl Iterator<Item = &'a str> + Clone) -> Self {
        let all = |kind| paths.clone().filter_map(move |path| parse(path, kind));
        let committed = Vec::from_iter(all(COMMITTED));
        let is_committed = |stem: &Stem| committed.iter().any(|(_, own)| own == stem);
        let pending = Vec::from_iter(
            all(PENDING)
                .map(|(_, stem)| stem)
                .filter(|stem| !is_committed(stem)),
        );
        let is_overwrite =
            |stem: &Stem| stem.mode == WriteMode::Overwrite && !pending.contains(stem);
        let latest = |&(folder, _): &(&str, Stem)| {
            let written = paths
                .clone()
                .filter(|path| is_in_table(path, folder))
                .filter_map(Stem::of);
            let marked = committed
                .iter()
                .filter(|(own, _)| *own == folder)
                .map(|(_, stem)| stem.clone());
            Some((
                folder.to_owned(),
                written.chain(marked).filter(is_overwrite).max()?,
            ))
        };
        let overwritten = committed
            .iter()
            .filter(|(_, stem)| is_overwrite(stem))
            .filter_map(latest)
            .collect();
        Self {
            pending,
            overwritten,
        }
    }

    /// Whether it is a marker or a staged file.
    pub fn is_bookkeeping(path: &str) -> bool {
        path.rsplit('/')
            .next()
            .is_some_and(|name| name.starts_with(PREFIX))
    }

    /// Whether a file is named as those are that a marker can concern.
    pub fn may_concern(path: &str) -> bool {
        Stem::of(path).is_some()
    }

    pub(super) fn is_pending(&self, stem: &Stem) -> bool {
        self.pending.contains(stem)
    }

    pub(super) fn is_replaced(&self, path: &str, stem: &Stem) -> bool {
        let replaces =
            |(folder, latest): &(String, Stem)| stem < latest && is_in_table(path, folder);
        stem.mode != WriteMode::Insert && self.overwritten.iter().any(replaces)
    }

    pub fn hides(&self, path: &str) -> bool {
        let is_quiet = self.pending.is_empty() && self.overwritten.is_empty();
        !is_quiet
            && Stem::of(path)
                .is_some_and(|stem| self.is_pending(&stem) || self.is_replaced(path, &stem))
    }
}

/// A listing takes time, so it may show part of a write that commits meanwhile. Two alike in a row cannot.
///
/// `list` gives the files that count, and whether it can have overlapped a write.
pub(crate) fn settled<T>(
    list: impl Fn() -> Result<(Vec<T>, bool)>,
    is_same: impl Fn(&T, &T) -> bool,
) -> Result<Vec<T>> {
    let (mut earlier, needs_check) = list()?;
    if !needs_check {
        return Ok(earlier);
    }
    for _ in 0..MAX_LISTINGS {
        let (later, _) = list()?;
        if later.len() == earlier.len() && later.iter().zip(&earlier).all(|(a, b)| is_same(a, b)) {
            return Ok(later);
        }
        earlier = later;
    }
    Err(Error::new(
        ErrorKind::Changed,
        "the folder keeps changing while it is listed; try again",
    ))
}
