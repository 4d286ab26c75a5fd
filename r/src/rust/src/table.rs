//! Opening a table, and the handle by which R keeps it.

use qdata::{Layout, ListedTable, Location, RFile, RType, ReadOptions, Table};
use savvy::{IntoExtPtrSexp, RawSexp, Sexp, StringSexp, savvy};

use crate::conditions::{Failure, Result, entry, in_r, session};
use crate::sexp::Held;
use crate::worker::run;

struct Handle(Table);

impl IntoExtPtrSexp for Handle {}

/// The R half passes only what `open_table` gave it.
pub fn table_of(handle: Sexp) -> Result<Table> {
    handle.assert_external_pointer()?;
    // SAFETY: the pointer is null, or that of a handle which lives as long as the R object.
    let handle = unsafe {
        savvy_ffi::R_ExternalPtrAddr(handle.0)
            .cast::<Handle>()
            .as_ref()
    };
    let handle = handle.ok_or_else(|| Failure::invalid("this table was saved and loaded again, so its files are closed; call scan_qdata() again"))?;
    Ok(handle.0.clone())
}

/// A named character vector.
pub fn pairs(values: &StringSexp) -> Vec<(&'static str, &'static str)> {
    values
        .get_names()
        .into_iter()
        .flatten()
        .zip(values.iter())
        .collect()
}

pub fn locate(name: &str, storage: &StringSexp) -> Location {
    pairs(storage)
        .into_iter()
        .fold(name.into(), |location: Location, (key, value)| {
            location.with_storage_option(key, value)
        })
}

/// `source` is names, or the bytes of a file.
#[savvy]
fn open_table(
    source: Sexp,
    options: StringSexp,
    storage: StringSexp,
    progress: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        let locations = match source.is_raw() {
            true => vec![RawSexp::try_from(source)?.as_slice().into()],
            false => Vec::from_iter(
                StringSexp::try_from(source)?
                    .iter()
                    .map(|name| locate(name, &storage)),
            ),
        };
        // R's arrow cannot read views.
        let defaults = ReadOptions::new().with_string_views(false);
        let options = pairs(&options)
            .into_iter()
            .try_fold(defaults, |all, (name, value)| all.set(name, value))?;
        let table = run(&progress, move || {
            session().open_table(&locations, &options)
        })?;
        let (schema, parts) = (table.schema(), table.part_rows());
        Held::named_list(
            &["handle", "names", "files", "part_rows"],
            |name| match name {
                "handle" => Ok(Held::new(Handle(table.clone()).into_external_pointer().0)),
                "names" => Held::texts(&Vec::from_iter(
                    schema.fields().iter().map(|field| field.name()),
                )),
                "files" => Held::texts(&table.files()),
                _ => Held::numbers(
                    RType::Real,
                    &Vec::from_iter(parts.iter().map(|rows| rows.len() as f64)),
                ),
            },
        )
    })
}

/// The columns of a listing. R's half makes NA of empty text.
#[savvy]
fn list_tables(
    name: &str,
    options: StringSexp,
    storage: StringSexp,
    progress: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        let options = pairs(&options)
            .into_iter()
            .try_fold(ReadOptions::new(), |all, (name, value)| {
                all.set(name, value)
            })?;
        let location = locate(name, &storage);
        let tables = run(&progress, move || qdata::list_tables(location, &options))?;
        let text = |of: fn(&ListedTable) -> String| {
            Held::texts(&Vec::from_iter(
                tables.iter().map(|table| of(table).replace('\0', "")),
            ))
        };
        let count = |of: fn(&ListedTable) -> Option<usize>| {
            let counts = tables
                .iter()
                .map(|table| of(table).map_or(qdata::NA_REAL, |count| count as f64));
            Held::numbers(RType::Real, &Vec::from_iter(counts))
        };
        Held::named_list(
            &[
                "file", "object", "class", "rows", "columns", "layout", "error",
            ],
            |name| match name {
                "file" => text(|table| table.location().to_string()),
                "object" => text(|table| table.object().into()),
                "class" => text(|table| table.class().unwrap_or_default().into()),
                "rows" => count(ListedTable::num_rows),
                "columns" => count(ListedTable::num_columns),
                "layout" => text(|table| match table.layout() {
                    Some(Layout::Wide) => "wide".into(),
                    other => other.map_or(String::new(), |_| "long".into()),
                }),
                _ => text(|table| {
                    table
                        .error()
                        .map_or(String::new(), |error| error.worded(in_r))
                }),
            },
        )
    })
}

/// Gives the names of the indexes. It goes on past a file that fails, and then reports the first.
#[savvy]
fn write_indexes(name: &str, storage: StringSexp, progress: Sexp) -> savvy::Result<Sexp> {
    entry(|| {
        let location = locate(name, &storage);
        let written = run(&progress, move || {
            let mut outcomes = Vec::new();
            RFile::write_indexes(location, |outcome| outcomes.push(outcome));
            outcomes.into_iter().collect::<qdata::Result<Vec<String>>>()
        })?;
        Held::texts(&written)
    })
}
