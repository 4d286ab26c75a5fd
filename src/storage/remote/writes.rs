//! Makes every write through a store leave either a whole file or nothing, whoever drives it.
//!
//! A multipart upload that is dropped keeps its parts, which are billed, and DataFusion's writers
//! drop theirs on any failure. A local store's new file also forgets the mode of the one it replaces.

use std::io::Write;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt, TryFutureExt};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    PutMode, PutMultipartOptions, PutOptions, PutPayload, PutResult, RenameOptions, Result,
    UploadPart,
};
use parking_lot::Mutex;

use super::listing::list_committed;
use super::runtime::{Task, unblock};
use crate::storage::commit::settled;
use crate::storage::staged::StagedFile;
use crate::util::scope::warn;
use crate::{Error, ErrorKind, Warning, WarningKind};

const ABORT_TIMEOUT: Duration = Duration::from_secs(10);

/// An upload, until it is completed or aborted.
type Slot = Arc<tokio::sync::Mutex<Option<Box<dyn MultipartUpload>>>>;

static UNFINISHED: Mutex<Vec<Slot>> = Mutex::new(Vec::new());

fn forget(slot: &Slot) {
    UNFINISHED.lock().retain(|other| !Arc::ptr_eq(other, slot));
}

fn failed(cause: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> object_store::Error {
    object_store::Error::Generic {
        store: "output",
        source: cause.into(),
    }
}

fn has_ended() -> object_store::Error {
    failed("the write has been given up")
}

async fn abort(slot: Slot) {
    // The lock is held to the end, so that whoever comes second waits for the outcome.
    let attempt = async {
        let mut upload = slot.lock().await;
        match upload.take() {
            Some(mut unfinished) => unfinished.abort().await.is_ok(),
            None => true,
        }
    };
    if tokio::time::timeout(ABORT_TIMEOUT, attempt).await != Ok(true) {
        let message =
            "an unfinished upload could not be aborted, so its parts may stay in the store";
        warn(Warning::new(WarningKind::LeftBehind, message));
    }
    forget(&slot);
}

/// Aborts every unfinished upload of the process, and waits for that.
pub(crate) fn abort_uploads() {
    let slots = UNFINISHED.lock().clone();
    if !slots.is_empty() {
        let all = futures::future::join_all(slots.into_iter().map(abort));
        // Each failure has been reported.
        let _ = Task::spawn_unlimited(all.map(Ok)).wait();
    }
}

#[derive(Debug)]
pub(crate) struct SafeWrites {
    store: Arc<dyn ObjectStore>,
    /// Whether its paths are those of this machine's files.
    is_local: bool,
    /// Whether a listing leaves out the files of unfinished writes, for a reader that knows no markers.
    lists_committed: bool,
}

impl SafeWrites {
    pub(super) fn remote(store: Arc<dyn ObjectStore>) -> Self {
        Self {
            store,
            is_local: false,
            lists_committed: false,
        }
    }

    #[cfg(feature = "datafusion")]
    pub fn for_datafusion(store: Arc<dyn ObjectStore>, is_local: bool) -> Self {
        Self {
            store,
            is_local,
            lists_committed: true,
        }
    }

    /// A write that takes the place of a local file, if there is one.
    fn replacement(&self, location: &Path) -> Result<Option<Replacement>> {
        let path = self
            .is_local
            .then(|| object_store::local::LocalFileSystem::new().path_to_filesystem(location));
        let existing = path.transpose()?.filter(|path| path.is_file());
        existing
            .map(|path| {
                Ok(Replacement(Some(
                    StagedFile::create(&path).map_err(failed)?,
                )))
            })
            .transpose()
    }
}

impl std::fmt::Display for SafeWrites {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.store.fmt(f)
    }
}

#[async_trait]
impl ObjectStore for SafeWrites {
    async fn put_opts(
        &self,
        location: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        if options.mode == PutMode::Overwrite
            && let Some(mut file) = self.replacement(location)?
        {
            file.put_part(payload).await?;
            return file.complete().await;
        }
        self.store.put_opts(location, payload, options).await
    }

