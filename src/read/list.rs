//! The tables that a file, a folder or a glob holds.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};

use super::file_cache::FoundFile;
use super::options::ReadOptions;
use super::session::Session;
use crate::convert::{Found, Layout, class_name, is_table, search};
use crate::formats::without_extension;
use crate::model::{element_names, element_steps};
use crate::storage::Location;
use crate::{Error, Remedy, Result};

/// A table that [`list_tables`] has found, or a file or an object that could not be read.
///
/// A file of R's that holds no table has one entry with neither a size nor an error.
#[derive(Debug, Clone)]
pub struct ListedTable {
    location: Location,
    stem: String,
    class: Option<String>,
    options: ReadOptions,
    remedy: Option<Remedy>,
    size: Option<(usize, usize)>,
    has_row_names: bool,
    is_whole_file: bool,
    is_suggested: bool,
    error: Option<Error>,
}

/// Finds every table in a file, a folder or a glob, in path order.
///
/// It looks inside lists, models, S4 objects, environments and archives. A hundred or more like tables in one list are
/// one entry, with `*` in its path. In a folder, files that are not R's are skipped, and a damaged one is an entry with its error.
///
/// ```
/// let tables = qdata::list_tables("examples/data/work.RData", &Default::default())?;
/// let passengers = tables.iter().find(|table| table.object() == "passengers").unwrap();
/// assert_eq!((passengers.class(), passengers.num_rows()), (Some("ts"), Some(144)));
/// let table = qdata::Table::open(passengers.location(), passengers.options())?;
/// # Ok::<(), qdata::Error>(())
/// ```
pub fn list_tables(
    location: impl Into<Location>,
    options: &ReadOptions,
) -> Result<Vec<ListedTable>> {
    Session::implicit().list_tables(location, options)
}

impl Session {
    /// As [`list_tables`]. The session remembers the files, so that opening their tables takes no second pass.
    pub fn list_tables(
        &self,
        location: impl Into<Location>,
        options: &ReadOptions,
    ) -> Result<Vec<ListedTable>> {
        let location = location.into();
        options.settings()?;
        let list = |file: FoundFile| {
            let blank = ListedTable {
                // A link's signature is only in the location that was given.
                location: if file.name.is_some() {
                    file.address.clone().into_location()
                } else {
                    location.clone()
                },
                stem: stem(&file),
                class: None,
                options: options.clone(),
                remedy: None,
                size: None,
                has_row_names: false,
                is_whole_file: true,
                is_suggested: false,
                error: None,
            };
            tables_of(&file, &blank).unwrap_or_else(|error| {
                vec![ListedTable {
                    error: Some(error),
                    ..blank
                }]
            })
        };
        Ok(self
            .install(|| self.files.find_all(&location, options, list))?
            .concat())
    }
}

fn stem(file: &FoundFile) -> String {
    let whole = file.address.to_string();
    let name = file
        .name
        .as_deref()
        .or(whole
            .rsplit(std::path::is_separator)
            .find(|step| !step.is_empty()))
        .unwrap_or_default();
    match without_extension(name).0 {
        stem if stem.is_empty() || stem.ends_with('/') => name.into(),
        stem => stem.into(),
    }
}

fn tables_of(file: &FoundFile, blank: &ListedTable) -> Result<Vec<ListedTable>> {
    let opened = file.opened.clone()?;
    opened.using(|| {
        let (cursor, options) = (
            &mut opened.lookups()?,
            blank.options.for_table(&opened.address)?,
        );
        let (root, chosen) = (opened.reader.root(), opened.select(&blank.options, cursor)?);
        let is_workspace = opened.reader.is_workspace() && chosen.id == root.id;
        // The path of the table that the file is when it is named alone.
        let own_path = match &element_steps(
            root,
            &element_names(root, options.settings.charset, cursor)?,
        )[..]
        {
            [(position, step)]
                if is_workspace && is_table(&root.element(*position).classed(cursor)?) =>
            {
                step.clone()
            }
            _ => String::new(),
        };
        let found = search(chosen, is_workspace, &options, cursor)?;
        let readable = found
            .iter()
            .enumerate()
            .filter(|(_, found)| found.outline.is_ok());
        let Some(best) = readable
            .min_by_key(|(_, found)| found.preference())
            .map(|(best, _)| best)
            .or((!found.is_empty()).then_some(usize::MAX))
        else {
            return Ok(vec![ListedTable {
                class: Some(class_name(&chosen.classed(cursor)?)),
                ..blank.clone()
            }]);
        };
        let listed = |(position, found): (usize, Found)| {
            let layout = if found.layout == Layout::Wide {
                "wide"
            } else {
                ""
            };
            ListedTable {
                remedy: found.outline.is_ok().then(|| {
                    options
                        .request
                        .remedy(&[("object", &found.path), ("layout", layout)])
                }),
                size: found
                    .outline
                    .as_ref()
                    .ok()
                    .map(|own| (own.rows, own.columns)),
                has_row_names: found.outline.as_ref().is_ok_and(|own| own.has_row_names),
                is_whole_file: found.path == own_path,
                is_suggested: position == best,
                options: blank
                    .options
                    .clone()
                    .with_object(found.path)
                    .with_layout(found.layout),
                class: Some(found.class),
                error: found
                    .outline
                    .err()
                    .map(|error| options.request.complete(error).in_file(&opened.address)),
                ..blank.clone()
            }
        };
        Ok(found.into_iter().enumerate().map(listed).collect())
    })
}

