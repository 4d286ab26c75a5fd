//! What a DataFusion session remembers of files between queries, and how it finds the store of a URL.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::prelude::SessionConfig;
use object_store::ObjectStore;
use parking_lot::Mutex;
use url::Url;

use crate::Result;
use crate::read::{ReadOptions, Session};
use crate::storage::remote::{SafeWrites, StorePath, is_storage_option};
use crate::storage::{Location, Place};
use crate::text::{TextOptions, TextTable};
use crate::util::url_text::{redact, split_query, split_scheme};

pub(crate) struct SessionFiles {
    pub session: Session,
    /// The stores that the user registered, which win over those built from a URL.
    registered: Arc<dyn ObjectStoreRegistry>,
    storage: Vec<(String, String)>,
    /// What SQL's own options are added to.
    pub defaults: ReadOptions,
    /// While a statement is planned, the text tables that it has opened, by their files and options.
    text_tables: Mutex<Option<HashMap<String, TextTable>>>,
}

/// The planning of one statement, which may look at a table several times.
pub(crate) struct Planning<'a>(&'a SessionFiles);

impl Drop for Planning<'_> {
    fn drop(&mut self) {
        self.0.text_tables.lock().take();
    }
}

impl SessionFiles {
    pub fn new(
        session: Session,
        runtime: &RuntimeEnv,
        defaults: ReadOptions,
        storage: Vec<(String, String)>,
    ) -> Arc<Self> {
        Arc::new(Self {
            session,
            registered: Arc::clone(&runtime.object_store_registry),
            storage,
            defaults,
            text_tables: Mutex::default(),
        })
    }

    pub fn start_planning(&self) -> Planning<'_> {
        self.session.scope.forget_warnings();
        *self.text_tables.lock() = Some(HashMap::new());
        Planning(self)
    }

    /// Opening a text table reads all of it, so one statement does that once.
    pub fn text_table(&self, locations: &[Location], options: &TextOptions) -> Result<TextTable> {
        let open = || {
            self.session
                .install(|| TextTable::open_in(self.session.stores(), locations, options))
        };
        // A URL is shown without its query, which may be all that tells it from another.
        let name = |location: &Location| match &location.place {
            Place::Url(url) => url.clone(),
            _ => location.to_string(),
        };
        let key = format!(
            "{:?} {options:?}",
            Vec::from_iter(locations.iter().map(name))
        );
        let known = self
            .text_tables
            .lock()
            .as_ref()
            .and_then(|all| all.get(&key).cloned());
        let table = known.map_or_else(open, Ok)?;
        self.text_tables
            .lock()
            .as_mut()
            .map(|all| all.insert(key, table.clone()));
        Ok(table)
    }

    /// The session's own, or a new one if qdata is not enabled on it.
    pub fn of(config: &SessionConfig, runtime: &RuntimeEnv) -> Arc<Self> {
        config.get_extension().unwrap_or_else(|| {
            Self::new(Session::implicit(), runtime, ReadOptions::new(), Vec::new())
        })
    }

    /// Points a location at the session's store for it, or gives it the session's storage options.
    pub fn locate(&self, mut location: Location) -> Location {
        if let Place::Path(path) = &mut location.place
            && let Some(name) = path.to_str()
        {
            *path = with_home(name).into();
        }
        if location.storage.is_empty()
            && let Some(registered) = self.in_registered_store(&location)
        {
            return Place::Object(registered).into();
        }
        location.storage.splice(..0, self.storage.iter().cloned());
        location
    }

    fn in_registered_store(&self, location: &Location) -> Option<StorePath> {
        let (root, path) = match &location.place {
            Place::Path(path) => (
                "file:///".into(),
                std::path::absolute(path).ok()?.to_str()?.to_owned(),
            ),
            Place::Url(url) if split_query(url).1.is_none() => {
                let (scheme, rest) = split_scheme(url)?;
                let (authority, path) = rest.split_once('/').unwrap_or((rest, ""));
                (
                    format!("{scheme}://{authority}/"),
                    percent_encoding::percent_decode_str(path)
                        .decode_utf8()
                        .ok()?
                        .into(),
                )
            }
            _ => return None,
        };
        let store = self.registered.get_store(&Url::parse(&root).ok()?).ok()?;
        // The default store of local files would cost a task and a copy for every block.
        (!is_default_local(store.as_ref())).then(|| StorePath::new(store, &redact(&root), &path))
    }
}

pub(super) fn is_default_local(store: &dyn ObjectStore) -> bool {
    store.to_string() == "LocalFileSystem(file:///)"
}

/// Gives Parquet, CSV and the other formats the same stores as R's files have.
impl ObjectStoreRegistry for SessionFiles {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.registered.register_store(url, store)
    }

    fn deregister_store(&self, url: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        self.registered.deregister_store(url)
    }

    fn get_store(&self, url: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        match self.registered.get_store(url) {
            Ok(store) if is_default_local(store.as_ref()) => {
                Ok(Arc::new(SafeWrites::for_datafusion(store, true)))
            }
            Ok(store) => Ok(store),
            Err(_) => {
                let root = &url[..url::Position::BeforePath];
                let place = self
                    .session
                    .stores()
                    .resolve(root, &self.storage)
                    .map_err(|error| error.in_file(redact(root)))?;
                Ok(Arc::new(SafeWrites::for_datafusion(place.store, false)))
            }
        }
    }
}

impl std::fmt::Debug for SessionFiles {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("SessionFiles")
            .field("registered", &self.registered)
            .finish_non_exhaustive()
    }
}

/// Sorts SQL's options into those of the format, which go to `set`, and those of the store.
pub(super) fn split_options<T>(
    options: impl IntoIterator<Item = (String, String)>,
    mut format: T,
    set: impl Fn(T, &str, &str) -> Result<T>,
) -> Result<(T, Vec<(String, String)>)> {
    let mut storage = Vec::new();
    for (key, value) in options {
        // DataFusion puts this before every key that has no dot.
        let key = key.strip_prefix("format.").unwrap_or(&key);
        if is_storage_option(key) {
            storage.push((key.to_owned(), value));
        } else {
            format = set(format, key, &value)?;
        }
    }
    Ok((format, storage))
}

/// Whether these are the options of a client of a cluster.
pub(crate) fn is_cluster(options: &ConfigOptions) -> bool {
    options
        .extensions
        .iter()
        .any(|(prefix, _)| prefix == "ballista")
}

/// No shell sees a name inside SQL, so `~/` is expanded here.
pub(crate) fn with_home(name: &str) -> String {
    let below_home = name
        .strip_prefix('~')
        .and_then(|rest| rest.strip_prefix(std::path::is_separator));
    match (below_home, std::env::home_dir()) {
        (Some(below), Some(home)) if !std::path::Path::new("~").exists() => {
            format!("{}/{below}", home.display())
        }
        _ => name.into(),
    }
}
