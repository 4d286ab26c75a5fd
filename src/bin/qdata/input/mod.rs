//! What `convert` reads.

mod engine;
mod stdin;
mod text;

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufReader, Read, Seek};
use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::array::{RecordBatchIterator, RecordBatchReader};
use datafusion::arrow::ipc::reader::{FileReader, StreamReader};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use qdata::export::TableFormat;
use qdata::{ErrorKind, Format, Location, RFile, ReadOptions, Table, WriteFormat};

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
    },
}

impl Input {
    fn batches(batches: impl RecordBatchReader + 'static, rows: Option<usize>) -> Self {
        Self::Batches {
            batches: Box::new(batches),
            rows,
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

/// Takes out of `read` the flags that are for the output, because the input has no use for them.
pub fn take_write_options(
    names: &[OsString],
    format: TableFormat,
    read: &mut ReadArgs,
    storage: &Storage,
) -> Vec<(&'static str, String)> {
    let is_workspace = format == TableFormat::R(WriteFormat::RData);
    if !format.holds_objects()
        || (read.row_names.is_none() && (read.object.is_none() || !is_workspace))
    {
        return Vec::new();
    }
    let locations = storage.locate_all(names);
    let first = RFile::list(&locations[0])
        .ok()
        .and_then(|files| files.into_iter().next());
    let open = |options: ReadOptions| RFile::open(first.as_ref()?, &options).ok();
    let whole = open(ReadOptions::new());
    let row_names = read.row_names.take_if(|_| whole.is_none());
    // A file that is one table has no object of that name, so that must be the name to give it.
    let is_unknown = |path: &mut String| {
        whole
            .as_ref()
            .is_none_or(|file| file.format() != Format::RData && file.table().is_ok())
            && !path.contains(['/', '*', '@'])
            && open(ReadOptions::new().with_object(&*path)).is_none()
    };
    let is_name = |step: &&str| step.starts_with(|c: char| c.is_alphabetic() || c == '.');
    let object = read.object.take_if(|path| is_workspace && is_unknown(path));
    let object = object.or_else(|| {
        Some(
            read.object
                .as_ref()?
                .rsplit('/')
                .next()
                .filter(is_name)?
                .into(),
        )
    });
    let all = [
        ("row_names", row_names),
        ("object", object.filter(|_| is_workspace)),
    ];
    all.into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .collect()
}

/// Whether one of R's files is copied as the object that it is, and not as a table.
fn keeps_object(format: TableFormat, read: &ReadArgs) -> bool {
    let asks_for_table = |(name, value): (&str, &str)| match name {
        "object" => value.split('/').any(|step| step == "*"),
        "encoding" => format != TableFormat::Uzuki,
        _ => !matches!(name, "checksum" | "shape"),
    };
    format.holds_objects() && !read.given().any(asks_for_table)
}

/// How to read a table that is to be written in this format.
pub fn options_for(format: TableFormat, read: &ReadArgs) -> Result<ReadOptions> {
    let mut options = read.options()?;
    if matches!(format, TableFormat::Parquet | TableFormat::Arrow) {
        // The writer would have to copy views.
        options = options.with_string_views(false);
    }
    if format == TableFormat::Parquet && read.given().all(|(name, _)| name != "geometry") {
        options = options.with_wkb_geometry(true);
    }
    Ok(options)
}

/// Opens what is to be written to `to` in this format. It fails if that would lose data for good.
pub fn open(
    names: &[OsString],
    to: &Location,
    format: TableFormat,
    read: &ReadArgs,
    csv: &CsvArgs,
    storage: &Storage,
) -> Result<Input> {
    let (locations, options) = (storage.locate_all(names), options_for(format, read)?);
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
        ))
    };
    let opened = match if keeps_object(format, read) {
        lone_file(&locations)?
    } else {
        None
    } {
        Some(file) => match RFile::open(file, &options) {
            Ok(file) => Ok(Input::Object(file.into())),
            // The tables of an experiment are no objects of its file.
            Err(error) if error.kind() == ErrorKind::InvalidArgument && read.object.is_some() => {
                table()
            }
            Err(error) => Err(error),
        },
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
            Some(Input::batches(table.reader(), Some(table.num_rows())))
        }
        [name] if Path::new(name).is_file() => open_local(Path::new(name))
            .map_err(|error| format!("{}: {}", locations[0], describe(error.as_ref())))?,
        _ if as_r.kind() == ErrorKind::Unsupported => engine::open(names, storage)?,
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
            // The reader's own schema lacks the metadata in which R's arrow keeps attributes.
            let schema = Arc::clone(builder.schema());
            Input::batches(
                RecordBatchIterator::new(builder.with_batch_size(BATCH_ROWS).build()?, schema),
                rows,
            )
        }
        _ if start.starts_with(b"ARROW1") => {
            Input::batches(FileReader::try_new_buffered(file, None)?, None)
        }
        _ if start.starts_with(&[0xFF; 4]) => {
            Input::batches(StreamReader::try_new(BufReader::new(file), None)?, None)
        }
        _ => return Ok(None),
    }))
}
