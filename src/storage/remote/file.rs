//! One version of a remote file.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use object_store::ObjectMeta;

use super::path::{Fetched, StorePath};
use super::runtime::Task;
use crate::storage::local::read_exact_at;
use crate::storage::metrics::Metrics;
use crate::storage::source::{ByteSource, PendingRead};
use crate::util::cache::CachedBytes;
use crate::util::scope::Scope;
use crate::{Error, ErrorKind, Result};

/// The first request, where the size is unknown. It holds the header and, as a rule, the structure.
const FIRST_REQUEST: u64 = 1 << 20;
/// A file up to this size is fetched whole, as walking its chain would take longer.
const SMALL_FILE: u64 = 8 << 20;

/// So many bytes from the start are compared, to tell versions apart where the server does not.
const HEADER_LEN: usize = 24;

pub(crate) struct RemoteFile {
    path: StorePath,
    meta: ObjectMeta,
    header: Bytes,
    start: CachedBytes,
}

fn version(meta: &ObjectMeta) -> String {
    format!("{} {:?} {}", meta.size, meta.e_tag, meta.last_modified)
}

/// Every response says which version it came from. Comparing that, unlike `If-Match`, also works
/// with weak tags and with servers that ignore conditions.
async fn read(
    path: StorePath,
    expected: String,
    range: Range<u64>,
    metrics: Metrics,
) -> Result<Bytes> {
    match path.fetch(range, &metrics).await {
        Ok(Fetched::Range(meta, bytes)) if version(&meta) == expected => Ok(bytes),
        Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
        _ => Err(Error::changed()),
    }
}

impl RemoteFile {
    pub fn open(
        path: &StorePath,
        size: Option<u64>,
        metrics: &Metrics,
    ) -> Result<Arc<dyn ByteSource>> {
        let len = size
            .filter(|&size| size <= SMALL_FILE)
            .map_or(FIRST_REQUEST, |size| size.max(FIRST_REQUEST));
        let (owned, counters) = (path.clone(), metrics.clone());
        let Fetched::Range(meta, mut start) =
            Task::spawn(async move { owned.fetch(0..len, &counters).await }).wait()?
        else {
            let (meta, file) = path.download(metrics)?;
            return Ok(Arc::new(Download {
                len: file.metadata()?.len(),
                file,
                version: version(&meta),
            }));
        };
        let header = Bytes::copy_from_slice(&start[..start.len().min(HEADER_LEN)]);
        let file = Self {
            path: path.clone(),
            meta,
            header,
            start: CachedBytes::new(&Scope::current().downloads),
        };
        if (start.len() as u64..=SMALL_FILE).contains(&(file.len().max(1) - 1)) {
            start = [
                start.clone(),
                file.request(start.len() as u64..file.len(), metrics)
                    .wait()?,
            ]
            .concat()
            .into();
        }
        file.start.put(0, start);
        Ok(Arc::new(file))
    }

    fn request(&self, range: Range<u64>, metrics: &Metrics) -> Task<Bytes> {
        Task::spawn(read(
            self.path.clone(),
            version(&self.meta),
            range,
            metrics.clone(),
        ))
    }

    fn has_strong_tag(&self) -> bool {
        let tag = self.meta.e_tag.as_ref();
        tag.is_some_and(|tag| !tag.starts_with("W/"))
    }

    fn held(&self, range: &Range<u64>) -> Option<Bytes> {
        let start = if range.is_empty() {
            return Some(Bytes::new());
        } else {
            self.start.get(0)?
        };
        (range.end <= start.len() as u64)
            .then(|| start.slice(range.start as usize..range.end as usize))
    }
}

impl ByteSource for RemoteFile {
    fn len(&self) -> u64 {
        self.meta.size
    }

    fn version(&self) -> String {
        version(&self.meta)
    }

    fn stamp(&self) -> Option<String> {
        self.has_strong_tag().then(|| self.version())
    }

    fn read(&self, range: Range<u64>, metrics: &Metrics) -> Result<Bytes> {
        self.held(&range)
            .map_or_else(|| self.request(range, metrics).wait(), Ok)
    }

    fn start(&self, range: Range<u64>, metrics: &Metrics) -> Option<PendingRead> {
        if let Some(bytes) = self.held(&range) {
            return Some(Box::new(|| Ok(bytes)));
        }
        let task = self.request(range, metrics);
        Some(Box::new(|| task.wait()))
    }

    fn is_remote(&self) -> bool {
        true
    }

    fn is_downloaded(&self) -> bool {
        self.held(&(0..self.len())).is_some()
    }

    fn is_current(&self, metrics: &Metrics) -> Result<bool> {
        // The header holds the file's hash, which tells versions apart where the server's answer does not.
        match self.request(0..HEADER_LEN as u64, metrics).wait() {
            Err(error) if error.kind() == ErrorKind::Changed => Ok(false),
            header => Ok(header? == self.header),
        }
    }

    fn confirm_unchanged(&self, metrics: &Metrics) -> Result<()> {
        if self.has_strong_tag() || self.is_downloaded() || self.is_current(metrics)? {
            Ok(())
        } else {
            Err(Error::changed())
        }
    }
}

/// A copy of a file whose server has no ranges.
struct Download {
    file: File,
    len: u64,
    version: String,
}

impl ByteSource for Download {
    fn len(&self) -> u64 {
        self.len
    }

    fn version(&self) -> String {
        self.version.clone()
    }

    fn read(&self, range: Range<u64>, _: &Metrics) -> Result<Bytes> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        read_exact_at(&self.file, &mut bytes, range.start)?;
        Ok(bytes.into())
    }

    fn is_downloaded(&self) -> bool {
        true
    }
}
