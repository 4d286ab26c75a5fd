//! Opens many files at once, and remembers them for as long as they do not change.

use std::sync::{Arc, OnceLock};

use super::hive::Constants;
use super::open_file::OpenFile;
use super::options::ReadOptions;
use crate::formats::{Checksum, FolderIndex, has_r_extension, is_foreign};
use crate::storage::{
    Address, DiskCache, Entry, INDEX_SUFFIX, Location, Stores, as_bucket_folder, expand,
    expand_with_sessions,
};
use crate::util::cache::Cache;
use crate::util::concurrent::map_concurrently;
use crate::{Error, Result};

const REMOTE_FILES_AT_ONCE: usize = 32;

pub(crate) struct FileCache {
    pub stores: Stores,
    cache: Cache<Key, Cached>,
}

/// The name, what else tells one place from another, and how the file was checked and cached.
type Key = (String, String, Checksum, Option<DiskCache>);

#[derive(Clone)]
struct Cached {
    opened: Arc<OpenFile>,
    listed_version: Option<String>,
}

/// An open file, and the folders that may give it partition values.
#[derive(Clone)]
pub(super) struct ListedFile {
    pub opened: Arc<OpenFile>,
    pub folders: Vec<String>,
    /// Partition values that someone else has found.
    pub constants: Constants,
}

/// A file that is R's, or is named as if it were.
pub(super) struct FoundFile {
    pub address: Address,
    /// Its path from the folder, if one was listed.
    pub name: Option<String>,
    pub opened: Result<Arc<OpenFile>>,
}

fn key(address: &Address, options: &ReadOptions) -> Option<Key> {
    let identity = match address {
        Address::Bytes(_) => return None,
        // An index that has been written since makes it worth opening the file again.
        Address::Path(path) => {
            let index = std::fs::metadata(address.beside(INDEX_SUFFIX)?.to_string())
                .and_then(|index| index.modified());
            format!("{:?} {:?}", std::path::absolute(path).ok()?, index.ok())
        }
        // The entry keeps the store alive, so its address is not reused.
        #[cfg(feature = "object_store")]
        Address::Object(object) => format!("{:p}", Arc::as_ptr(&object.store).cast::<()>()),
    };
    Some((
        address.to_string(),
        identity,
        options.checksum,
        options.cache.clone(),
    ))
}

fn weight(opened: &OpenFile) -> usize {
    const BYTES_PER_OBJECT: usize = 48;
    opened.tree().len() * BYTES_PER_OBJECT + opened.reader.memory_size()
}

impl FileCache {
    /// `budget` is roughly the memory that the remembered files may take.
    pub fn new(budget: usize) -> Self {
        Self {
            stores: Stores::default(),
            cache: Cache::new(budget),
        }
    }

    /// Every file that the locations stand for, in order.
    pub(super) fn open_all(
        &self,
        locations: &[Location],
        options: &ReadOptions,
    ) -> Result<Vec<ListedFile>> {
        let mut entries = Vec::new();
        for location in locations {
            entries.extend(Candidate::all(expand(&Address::resolve(
                location,
                &self.stores,
            )?)?));
        }
        if entries.is_empty() {
            return Err(Error::invalid("no files were named"));
        }
        let opened = for_each_file(
            &entries,
            |file| &file.entry.address,
            |file| self.open_file_or_folder(file, options),
        )?;
        let mut files: Vec<ListedFile> = opened.into_iter().flatten().collect();
        if locations.len() > 1 {
            widen_folders(&mut files);
        }
        Ok(files)
    }

    /// Files that someone else has listed, each with its partition values.
    #[cfg(feature = "datafusion")]
    pub(super) fn open_listed(
        &self,
        files: Vec<(Address, Constants)>,
        options: &ReadOptions,
    ) -> Result<Vec<ListedFile>> {
        let open = |(address, constants): &(Address, Constants)| {
            let file = Candidate {
                entry: Entry::named(address.clone()),
                index: Arc::default(),
            };
            Ok(ListedFile {
                constants: constants.clone(),
                ..self.open(&file, options)?
            })
        };
        for_each_file(&files, |(address, _)| address, open)
    }

    /// Runs `work` on each of R's files that a location stands for, whether or not it opens. Only a file that
    /// was named by itself fails the call.
    pub(super) fn find_all<T: Send>(
        &self,
        location: &Location,
        options: &ReadOptions,
        work: impl Fn(FoundFile) -> T + Sync,
    ) -> Result<Vec<T>> {
        let files = Candidate::all(expand_with_sessions(&Address::resolve(
            location,
            &self.stores,
        )?)?);
        let find = |file: &Candidate| {
            let (address, name) = (
                file.entry.address.clone(),
                file.entry.member.as_ref().map(|member| member.name.clone()),
            );
            // Most JSON is not R's, and an .rdx is part of its .rdb.
            if name.as_ref().is_some_and(|name| {
                [".json", ".rdx"]
                    .iter()
                    .any(|end| name.to_ascii_lowercase().ends_with(end))
            }) {
                return Ok(None);
            }
            let opened = self.open(file, options).map(|listed| listed.opened);
            let is_empty = || {
                matches!(&address, Address::Path(path) if path.metadata().is_ok_and(|own| own.len() == 0))
                    || file.entry.hints.size == Some(0)
            };
            match (&opened, &name) {
                (Err(error), None) => Err(error.clone()),
                (Err(error), Some(name))
                    if is_foreign(name, error) || (!has_r_extension(name) && is_empty()) =>
                {
                    Ok(None)
                }
                _ => Ok(Some(work(FoundFile {
                    address,
                    name,
                    opened,
                }))),
            }
        };
        Ok(for_each_file(&files, |file| &file.entry.address, find)?
            .into_iter()
            .flatten()
            .collect())
    }

