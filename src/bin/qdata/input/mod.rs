//! What `convert` reads.

mod engine;
mod stdin;
mod text;

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;

use datafusion::arrow::array::RecordBatchReader;
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use qdata::{ErrorKind, Location, RFile, Table};

pub use self::stdin::Piped;
pub use self::text::CsvArgs;
use crate::args::{ReadArgs, Storage};
use crate::terminal::report::{Result, describe};
use qdata::text::TextTable;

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
    opened.or_else(|error| open_foreign(names, error, read, csv, storage))
}

/// Input in another format than R's. `as_r` is why it did not open as that.
pub fn open_foreign(
    names: &[OsString],
    as_r: qdata::Error,
    read: &ReadArgs,
    csv: &CsvArgs,
    storage: &Storage,
) -> Result<Input> {
    let locations = storage.locate_all(names);
    let is_text = locations.iter().all(TextTable::recognises);
    let input = match names {
        _ if is_text => {
            let table = TextTable::open(&locations, &csv.options(read)?)?;
            Some(Input::batches(table.reader(), Some(table.num_rows()), true))
        }
        [name] if Path::new(name).is_file() => open_local(Path::new(name))
            .map_err(|error| format!("{}: {}", locations[0], describe(error.as_ref())))?,
        [name] if as_r.kind() == ErrorKind::Unsupported => engine::open(name, storage),
        _ => None,
    };
    let input = input.ok_or(as_r)?;
    match read
        .given()
        .find(|&(option, _)| option != "encoding" && !(is_text && option == "filename"))
    {
        Some((option, _)) => Err(format!(
            "{}: --{} is for R's files",
            locations[0],
            option.replace('_', "-")
        )
        .into()),
        None => Ok(input),
    }
}

/// `None` if the file is neither Parquet nor Arrow.
fn open_local(path: &Path) -> Result<Option<Input>> {
    let (mut file, mut start) = (File::open(path)?, Vec::new());
    file.by_ref().take(16).read_to_end(&mut start)?;
    file.rewind()?;
    Ok(Some(match start {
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
        _ => return Ok(None),
    }))
}
