//! A place in an object store, and the requests that concern it.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::transport::STALLED;
use bytes::Bytes;
use futures::TryStreamExt;
use futures::stream::FuturesUnordered;
use object_store::PutPayload;
use object_store::path::Path;
use object_store::{Error as StoreError, GetOptions, ObjectMeta, ObjectStore, ObjectStoreExt};
use tokio::io::AsyncWriteExt;

use super::listing::list_committed;
use super::redact::scrub;
use super::runtime::Task;
use crate::storage::commit::settled;
use crate::storage::metrics::Metrics;
use crate::{Error, ErrorKind, Result};

/// Tries at a read. A store retries a failed request itself, but not always a body that breaks off.
const ATTEMPTS: u32 = 3;
const MIN_PART_LEN: u64 = 16 << 20;
const PARTS_AT_ONCE: usize = 4;

#[derive(Clone)]
pub(crate) struct StorePath {
    pub store: Arc<dyn ObjectStore>,
    /// What to call the store, such as `s3://bucket/`.
    label: Arc<str>,
    /// A file, a folder or a glob.
    pub path: String,
    exact: Option<Arc<Exact>>,
    secrets: Arc<[String]>,
    anonymous: bool,
    /// Whether the store is one signed URL, which reaches nothing else.
    signed: bool,
    /// Whether its URL held a user or a password.
    #[cfg_attr(not(feature = "ballista"), allow(dead_code))]
    has_login: bool,
}

/// The way to an object whose name a `Path` would change or refuse.
pub(super) struct Exact {
    /// Its own URL holds the part of the name that `rest` does not.
    pub store: Arc<dyn ObjectStore>,
    pub rest: Path,
    pub url: String,
}

/// The answer to a request for a range.
pub(super) enum Fetched {
    Range(ObjectMeta, Bytes),
    /// The server has no ranges, or the file has no bytes.
    NoRanges,
}

impl StorePath {
    pub fn new(store: Arc<dyn ObjectStore>, label: &str, path: &str) -> Self {
        let path = path.trim_start_matches('/').into();
        Self {
            store,
            label: label.into(),
            path,
            exact: None,
            secrets: Arc::new([]),
            anonymous: false,
            signed: false,
            has_login: false,
        }
    }

    pub(super) fn with_credentials(
        self,
        secrets: Vec<String>,
        anonymous: bool,
        has_login: bool,
    ) -> Self {
        Self {
            secrets: secrets.into(),
            anonymous,
            has_login,
            ..self
        }
    }

    pub(super) fn signed(self, label: String) -> Self {
        Self {
            label: label.into(),
            signed: true,
            ..self
        }
    }

    pub fn with_path(&self, path: &str) -> Self {
        Self {
            path: path.into(),
            exact: None,
            ..self.clone()
        }
    }

    pub(super) fn reached_by(self, exact: Exact) -> Self {
        Self {
            exact: Some(exact.into()),
            ..self
        }
    }

    /// Whether a plain store, given the URL's path, asks for just this object and copes with the answer.
    #[cfg(feature = "datafusion")]
    pub fn is_plain(&self) -> bool {
        self.is_in_bucket() && self.exact.is_none() && !self.signed
    }

    pub fn beside(&self, suffix: &str) -> Option<Self> {
        let is_name =
            !self.path.ends_with('/') && (self.exact.is_none() || Path::parse(&self.path).is_ok());
        (!self.signed && is_name).then(|| self.with_path(&format!("{}{suffix}", self.path)))
    }

    /// Whether the path may be a folder or a glob, rather than only a file.
    pub fn is_listable(&self) -> bool {
        !self.signed
    }

    /// The URL that gives this place again, for a process with credentials of its own.
    #[cfg(feature = "ballista")]
    pub fn public_url(&self) -> Option<String> {
        (!self.signed && !self.has_login && !self.label.is_empty()).then(|| match &self.exact {
            Some(exact) => exact.url.clone(),
            None => format!(
                "{}{}",
                self.label,
                self.path
                    .replace('%', "%25")
                    .replace('?', "%3F")
                    .replace('#', "%23")
            ),
        })
    }

    fn location(&self) -> Result<Path> {
        Path::parse(&self.path).map_err(Error::invalid)
    }

