//! Which files a table stands for, and how they are read.

use std::sync::Arc;

use datafusion::catalog::Session;
use datafusion::error::Result;

use super::session::{SessionFiles, split_options};
use crate::ErrorKind;
use crate::read::{ReadOptions, Table, TargetSchema};
use crate::storage::{Address, Location, files_in};

/// All that it takes to find a table's files again.
#[derive(Clone)]
pub(crate) struct Definition {
    pub files: Arc<SessionFiles>,
    pub locations: Vec<Location>,
    pub options: ReadOptions,
    pub target: TargetSchema,
    /// The keys that were declared, for a folder that has no files to show them.
    pub partition_by: Vec<String>,
}

impl Definition {
    pub fn new(state: &dyn Session, locations: Vec<Location>, options: ReadOptions) -> Self {
        let files = SessionFiles::of(state.config(), state.runtime_env());
        let locations = locations
            .into_iter()
            .map(|location| files.locate(location))
            .collect();
        // Text follows Parquet's, which Ballista for one switches.
        let options = options.or_string_views(
            state
                .config_options()
                .execution
                .parquet
                .schema_force_view_types,
        );
        Self {
            files,
            locations,
            options,
            target: TargetSchema::Inferred,
            partition_by: Vec::new(),
        }
    }

    /// The table's one folder, which may not exist yet.
    pub(super) fn folder(&self) -> Option<Address> {
        let [location] = &self.locations[..] else {
            return None;
        };
        Address::resolve(location, self.files.session.stores())
            .ok()
            .filter(Address::is_folder)
    }

    /// Whether opening failed only because nothing has been inserted yet into a table with declared columns.
    pub(super) fn is_empty_folder(&self, error: &crate::Error) -> bool {
        let has_no_files = || self.folder().is_some_and(|folder| is_empty(&folder));
        error.kind() == ErrorKind::NotFound
            && matches!(self.target, TargetSchema::Declared(_))
            && has_no_files()
    }

    pub(super) fn open(&self) -> crate::Result<Table> {
        self.files
            .session
            .open_as(&self.locations, &self.options, &self.target)
    }
}

fn is_empty(folder: &Address) -> bool {
    files_in(folder).is_ok_and(|files| files.is_empty())
}

/// The files that SQL names, with its options over the session's.
pub(crate) fn define(
    state: &dyn Session,
    names: &[String],
    options: impl IntoIterator<Item = (String, String)>,
) -> Result<Definition> {
    let defaults = SessionFiles::of(state.config(), state.runtime_env())
        .defaults
        .clone();
    let (options, storage) = split_options(options, defaults, ReadOptions::set)?;
    let locations = names.iter().map(|name| Location {
        storage: storage.clone(),
        ..name.into()
    });
    Ok(Definition::new(state, locations.collect(), options))
}
