//! What `convert` reads.

mod csv;
mod engine;
mod guess;
mod ndjson;
mod text;

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use qdata::{ErrorKind, Format, Location, RFile, Table};

pub use self::csv::CsvArgs;
use self::text::TextFile;
use crate::args::{ReadArgs, Storage};
use crate::report::{Result, describe};

const BATCH_ROWS: usize = 8192;

pub enum Input {
    Object(Box<RFile>),
    Batches {
        batches: Box<dyn RecordBatchReader>,
        rows: Option<usize>,
        /// Whether the types were inferred, so that integers have no width of their own.
        from_text: bool,
    },
}

impl Input {
    fn batches(
        batches: impl RecordBatchReader + 'static,
        rows: Option<usize>,
        from_text: bool,
    ) -> Self {
        Self::Batches {
            batches: Box::new(batches),
            rows,
            from_text,
        }
    }
}

/// The location, if these name just one file and no folder or glob.
pub fn lone_file(locations: &[Location]) -> Result<Option<&Location>> {
    let [only] = locations else { return Ok(None) };
    Ok(
        matches!(&RFile::list(only)?[..], [file] if file.to_string() == only.to_string())
            .then_some(only),
    )
}

/// With `as_object`, one of R's files is opened whole, and not as a table. It fails if writing
/// the input to `to` would lose data for good.
pub fn open(
    names: &[OsString],
    to: &Location,
    as_object: bool,
    read: &ReadArgs,
    csv: &CsvArgs,
    storage: &Storage,
) -> Result<Input> {
    let (locations, options) = (storage.locate_all(names), read.options()?);
    let only_for_r = |input: Input, name: &Location| match read
        .given()
        .find(|(option, _)| *option != "encoding")
    {
        Some((option, _)) => {
            Err(format!("{name}: --{} is for R's files", option.replace('_', "-")).into())
        }
        None => Ok(input),
    };
    if let ([name], [location]) = (names, &locations[..])
        && let Some(input) = open_local(Path::new(name), location, read, csv)
            .map_err(|e| format!("{location}: {}", describe(e.as_ref())))?
    {
        return only_for_r(input, location);
    }
    let table = || {
        let table = Table::open_all(&locations, &options)?;
        table.check_copy_to(to)?;
        if table.ignores_row_names() {
            log::warn!(
                "{}: its row names are left out; --row-names NAME keeps them in a column",
                locations[0]
            );
        }
        Ok(Input::batches(
            table.scan().with_batch_size(BATCH_ROWS).build()?,
            Some(table.num_rows()),
            false,
        ))
    };
    let opened = match if as_object {
        lone_file(&locations)?
    } else {
        None
    } {
        Some(file) => RFile::open(file, &options)
            .and_then(|file| file.check_copy_to(to).map(|()| Input::Object(file.into()))),
        None => table(),
    };
    match (opened, names) {
        (Err(error), [name])
            if error.kind() == ErrorKind::Unsupported && !Path::new(name).is_file() =>
        {
            only_for_r(engine::open(name, storage).ok_or(error)?, &locations[0])
        }
        (opened, _) => Ok(opened?),
    }
}

/// `None` if the path is not a local file of another format than R's.
fn open_local(
    path: &Path,
    location: &Location,
    read: &ReadArgs,
    csv: &CsvArgs,
) -> Result<Option<Input>> {
    if !path.is_file() {
        return Ok(None);
    }
    let (mut file, mut start) = (File::open(path)?, Vec::new());
    file.by_ref().take(16).read_to_end(&mut start)?;
    file.rewind()?;
    let has_extension = |known: &[&str]| {
        known
            .iter()
            .any(|extension| location.has_extension(extension))
    };
    let text = || TextFile::new(path, read.encoding.as_deref());
    Ok(Some(match start {
        _ if Format::is_r_data(&start) => return Ok(None),
        _ if start.starts_with(b"PAR1") => {
            let builder = ParquetRecordBatchReaderBuilder::try_new(file)?;
            let rows = builder
                .metadata()
                .file_metadata()
                .num_rows()
                .try_into()
                .ok();
            Input::batches(builder.with_batch_size(BATCH_ROWS).build()?, rows, false)
        }
        _ if start.starts_with(b"ARROW1") => {
            Input::batches(FileReader::try_new_buffered(file, None)?, None, false)
        }
        _ if start.starts_with(&[0xFF; 4]) => Input::batches(
            StreamReader::try_new(BufReader::new(file), None)?,
            None,
            false,
        ),
        _ if has_extension(&["csv", "tsv"]) => csv::open(&location.to_string(), &text()?, csv)?,
        _ if has_extension(&["ndjson", "jsonl"]) => ndjson::open(&text()?)?,
        _ => return Ok(None),
    }))
}
