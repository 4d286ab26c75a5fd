//! Where a file is, as a user names it.

use std::fmt;
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::util::url_text::{redact, split_scheme};
use crate::{Error, Result};

/// A path, a URL or bytes in memory. Most functions take any of these directly.
///
/// A string is a URL if it has a scheme: `s3://`, `gs://`, `az://`, `http(s)://` or `file://`, all of
/// which need the `object_store` feature. Where a table is read, a path or URL may also be a folder
/// or a glob. Printing a location never shows credentials.
///
/// ```
/// let signed = qdata::Location::from("https://example.com/sales.qd?signature=secret");
/// assert_eq!(signed.to_string(), "https://example.com/sales.qd");
/// assert!(signed.has_extension("qd"));
/// ```
#[derive(Clone)]
pub struct Location {
    pub(crate) place: Place,
    pub(crate) storage: Vec<(String, String)>,
}

#[derive(Clone)]
pub(crate) enum Place {
    Path(PathBuf),
    Url(String),
    Bytes(Bytes),
    #[cfg(feature = "object_store")]
    Object(crate::storage::remote::StorePath),
}

impl Location {
    /// A file, a folder or a glob in a store that you have configured.
    #[cfg(feature = "object_store")]
    pub fn in_store(
        store: std::sync::Arc<dyn object_store::ObjectStore>,
        path: impl Into<String>,
    ) -> Self {
        Place::Object(crate::storage::remote::StorePath::new(
            store,
            "",
            &path.into(),
        ))
        .into()
    }

    /// All that a reader gives, which is read into memory now.
    pub fn from_reader(mut reader: impl std::io::Read) -> Result<Self> {
        let mut bytes = Vec::new();
        reader.read_to_end(&mut bytes)?;
        Ok(bytes.into())
    }

    /// Configures the store of a URL, over what the environment says. The keys are those of the
    /// `object_store` crate, such as `aws_endpoint`. An unknown key is an error when the location is used.
    pub fn with_storage_option(mut self, key: impl Into<String>, value: impl Into<String>) -> Self {
        self.storage.push((key.into(), value.into()));
        self
    }

    /// Whether the name ends in a dot and `extension`, in any case.
    pub fn has_extension(&self, extension: &str) -> bool {
        Path::new(&self.to_string())
            .extension()
            .is_some_and(|own| own.eq_ignore_ascii_case(extension))
    }

    pub(crate) fn check_storage_options(&self) -> Result<()> {
        #[cfg(feature = "object_store")]
        let is_known = crate::storage::remote::is_storage_option;
        #[cfg(not(feature = "object_store"))]
        let is_known = |_: &str| false;
        match self.storage.iter().find(|(key, _)| !is_known(key)) {
            Some((key, _)) => Err(Error::invalid(format_args!(
                "unknown storage option {key:?}"
            ))),
            None => Ok(()),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Path(path) => path.display().fmt(f),
            Place::Url(url) => f.write_str(&redact(url)),
            Place::Bytes(_) => f.write_str("<bytes>"),
            #[cfg(feature = "object_store")]
            Place::Object(object) => object.fmt(f),
        }
    }
}

impl fmt::Debug for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Location").field(&self.to_string()).finish()
    }
}

#[doc(hidden)]
impl From<Place> for Location {
    fn from(place: Place) -> Self {
        Self {
            place,
            storage: Vec::new(),
        }
    }
}

impl From<&str> for Location {
    fn from(text: &str) -> Self {
        if split_scheme(text).is_some() {
            Place::Url(text.into())
        } else {
            Place::Path(text.into())
        }
        .into()
    }
}

macro_rules! conversions {
    ($($from:ty: $value:ident => $convert:expr;)*) => {$(
        impl From<$from> for Location {
            fn from($value: $from) -> Self {
                $convert.into()
            }
        }
    )*};
}
conversions! {
    String: text => text.as_str();
    &String: text => text.as_str();
    PathBuf: path => Place::Path(path);
    &PathBuf: path => path.clone();
    &Path: path => path.to_owned();
    Bytes: bytes => Place::Bytes(bytes);
    Vec<u8>: bytes => Bytes::from(bytes);
    &[u8]: bytes => Bytes::copy_from_slice(bytes);
    &Location: location => location.clone();
}
