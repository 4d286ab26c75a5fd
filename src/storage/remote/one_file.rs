//! One remote file as a store, so that DataFusion's own readers reach it by the same road as ours do.

use std::fmt;
use std::sync::Arc;
use std::time::SystemTime;

use async_trait::async_trait;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, GetResultPayload, ListResult, MultipartUpload, ObjectMeta,
    ObjectStore, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use parking_lot::Mutex;

use super::runtime::unblock;
use crate::Error;
use crate::storage::{Address, ByteSource, Metrics};

/// The file, and when it was opened.
type Version = (Arc<dyn ByteSource>, SystemTime);

/// Every path in it stands for the file.
#[derive(Clone)]
pub(crate) struct OneFile {
    address: Address,
    /// The one that was last asked about.
    opened: Arc<Mutex<Option<Version>>>,
}

fn failed(cause: impl std::error::Error + Send + Sync + 'static) -> object_store::Error {
    object_store::Error::Generic {
        store: "HTTP",
        source: Box::new(cause),
    }
}

impl OneFile {
    pub fn new(address: Address) -> Self {
        Self {
            address,
            opened: Arc::default(),
        }
    }

    fn read_only(&self) -> object_store::Error {
        failed(Error::unsupported("a table over one URL can only be read").in_file(&self.address))
    }

    /// A query asks for the size first, and that is when a new version is taken up.
    fn get(&self, location: Path, options: &GetOptions) -> crate::Result<GetResult> {
        let metrics = Metrics::default();
        let (source, since) = {
            let mut opened = self.opened.lock();
            match &*opened {
                Some(known) if !options.head || known.0.is_current(&metrics)? => known.clone(),
                _ => opened
                    .insert((self.address.open(None, &metrics)?, SystemTime::now()))
                    .clone(),
            }
        };
        let range = match &options.range {
            _ if options.head => 0..0,
            Some(range) => range.as_range(source.len()).map_err(Error::invalid)?,
            None => 0..source.len(),
        };
        let bytes = source.read(range.clone(), &metrics)?;
        Ok(GetResult {
            payload: GetResultPayload::Stream(stream::iter([Ok(bytes)]).boxed()),
            // DataFusion remembers a file's metadata for as long as its size and time stay the same.
            meta: ObjectMeta {
                location,
                last_modified: since.into(),
                size: source.len(),
                e_tag: None,
                version: None,
            },
            range,
            attributes: Default::default(),
        })
    }
}

impl fmt::Display for OneFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.address.fmt(f)
    }
}

impl fmt::Debug for OneFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "OneFile({self})")
    }
}

#[async_trait]
impl ObjectStore for OneFile {
    async fn get_opts(&self, location: &Path, options: GetOptions) -> Result<GetResult> {
        let (this, location) = (self.clone(), location.clone());
        let outcome = unblock(move || this.get(location, &options)).await;
        outcome.map_err(|error| failed(error.in_file(&self.address)))
    }

    fn list(&self, _: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        stream::empty().boxed()
    }

    async fn list_with_delimiter(&self, _: Option<&Path>) -> Result<ListResult> {
        Ok(ListResult {
            common_prefixes: Vec::new(),
            objects: Vec::new(),
        })
    }

    async fn put_opts(&self, _: &Path, _: PutPayload, _: PutOptions) -> Result<PutResult> {
        Err(self.read_only())
    }

    async fn put_multipart_opts(
        &self,
        _: &Path,
        _: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        Err(self.read_only())
    }

    fn delete_stream(
        &self,
        _: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        stream::iter([Err(self.read_only())]).boxed()
    }

    async fn copy_opts(&self, _: &Path, _: &Path, _: CopyOptions) -> Result<()> {
        Err(self.read_only())
    }
}