    /// The store to ask for the object itself, and its name there.
    fn object(&self) -> Result<(&dyn ObjectStore, Path)> {
        Ok(match &self.exact {
            Some(exact) => (exact.store.as_ref(), exact.rest.clone()),
            None => (self.store.as_ref(), self.location()?),
        })
    }

    pub(super) fn error(&self, error: StoreError) -> Error {
        let message = scrub(&error, &self.secrets);
        match error {
            StoreError::NotFound { .. } => Error::new(ErrorKind::NotFound, "no such object"),
            StoreError::PermissionDenied { .. } | StoreError::Unauthenticated { .. }
                if self.anonymous =>
            {
                let remedy = "no credentials were found: set the store's environment variables, or the storage option \
                              skip_signature=false to use this machine's role";
                Error::new(ErrorKind::Io, format_args!("{message}; {remedy}"))
            }
            _ if ["redirect without LOCATION", "AuthorizationHeaderMalformed"]
                .iter()
                .any(|sign| message.contains(sign)) =>
            {
                Error::new(
                    ErrorKind::Io,
                    format_args!(
                        "{message}; if the bucket is in another region, name it with the storage option aws_region"
                    ),
                )
            }
            _ => Error::new(ErrorKind::Io, message),
        }
    }

    /// Reads a range, which may pass the end of the file.
    pub(super) async fn fetch(&self, range: Range<u64>, metrics: &Metrics) -> Result<Fetched> {
        let (store, location) = self.object()?;
        let mut attempt = 0;
        loop {
            attempt += 1;
            metrics.add_request();
            let options = GetOptions {
                range: Some(range.clone().into()),
                ..Default::default()
            };
            let failure = match store.get_opts(&location, options).await {
                Ok(response) => {
                    let meta = response.meta.clone();
                    match response.bytes().await {
                        Ok(bytes)
                            if bytes.len() as u64
                                == range.end.min(meta.size).saturating_sub(range.start) =>
                        {
                            metrics.add_bytes(bytes.len() as u64);
                            return Ok(Fetched::Range(meta, bytes));
                        }
                        Ok(_) => Error::new(
                            ErrorKind::Io,
                            "the store keeps sending fewer bytes than were asked for",
                        ),
                        Err(error) => self.error(error),
                    }
                }
                Err(error) if refuses_range(&error) => return Ok(Fetched::NoRanges),
                // An HTTP client has retried this already.
                Err(
                    error @ StoreError::Generic {
                        store: "S3" | "GCS" | "MicrosoftAzure" | "HTTP",
                        ..
                    },
                ) => {
                    return Err(self.error(error));
                }
                Err(error @ StoreError::Generic { .. }) => self.error(error),
                Err(error) => return Err(self.error(error)),
            };
            if attempt == ATTEMPTS || has_stalled(&failure) {
                return Err(failure);
            }
            tokio::time::sleep(Duration::from_millis(50 << attempt)).await;
        }
    }

    /// Copies the whole object to a temporary file, with one plain request.
    pub(super) fn download(&self, metrics: &Metrics) -> Result<(ObjectMeta, File)> {
        let attempt = || {
            let (this, metrics) = (self.clone(), metrics.clone());
            Task::spawn(async move {
                metrics.add_request();
                let (store, location) = this.object()?;
                let response = store
                    .get(&location)
                    .await
                    .map_err(|error| this.error(error))?;
                let (meta, mut body) = (response.meta.clone(), response.into_stream());
                let mut file = tokio::fs::File::from_std(tempfile::tempfile()?);
                while let Some(chunk) = body.try_next().await.map_err(|error| this.error(error))? {
                    metrics.add_bytes(chunk.len() as u64);
                    file.write_all(&chunk).await?;
                }
                file.flush().await?;
                Ok((meta, file.into_std().await))
            })
            .wait()
        };
        (1..ATTEMPTS).fold(attempt(), |outcome, _| {
            outcome.or_else(|error| {
                if has_stalled(&error) {
                    Err(error)
                } else {
                    attempt()
                }
            })
        })
    }

    pub fn read_if_present(&self, metrics: &Metrics) -> Result<Option<Bytes>> {
        let (this, metrics) = (self.clone(), metrics.clone());
        let request = async move {
            metrics.add_request();
            let (store, location) = this.object()?;
            match async { store.get(&location).await?.bytes().await }.await {
                Ok(bytes) => {
                    metrics.add_bytes(bytes.len() as u64);
                    Ok(Some(bytes))
                }
                // A bucket that may not be listed answers "forbidden" for what does not exist.
                Err(StoreError::NotFound { .. } | StoreError::PermissionDenied { .. }) => Ok(None),
                Err(error) => Err(this.error(error)),
            }
        };
        Task::spawn(request).wait()
    }

