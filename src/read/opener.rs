//! Opens many files at once, and remembers them for as long as they do not change.

use std::sync::Arc;

use indexmap::IndexMap;
use parking_lot::Mutex;

use super::document::Document;
use super::listing::{Entry, as_bucket_folder, expand};
use crate::address::Address;
#[cfg(not(feature = "object_store"))]
use crate::address::Stores;
use crate::io::map_concurrently;
use crate::layout::INDEX_SUFFIX;
#[cfg(feature = "object_store")]
use crate::store::Stores;
use crate::{Checksum, Error, Location, Result};

const REMOTE_FILES_AT_ONCE: usize = 32;
/// Roughly the memory that remembered files may take.
const CACHE_BUDGET: usize = 512 << 20;

#[derive(Default)]
pub(crate) struct Opener {
    pub stores: Stores,
    cache: Mutex<Cache>,
}

#[derive(Default)]
struct Cache {
    /// Oldest first.
    files: IndexMap<Key, Cached>,
    weight: usize,
}

/// The name, what else tells one place from another, and how the file was checked.
type Key = (String, String, Checksum);

#[derive(Clone)]
struct Cached {
    document: Arc<Document>,
    listed_version: Option<String>,
}

/// An open file, and the folders that may give it partition values.
pub(super) struct Opened {
    pub document: Arc<Document>,
    pub folders: Vec<String>,
}

fn key(address: &Address, checksum: Checksum) -> Option<Key> {
    let identity = match address {
        Address::Bytes(_) => return None,
        // An index that has been written since makes it worth opening the file again.
        Address::Path(path) => {
            let index = std::fs::metadata(address.beside(INDEX_SUFFIX)?.to_string()).and_then(|index| index.modified());
            format!("{:?} {:?}", std::path::absolute(path).ok()?, index.ok())
        }
        // The entry keeps the store alive, so its address is not reused.
        #[cfg(feature = "object_store")]
        Address::Object(object) => format!("{:p}", Arc::as_ptr(&object.store).cast::<()>()),
    };
    Some((address.to_string(), identity, checksum))
}

fn weight(document: &Document) -> usize {
    let values = document.layout.as_ref().map_or(1 << 20, |layout| layout.blocks.chain.len() * 4096);
    document.tree.len() * 48 + values
}

impl Opener {
    /// Every file that the locations stand for, in order.
    pub(super) fn open_all(&self, locations: &[Location], checksum: Checksum) -> Result<Vec<Opened>> {
        let mut entries = Vec::new();
        for location in locations {
            entries.extend(expand(&Address::resolve(location, &self.stores)?)?);
        }
        if entries.is_empty() {
            return Err(Error::invalid("no files were named"));
        }
        let opened = for_each_file(
            &entries,
            |entry| &entry.address,
            |entry| match self.open(entry, checksum) {
                Err(error) => {
                    let entries = as_bucket_folder(entry).ok_or(error)?;
                    for_each_file(&entries, |entry| &entry.address, |entry| self.open(entry, checksum))
                }
                opened => Ok(vec![opened?]),
            },
        );
        let mut opened: Vec<Opened> = opened?.into_iter().flatten().collect();
        if locations.len() > 1 {
            widen_folders(&mut opened);
        }
        Ok(opened)
    }

    /// The version of one file that a plan was made for.
    #[cfg(feature = "ballista")]
    pub fn open_version(&self, address: Address, fingerprint: &str, checksum: Checksum) -> Result<Arc<Document>> {
        let document = self.open(&Entry::named(address), checksum)?.document;
        if document.fingerprint() == fingerprint {
            Ok(document)
        } else {
            Err(Error::changed().in_file(&document.address))
        }
    }

    fn open(&self, entry: &Entry, checksum: Checksum) -> Result<Opened> {
        let key = key(&entry.address, checksum);
        let cached = key.as_ref().and_then(|key| self.cache.lock().files.get(key).cloned());
        let is_current = |Cached { document, listed_version }: &Cached| match (listed_version, &entry.listed_version) {
            (Some(then), Some(now)) => then == now,
            _ => document.source.is_current(&document.opening).unwrap_or(false),
        };
        if let Some(Cached { document, .. }) = cached.filter(is_current) {
            return Ok(Opened { document, folders: entry.folders.clone() });
        }
        let document = Arc::new(Document::open(&entry.address, entry.hints, checksum)?);
        if let Some(key) = key {
            self.cache
                .lock()
                .insert(key, Cached { document: Arc::clone(&document), listed_version: entry.listed_version.clone() });
        }
        Ok(Opened { document, folders: entry.folders.clone() })
    }
}

impl Cache {
    fn insert(&mut self, key: Key, cached: Cached) {
        self.weight += weight(&cached.document);
        self.weight -= self.files.insert(key, cached).map_or(0, |old| weight(&old.document));
        // Half at a time, as removing from the front moves the rest.
        while self.weight > CACHE_BUDGET && self.files.len() > 1 {
            self.weight -=
                self.files.drain(..self.files.len() / 2).map(|(_, old)| weight(&old.document)).sum::<usize>();
        }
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
fn widen_folders(opened: &mut [Opened]) {
    let paths: Vec<String> = opened.iter().map(|file| file.document.address.to_string()).collect();
    let steps: Vec<Vec<&str>> = paths.iter().map(|path| path.split(std::path::is_separator).collect()).collect();
    let shared = (0..).take_while(|&at| steps.iter().all(|own| at + 1 < own.len() && own[at] == steps[0][at])).count();
    for (file, own) in opened.iter_mut().zip(&steps) {
        let start = shared.min((own.len() - 1).saturating_sub(file.folders.len()));
        file.folders = own[start..own.len() - 1].iter().map(ToString::to_string).collect();
    }
}