    /// In a bucket, a name that does not open may be a folder's.
    fn open_file_or_folder(
        &self,
        file: &Candidate,
        options: &ReadOptions,
    ) -> Result<Vec<ListedFile>> {
        match self.open(file, options) {
            Ok(file) => Ok(vec![file]),
            Err(error) => {
                let files = Candidate::all(as_bucket_folder(&file.entry).ok_or(error)?);
                for_each_file(
                    &files,
                    |file| &file.entry.address,
                    |file| self.open(file, options),
                )
            }
        }
    }

    /// The version of one file that a plan was made for.
    #[cfg(feature = "ballista")]
    pub fn open_version(
        &self,
        address: Address,
        fingerprint: &str,
        options: &ReadOptions,
    ) -> Result<Arc<OpenFile>> {
        let opened = self
            .open(
                &Candidate {
                    entry: Entry::named(address),
                    index: Arc::default(),
                },
                options,
            )?
            .opened;
        if opened.fingerprint() == fingerprint {
            Ok(opened)
        } else {
            Err(Error::changed().in_file(&opened.address))
        }
    }

    fn open(&self, file: &Candidate, options: &ReadOptions) -> Result<ListedFile> {
        let (entry, checksum) = (&file.entry, options.checksum);
        let listed = |opened| ListedFile {
            opened,
            folders: entry.folders.clone(),
            constants: Vec::new(),
        };
        let (key, stamp) = (key(&entry.address, options), file.stamp(checksum));
        let listed_version = entry.listed_version.clone().or_else(|| stamp.clone());
        let is_current = |cached: &Cached| match (&cached.listed_version, &listed_version) {
            (Some(then), Some(now)) => then == now,
            _ => cached
                .opened
                .source
                .is_current(&cached.opened.opening)
                .unwrap_or(false),
        };
        if let Some(cached) = key
            .as_ref()
            .and_then(|key| self.cache.get(key))
            .filter(is_current)
        {
            return Ok(listed(cached.opened));
        }
        let recorded = stamp.and_then(|stamp| {
            OpenFile::of_record(file.index()?.record(entry, &stamp)?, entry, stamp, checksum)
        });
        let opened = Arc::new(
            recorded.map_or_else(|| OpenFile::open(&entry.address, entry.hints, options), Ok)?,
        );
        if let Some(key) = key {
            let cached = Cached {
                opened: Arc::clone(&opened),
                listed_version,
            };
            self.cache.insert(key, cached, weight(&opened));
        }
        Ok(listed(opened))
    }
}

/// A file to open.
struct Candidate {
    entry: Entry,
    /// Its folder's, which is read when the first file needs it.
    index: Arc<OnceLock<FolderIndex>>,
}

impl Candidate {
    /// The files of one listing.
    fn all(entries: Vec<Entry>) -> Vec<Self> {
        let index = Arc::default();
        entries
            .into_iter()
            .map(|entry| Self {
                entry,
                index: Arc::clone(&index),
            })
            .collect()
    }

    /// What to look for in the folder's index, if there is one and the file may stay unread.
    fn stamp(&self, checksum: Checksum) -> Option<String> {
        let is_indexed = self.entry.member.as_ref()?.folder.has_index;
        (is_indexed && checksum != Checksum::Always).then(|| self.entry.stamp())?
    }

    fn index(&self) -> Option<&FolderIndex> {
        let folder = &self.entry.member.as_ref()?.folder;
        Some(self.index.get_or_init(|| FolderIndex::read(&folder.index)))
    }
}

/// Runs `work` on many files at once: one for each thread, or more where they wait on a network.
pub(super) fn for_each_file<T: Sync, R: Send>(
    files: &[T],
    address: impl Fn(&T) -> &Address,
    work: impl Fn(&T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let width = match files {
        [] | [_] => 1,
        _ if files.iter().any(|file| address(file).is_remote()) => REMOTE_FILES_AT_ONCE,
        _ => rayon::current_num_threads(),
    };
    map_concurrently(files, width, work)
}

/// For a list of names, partitions are the folders below the one that all of them share.
fn widen_folders(opened: &mut [ListedFile]) {
    let paths: Vec<String> = opened
        .iter()
        .map(|file| file.opened.address.to_string())
        .collect();
    let steps: Vec<Vec<&str>> = paths
        .iter()
        .map(|path| path.split(std::path::is_separator).collect())
        .collect();
    let shared = (0..)
        .take_while(|&at| {
            steps
                .iter()
                .all(|own| at + 1 < own.len() && own[at] == steps[0][at])
        })
        .count();
    for (file, own) in opened.iter_mut().zip(&steps) {
        let start = shared.min((own.len() - 1).saturating_sub(file.folders.len()));
        file.folders = own[start..own.len() - 1]
            .iter()
            .map(ToString::to_string)
            .collect();
    }
}