    async fn put_multipart_opts(
        &self,
        location: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        if let Some(file) = self.replacement(location)? {
            return Ok(Box::new(file));
        }
        // It is listed before it begins, so that an abort at that moment waits for it.
        let upload = Upload(Slot::default());
        let mut slot = upload.0.lock().await;
        UNFINISHED.lock().push(Arc::clone(&upload.0));
        *slot = Some(self.store.put_multipart_opts(location, options).await?);
        drop(slot);
        Ok(Box::new(upload))
    }

    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        self.store.get_opts(location, options).await
    }

    async fn get_ranges(&self, location: &Path, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.store.get_ranges(location, ranges).await
    }

    fn delete_stream(
        &self,
        locations: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.store.delete_stream(locations)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        if !self.lists_committed {
            return self.store.list(prefix);
        }
        let (store, prefix) = (Arc::clone(&self.store), prefix.cloned().unwrap_or_default());
        let is_local = self.is_local;
        let list = move || {
            let (store, prefix) = (Arc::clone(&store), prefix.clone());
            let listed =
                Task::spawn(async move { Ok(list_committed(store.as_ref(), &prefix).await) });
            let (objects, needs_check) = listed
                .wait()?
                .map_err(|error| Error::new(ErrorKind::Io, error))?;
            Ok((objects, needs_check || is_local))
        };
        let objects = unblock(move || settled(list, |a, b| a.location == b.location));
        let objects =
            objects.map(|objects| objects.map(|all| stream::iter(all).map(Ok)).map_err(failed));
        objects.try_flatten_stream().boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.store.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.store.copy_opts(from, to, options).await
    }

    async fn rename_opts(&self, from: &Path, to: &Path, options: RenameOptions) -> Result<()> {
        self.store.rename_opts(from, to, options).await
    }
}

/// Aborts itself if it is dropped unfinished.
#[derive(Debug)]
struct Upload(Slot);

#[async_trait]
impl MultipartUpload for Upload {
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        match self.0.try_lock().as_deref_mut() {
            Ok(Some(upload)) => upload.put_part(data),
            _ => async { Err(has_ended()) }.boxed(),
        }
    }

    async fn complete(&mut self) -> Result<PutResult> {
        let mut slot = self.0.lock().await;
        let outcome = slot.as_mut().ok_or_else(has_ended)?.complete().await?;
        *slot = None;
        Ok(outcome)
    }

    async fn abort(&mut self) -> Result<()> {
        abort(Arc::clone(&self.0)).await;
        Ok(())
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        if self.0.try_lock().is_ok_and(|slot| slot.is_none()) {
            forget(&self.0);
        } else {
            Task::spawn_unlimited(abort(Arc::clone(&self.0)).map(Ok)).detach();
        }
    }
}

struct Replacement(Option<StagedFile>);

impl std::fmt::Debug for Replacement {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Replacement")
    }
}

#[async_trait]
impl MultipartUpload for Replacement {
    /// Parts go in the order of these calls, so each is written at once.
    fn put_part(&mut self, data: PutPayload) -> UploadPart {
        let file = self.0.as_mut().ok_or_else(has_ended);
        let outcome = file.and_then(|file| {
            data.iter()
                .try_for_each(|bytes| file.write_all(bytes))
                .map_err(failed)
        });
        if outcome.is_err() {
            self.0 = None;
        }
        async { outcome }.boxed()
    }

    async fn complete(&mut self) -> Result<PutResult> {
        self.0
            .take()
            .ok_or_else(has_ended)?
            .commit()
            .map_err(failed)?;
        Ok(PutResult {
            e_tag: None,
            version: None,
        })
    }

    async fn abort(&mut self) -> Result<()> {
        self.0 = None;
        Ok(())
    }
}
