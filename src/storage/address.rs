//! A location that has been resolved to something that can be read, listed or written.

use std::io::ErrorKind::NotFound;
use std::path::PathBuf;
use std::sync::Arc;
use std::{fmt, fs};

use bytes::Bytes;

use super::local::LocalFile;
use super::location::{Location, Place};
use super::metrics::Metrics;
#[cfg(feature = "object_store")]
use super::remote::{RemoteFile, StorePath, Stores};
use super::source::{ByteSource, Memory};
use crate::{Error, Result};

/// Without the feature there are no stores to remember.
#[cfg(not(feature = "object_store"))]
#[derive(Default)]
pub(crate) struct Stores {}

#[derive(Clone)]
pub(crate) enum Address {
    Path(PathBuf),
    Bytes(Bytes),
    #[cfg(feature = "object_store")]
    Object(StorePath),
}

impl Address {
    #[cfg_attr(not(feature = "object_store"), allow(unused_variables))]
    pub fn resolve(location: &Location, stores: &Stores) -> Result<Self> {
        let resolved = location
            .check_storage_options()
            .and_then(|()| match &location.place {
                Place::Path(path) => Ok(Self::Path(path.clone())),
                Place::Bytes(bytes) => Ok(Self::Bytes(bytes.clone())),
                #[cfg(not(feature = "object_store"))]
                Place::Url(_) => Err(Error::unsupported(
                    "URLs need the `object_store` feature of the qdata crate",
                )),
                #[cfg(feature = "object_store")]
                Place::Url(url) if url.starts_with("file://") => {
                    crate::storage::remote::local_path(url).map(Self::Path)
                }
                #[cfg(feature = "object_store")]
                Place::Url(url) => stores.resolve(url, &location.storage).map(Self::Object),
                #[cfg(feature = "object_store")]
                Place::Object(object) => Ok(Self::Object(object.clone())),
            });
        resolved.map_err(|error| error.in_file(location))
    }

    pub fn into_location(self) -> Location {
        match self {
            Self::Path(path) => path.into(),
            Self::Bytes(bytes) => bytes.into(),
            #[cfg(feature = "object_store")]
            Self::Object(object) => Place::Object(object).into(),
        }
    }

    /// Whether writing to one would replace the other.
    pub fn is_same_file(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Path(own), Self::Path(other)) => fs::canonicalize(own)
                .is_ok_and(|own| fs::canonicalize(other).is_ok_and(|other| own == other)),
            _ => self.is_remote() && other.is_remote() && self.to_string() == other.to_string(),
        }
    }

    /// Whether it is a folder, or is named as one.
    #[cfg(feature = "datafusion")]
    pub fn is_folder(&self) -> bool {
        match self {
            Self::Path(path) => {
                path.is_dir() || self.to_string().ends_with(std::path::is_separator)
            }
            _ => self.to_string().ends_with('/'),
        }
    }

    /// The place at a path, with slashes, from this folder.
    #[cfg(feature = "datafusion")]
    pub fn join(&self, below: &str) -> Self {
        match self {
            Self::Path(path) => Self::Path(path.join(below)),
            Self::Object(object) => {
                let path = format!("{}/{below}", object.path.trim_end_matches('/'));
                Self::Object(object.with_path(path.trim_start_matches('/')))
            }
            Self::Bytes(_) => self.clone(),
        }
    }

    #[cfg(feature = "datafusion")]
    pub fn remove(&self) -> Result<()> {
        match self {
            Self::Path(path) => fs::remove_file(path).map_err(Error::from),
            Self::Object(object) => object.remove(),
            Self::Bytes(_) => Ok(()),
        }
        .map_err(|error| error.in_file(self))
    }

    pub fn is_remote(&self) -> bool {
        !matches!(self, Self::Path(_) | Self::Bytes(_))
    }

    /// `size` saves a request, if a listing has given it.
    #[cfg_attr(not(feature = "object_store"), allow(unused_variables))]
    pub fn open(&self, size: Option<u64>, metrics: &Metrics) -> Result<Arc<dyn ByteSource>> {
        match self {
            Self::Bytes(bytes) => Ok(Arc::new(Memory(bytes.clone()))),
            Self::Path(path) => match fs::metadata(path)? {
                metadata if metadata.is_file() => Ok(Arc::new(LocalFile::new(path, &metadata)?)),
                metadata if metadata.is_dir() => Err(Error::invalid(
                    "this is a folder, and one file is needed here",
                )),
                // A pipe can be read only once.
                _ => Ok(Arc::new(Memory(fs::read(path)?.into()))),
            },
            #[cfg(feature = "object_store")]
            Self::Object(object) => RemoteFile::open(object, size, metrics),
        }
    }

    /// The file whose name is this one's with a suffix, if there can be one.
    pub fn beside(&self, suffix: &str) -> Option<Self> {
        match self {
            Self::Bytes(_) => None,
            Self::Path(path) => {
                let mut name = path.clone().into_os_string();
                name.push(suffix);
                Some(Self::Path(name.into()))
            }
            #[cfg(feature = "object_store")]
            Self::Object(object) => object.beside(suffix).map(Self::Object),
        }
    }

    /// The file of the same name with another extension, if this one's is `own`.
    pub fn with_extension(&self, own: &str, other: &str) -> Option<Self> {
        match self {
            Self::Path(path) if path.extension()?.eq_ignore_ascii_case(own) => {
                Some(Self::Path(path.with_extension(other)))
            }
            #[cfg(feature = "object_store")]
            Self::Object(object) if object.is_listable() => {
                let stem = object.path.strip_suffix(own)?.strip_suffix('.')?;
                Some(Self::Object(object.with_path(&format!("{stem}.{other}"))))
            }
            _ => None,
        }
    }

    /// All of a small file, or `None` if there is no such file.
    pub fn read_if_present(&self, metrics: &Metrics) -> Result<Option<Bytes>> {
        match self {
            Self::Bytes(bytes) => Ok(Some(bytes.clone())),
            Self::Path(path) => match fs::read(path) {
                Ok(bytes) => {
                    metrics.add_bytes(bytes.len() as u64);
                    Ok(Some(bytes.into()))
                }
                Err(error)
                    if [NotFound, std::io::ErrorKind::InvalidFilename].contains(&error.kind()) =>
                {
                    Ok(None)
                }
                Err(error) => Err(error.into()),
            },
            #[cfg(feature = "object_store")]
            Self::Object(object) => object.read_if_present(metrics),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(f),
            Self::Bytes(_) => f.write_str("<bytes>"),
            #[cfg(feature = "object_store")]
            Self::Object(object) => object.fmt(f),
        }
    }
}
