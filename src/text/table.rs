//! One or many CSV or JSON files as a table.

use std::sync::Arc;

use arrow_array::{
    ArrayRef, RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader,
    StringViewArray, UInt32Array, new_null_array,
};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
use indexmap::IndexMap;
use rayon::prelude::*;

use super::chunk::Chunk;
use super::csv;
use super::dialect::Dialect;
use super::file::TextFile;
use super::guess::Candidates;
use super::json;
use super::options::TextOptions;
use super::sniff::sniff;
use super::splitter::Splitter;
use crate::read::partitions;
use crate::storage::{Address, Entry, Location, Stores, expand};
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// CSV, TSV, JSON or NDJSON files, compressed or not, as one table. With DataFusion, it is also a `TableProvider`.
///
/// Opening it reads every row for the types, and each scan reads the files again.
///
/// ```
/// use qdata::text::{TextOptions, TextTable};
///
/// let text = &b"id;score\n1;1,5\n2;NA\n"[..];
/// let table = TextTable::open([text], &TextOptions::default())?;
/// assert_eq!(table.schema().field(1).data_type().to_string(), "Float64");
/// assert_eq!(table.reader().next().unwrap()?.num_rows(), 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct TextTable {
    schema: SchemaRef,
    rows: usize,
    parts: Arc<[Arc<Part>]>,
}

struct Part {
    file: TextFile,
    /// `None` for JSON.
    dialect: Option<Dialect>,
    options: TextOptions,
    /// Its partitions and its name.
    constants: Vec<(String, ArrayRef)>,
}

fn is_named_json(entry: &Entry) -> bool {
    let name = entry.address.to_string().to_ascii_lowercase();
    name.rsplit('.')
        .take(2)
        .any(|extension| ["json", "ndjson", "jsonl"].contains(&extension))
        && !name.ends_with("sv")
}

/// The columns by name, the number of rows, and each file's dialect.
fn survey_csv(
    files: &[TextFile],
    options: &TextOptions,
) -> Result<(Vec<FieldRef>, usize, Vec<Option<Dialect>>)> {
    let (mut columns, mut rows, mut dialects) = (IndexMap::new(), 0, Vec::new());
    for file in files {
        let survey = || {
            Dialect::find(file, options)
                .and_then(|dialect| Ok((csv::survey(file, &dialect, options)?, dialect)))
        };
        let (surveyed, dialect) = survey().map_err(|error| error.in_file(&file.address))?;
        for (name, own) in dialect
            .names
            .iter()
            .zip(surveyed.candidates)
            .filter_map(|(name, own)| Some((name, own?)))
        {
            let all = columns.entry(name.clone()).or_insert(Candidates::ANY);
            let joined = all.joined(own);
            if joined.is_text() && *all != Candidates::ANY && *all != own {
                let message = format!(
                    "column {name:?} is read as text, as its type here is not that in the files before"
                );
                warn(Warning::new(WarningKind::Guessed, message).in_file(&file.address));
            }
            *all = joined;
        }
        rows += surveyed.rows;
        dialects.push(Some(dialect));
    }
    let fields = columns
        .into_iter()
        .map(|(name, candidates)| Field::new(name, candidates.data_type(), true).into());
    Ok((fields.collect(), rows, dialects))
}

impl TextTable {
    /// Whether a file, or the files of a folder or a glob, are CSV or JSON by their names and first bytes.
    pub fn recognises(location: impl Into<Location>) -> bool {
        matches!(sniff(&location.into(), &Stores::default()), Ok(Some(found)) if found.is_text())
    }

    /// Opens files, folders or globs. Their columns join by name, and `name=value` folders become columns.
    pub fn open(
        locations: impl IntoIterator<Item: Into<Location>>,
        options: &TextOptions,
    ) -> Result<Self> {
        Self::open_in(
            &Stores::default(),
            &Vec::from_iter(locations.into_iter().map(Into::into)),
            options,
        )
    }

