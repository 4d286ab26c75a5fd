//! What to open, and with which options.

use std::collections::HashMap;
use std::path::PathBuf;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use qdata::{ErrorKind, ListedTable, Location, RFile, ReadOptions};

use crate::capsule::Column;
use crate::errors::exception;
use crate::file::File;
use crate::part::{Part, Reading};
use crate::table::{Table, as_column};
use crate::warnings::new_session;
use crate::worker::run;

pub type Options = HashMap<String, String>;

/// Text comes before a path, as only text can be a URL.
#[derive(FromPyObject)]
pub enum Place {
    Bytes(PyBackedBytes),
    Text(String),
    Path(PathBuf),
}

impl Place {
    pub fn locate(self, storage: &Options) -> Location {
        let location = match self {
            Self::Bytes(bytes) => bytes::Bytes::from_owner(bytes).into(),
            Self::Text(text) => text.into(),
            Self::Path(path) => path.into(),
        };
        storage
            .iter()
            .fold(location, |location: Location, (key, value)| {
                location.with_storage_option(key, value)
            })
    }
}

#[pyclass(frozen, module = "qdata_arrow._native")]
pub struct Source {
    locations: Vec<Location>,
    options: ReadOptions,
    /// Whether the options ask for a table, whatever the object.
    wants_table: bool,
}

#[pymethods]
impl Source {
    #[new]
    fn new(places: Vec<Place>, options: Options, storage: Options) -> PyResult<Self> {
        let wants_table = options
            .get("layout")
            .is_some_and(|layout| layout.eq_ignore_ascii_case("wide"))
            || options
                .get("object")
                .is_some_and(|path| path.split('/').any(|step| step == "*"));
        let options = options
            .iter()
            .try_fold(ReadOptions::new(), |all, (name, value)| {
                all.set(name, value)
            });
        let locations = places
            .into_iter()
            .map(|place| place.locate(&storage))
            .collect();
        Ok(Self {
            locations,
            options: options.map_err(exception)?,
            wants_table,
        })
    }

    /// The source as a table, of which only the schema is read.
    fn table(&self, py: Python<'_>) -> PyResult<Table> {
        let (locations, options) = (self.locations.clone(), self.options.clone());
        run(py, move |_| {
            qdata::Table::open_all(locations, &options).map(Table)
        })
    }

    /// The tables that the source holds, as one batch.
    fn list_tables(&self, py: Python<'_>) -> PyResult<Column> {
        let (locations, options) = (self.locations.clone(), self.options.clone());
        run(py, move |_| {
            let tables = locations
                .iter()
                .map(|location| qdata::list_tables(location, &options));
            ListedTable::to_batch(&tables.collect::<qdata::Result<Vec<_>>>()?.concat())
                .map(as_column)
        })
    }

    /// One file, from which several tables can be opened after a single pass.
    fn file(&self, py: Python<'_>) -> PyResult<File> {
        let ([location], options) = (&self.locations[..], self.options.clone()) else {
            return Err(PyValueError::new_err("one file is needed here"));
        };
        let (location, session) = (location.clone(), new_session());
        run(py, move |_| {
            let tables = session.list_tables(&location, &options)?;
            Ok(File { session, tables })
        })
    }

    /// All of the source: one file's object, or the table that several files make.
    fn read(
        &self,
        py: Python<'_>,
        columns: Option<Vec<String>>,
        lists_as_objects: bool,
    ) -> PyResult<Part> {
        let (locations, options) = (self.locations.clone(), self.options.clone());
        let wants_table = self.wants_table;
        run(py, move |interest| {
            let reading = Reading {
                lists_as_objects,
                interest,
            };
            match &locations[..] {
                [only] if !wants_table && is_file(only)? => match RFile::open(only, &options) {
                    // The tables of an experiment are no objects of its file.
                    Err(error) if error.kind() == ErrorKind::InvalidArgument => reading.table(
                        &qdata::Table::open(only, &options)?,
                        columns,
                        HashMap::new(),
                    ),
                    file => reading.file(&file?, only, columns),
                },
                _ => reading.table(
                    &qdata::Table::open_all(locations, &options)?,
                    columns,
                    HashMap::new(),
                ),
            }
        })
    }
}

/// A folder or a glob is a table however many files it has.
fn is_file(location: &Location) -> qdata::Result<bool> {
    Ok(matches!(&RFile::list(location)?[..], [only] if only.to_string() == location.to_string()))
}