impl ListedTable {
    /// The file, which prints as its path or URL.
    pub fn location(&self) -> &Location {
        &self.location
    }

    /// The file's path from the folder that was listed, with slashes and without R's extension.
    pub fn file_stem(&self) -> &str {
        &self.stem
    }

    /// The value of the `object` option that leads to the table. It is empty for the file's own object.
    pub fn object(&self) -> &str {
        &self.options.object
    }

    /// The first of what R's `class()` gives. For the tables of an experiment, that is the experiment's.
    pub fn class(&self) -> Option<&str> {
        self.class.as_deref()
    }

    /// The number of rows.
    pub fn num_rows(&self) -> Option<usize> {
        self.size.map(|(rows, _)| rows)
    }

    /// The number of columns.
    pub fn num_columns(&self) -> Option<usize> {
        self.size.map(|(_, columns)| columns)
    }

    /// The `layout` option that the sizes are for. It is wide for a list of columns or of records.
    pub fn layout(&self) -> Option<Layout> {
        self.size.map(|_| self.options.layout())
    }

    /// Whether it has row names that are text, which the `row_names` option would make a column of.
    pub fn has_row_names(&self) -> bool {
        self.has_row_names
    }

    /// Whether this is the table that the file gives without the `object` option.
    pub fn is_whole_file(&self) -> bool {
        self.is_whole_file
    }

    /// Whether this is its file's largest table, of those that are most like a data frame.
    pub fn is_suggested(&self) -> bool {
        self.is_suggested
    }

    /// The options that open the table: those of the listing, with its `object` and its `layout`.
    pub fn options(&self) -> &ReadOptions {
        &self.options
    }

    /// The same as a value that prints as a query.
    pub fn query(&self) -> Option<&Remedy> {
        self.remedy.as_ref()
    }

    /// Why the file or the object cannot be read.
    pub fn error(&self) -> Option<&Error> {
        self.error.as_ref()
    }

    /// A listing with the columns `file`, `object`, `class`, `rows`, `columns`, `layout` and `error`.
    pub fn to_batch(tables: &[Self]) -> Result<RecordBatch> {
        let text = |of: fn(&Self) -> Option<String>| {
            Arc::new(StringArray::from_iter(tables.iter().map(of))) as ArrayRef
        };
        let count = |of: fn(&Self) -> Option<usize>| {
            Arc::new(Int64Array::from_iter(
                tables.iter().map(|table| Some(of(table)? as i64)),
            )) as ArrayRef
        };
        let layout = |table: &Self| {
            Some(
                if table.layout()? == Layout::Wide {
                    "wide"
                } else {
                    "long"
                }
                .into(),
            )
        };
        let columns = [
            ("file", text(|table| Some(table.location.to_string()))),
            ("object", text(|table| Some(table.object().into()))),
            ("class", text(|table| table.class.clone())),
            ("rows", count(Self::num_rows)),
            ("columns", count(Self::num_columns)),
            ("layout", text(layout)),
            (
                "error",
                text(|table| table.error.as_ref().map(ToString::to_string)),
            ),
        ];
        Ok(RecordBatch::try_from_iter_with_nullable(
            columns.map(|(name, array)| (name, array, true)),
        )?)
    }
}