    /// Whether a name may be a folder's even without a slash at its end.
    pub fn is_in_bucket(&self) -> bool {
        !self.label.starts_with("http")
    }

    pub fn has_bytes(&self) -> bool {
        let this = self.clone();
        matches!(
            Task::spawn(async move { this.fetch(0..1, &Metrics::default()).await }).wait(),
            Ok(Fetched::Range(..))
        )
    }

    /// The objects under the path in order, without those of an unfinished write.
    pub fn list_committed(&self) -> Result<Vec<ObjectMeta>> {
        let list = || {
            let this = self.clone();
            let request = async move {
                let listed = list_committed(this.store.as_ref(), &this.location()?).await;
                listed.map_err(|error| this.error(error))
            };
            Task::spawn(request).wait()
        };
        settled(list, |a, b| a.location == b.location)
    }

    /// Every object under the path, at any depth.
    #[cfg(feature = "datafusion")]
    pub fn list(&self) -> Result<Vec<ObjectMeta>> {
        let this = self.clone();
        Task::spawn(async move {
            this.store
                .list(Some(&this.location()?))
                .try_collect()
                .await
                .map_err(|e| this.error(e))
        })
        .wait()
    }

    /// Whether the store has no object of exactly this name.
    pub fn is_absent(&self) -> Result<bool> {
        let this = self.clone();
        let request = async move {
            let (store, location) = this.object()?;
            match store.head(&location).await {
                Err(StoreError::NotFound { .. }) => Ok(true),
                outcome => outcome.map(|_| false).map_err(|error| this.error(error)),
            }
        };
        Task::spawn(request).wait()
    }

    #[cfg(feature = "datafusion")]
    pub fn remove(&self) -> Result<()> {
        let this = self.clone();
        Task::spawn(async move {
            let (store, location) = this.object()?;
            store
                .delete(&location)
                .await
                .map_err(|error| this.error(error))
        })
        .wait()
    }

    /// The object appears only if all of the file arrives.
    pub fn upload(self, mut file: File) -> Result<()> {
        let len = file.seek(SeekFrom::End(0))?;
        file.rewind()?;
        // S3 takes at most 10,000 parts.
        let part_len = MIN_PART_LEN.max(len.div_ceil(10_000));
        let next_part = move || {
            let mut part = Vec::new();
            (&file)
                .take(part_len)
                .read_to_end(&mut part)
                .map(|_| PutPayload::from(part))
        };
        let request = async move {
            let ((store, location), described) = (self.object()?, |error| self.error(error));
            if len <= part_len {
                return store
                    .put(&location, next_part()?)
                    .await
                    .map(drop)
                    .map_err(described);
            }
            let mut upload = store.put_multipart(&location).await.map_err(described)?;
            let outcome = async {
                let mut sending = FuturesUnordered::new();
                for _ in 0..len.div_ceil(part_len) {
                    if sending.len() == PARTS_AT_ONCE {
                        sending.try_next().await.map_err(described)?;
                    }
                    sending.push(upload.put_part(next_part()?));
                }
                sending.try_collect::<()>().await.map_err(described)?;
                upload.complete().await.map(drop).map_err(described)
            };
            let outcome = outcome.await;
            if outcome.is_err() {
                // The first failure is the one to report.
                let _ = upload.abort().await;
            }
            outcome
        };
        Task::spawn(request).wait()
    }
}

/// The store has tried again for as long as that makes sense.
fn has_stalled(error: &Error) -> bool {
    error.to_string().contains(STALLED)
}

/// `object_store` has no error of its own for a range that starts beyond the end.
fn refuses_range(error: &StoreError) -> bool {
    let says = |words: &[&str]| words.iter().any(|word| error.to_string().contains(word));
    matches!(error, StoreError::NotSupported { .. })
        || (matches!(error, StoreError::Generic { .. })
            && says(&[
                "416 Range Not Satisfiable",
                "but object was only",
                "non-partial response",
                "Range started at",
            ]))
}

impl fmt::Display for StorePath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.exact {
            Some(exact) => f.write_str(&exact.url),
            None => write!(f, "{}{}", self.label, self.path),
        }
    }
}