    pub(crate) fn open_in(
        stores: &Stores,
        locations: &[Location],
        options: &TextOptions,
    ) -> Result<Self> {
        let mut entries = Vec::new();
        for location in locations {
            entries.extend(expand(&Address::resolve(location, stores)?)?);
        }
        let first = entries
            .first()
            .ok_or_else(|| Error::invalid("no files were named"))?;
        let open = |entry: &Entry| {
            TextFile::open(entry, options.encoding).map_err(|error| error.in_file(&entry.address))
        };
        let files = entries.iter().map(open).collect::<Result<Vec<_>>>()?;
        let (mut fields, rows, dialects) =
            match options.is_json.unwrap_or_else(|| is_named_json(first)) {
                true => json::survey(&files)
                    .map(|(fields, rows)| (fields, rows, files.iter().map(|_| None).collect()))?,
                false => survey_csv(&files, options)?,
            };
        let places = Vec::from_iter(
            entries
                .iter()
                .map(|entry| (&entry.address, &entry.folders[..])),
        );
        let mut constants = partitions(&places, &DataType::Utf8View)?;
        let has = |name: &String| fields.iter().any(|field| field.name() == name);
        if let Some(name) = options.filename.as_ref().filter(|name| has(name)) {
            return Err(Error::invalid(format_args!(
                "a column is named {name:?} already; give `filename` another name"
            )));
        }
        for (own, entry) in constants.iter_mut().zip(&entries) {
            own.retain(|(name, _)| !has(name));
            own.extend(options.filename.clone().map(|name| {
                (
                    name,
                    Arc::new(StringViewArray::from(vec![entry.address.to_string()])) as _,
                )
            }));
        }
        fields.extend(
            constants[0]
                .iter()
                .map(|(name, value)| Field::new(name, value.data_type().clone(), true).into()),
        );
        let part = |((file, dialect), constants)| {
            Arc::new(Part {
                file,
                dialect,
                options: options.clone(),
                constants,
            })
        };
        let parts = files
            .into_iter()
            .zip(dialects)
            .zip(constants)
            .map(part)
            .collect();
        Ok(Self {
            schema: Schema::new(fields).into(),
            rows,
            parts,
        })
    }

    /// The columns.
    pub fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    /// The number of rows in all the files.
    pub fn num_rows(&self) -> usize {
        self.rows
    }

    /// All the rows, in the order of the files.
    pub fn reader(&self) -> impl RecordBatchReader + Send + use<> {
        RecordBatchIterator::new(
            self.batches(self.schema()).map(|batch| Ok(batch?)),
            self.schema(),
        )
    }

    /// `schema` has some of the columns.
    pub(crate) fn batches(&self, schema: SchemaRef) -> Batches {
        let of_part = move |part: Arc<Part>| {
            let name = part.file.address.to_string();
            let batches = part
                .batches(Arc::clone(&schema))
                .unwrap_or_else(|error| Box::new(std::iter::once(Err(error))));
            batches.map(move |batch| batch.map_err(|error| error.in_file(&name)))
        };
        Box::new(Vec::from(&self.parts[..]).into_iter().flat_map(of_part))
    }
}

impl Part {
    fn batches(self: Arc<Self>, schema: SchemaRef) -> Result<Batches> {
        let Some(dialect) = &self.dialect else {
            let batches = json::batches(&self.file, Arc::clone(&schema))?;
            return Ok(Box::new(batches.map(move |batch| {
                let batch = batch?;
                self.assemble(&schema, batch.num_rows(), |position, _| {
                    Ok(Arc::clone(batch.column(position)))
                })
            })));
        };
        let own: std::collections::HashMap<&String, usize> =
            dialect.names.iter().zip(0..).collect();
        let columns = Vec::from_iter(
            schema
                .fields()
                .iter()
                .map(|field| own.get(field.name()).copied()),
        );
        let mut splitter = Splitter::open(&self.file, dialect, &self.options)?;
        let convert = move |chunk: &Chunk| {
            self.assemble(&schema, chunk.rows(), |position, data_type| {
                match columns[position] {
                    Some(column) => chunk.column(column, data_type, &self.options),
                    None => Ok(new_null_array(data_type, chunk.rows())),
                }
            })
        };
        let convert_all = move |chunks: &[Chunk]| Ok(chunks.par_iter().map(&convert).collect());
        let rounds = std::iter::from_fn(move || splitter.with_next(&convert_all).transpose());
        Ok(Box::new(rounds.flat_map(|batches| {
            batches.unwrap_or_else(|error| vec![Err(error)])
        })))
    }

    fn assemble(
        &self,
        schema: &SchemaRef,
        rows: usize,
        own: impl Fn(usize, &DataType) -> Result<ArrayRef> + Sync,
    ) -> Result<RecordBatch> {
        let column = |(position, field): (usize, &FieldRef)| match self
            .constants
            .iter()
            .find(|(name, _)| name == field.name())
        {
            Some((_, value)) => Ok(arrow_select::take::take(
                value,
                &UInt32Array::from_value(0, rows),
                None,
            )?),
            None => own(position, field.data_type()),
        };
        let columns = schema
            .fields()
            .par_iter()
            .enumerate()
            .map(column)
            .collect::<Result<_>>()?;
        Ok(RecordBatch::try_new_with_options(
            Arc::clone(schema),
            columns,
            &RecordBatchOptions::new().with_row_count(Some(rows)),
        )?)
    }
}

impl std::fmt::Debug for TextTable {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let files = Vec::from_iter(self.parts.iter().map(|part| part.file.address.to_string()));
        f.debug_tuple("TextTable").field(&files).finish()
    }
}
