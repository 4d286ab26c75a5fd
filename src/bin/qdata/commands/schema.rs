//! `qdata schema`.

use std::ffi::OsString;
use std::io::Write;

use datafusion::arrow::datatypes::{FieldRef, Schema};
use qdata::datashape::DataShape;
use qdata::{RFile, Table, type_name};

use crate::args::{ReadArgs, Storage};
use crate::input::{CsvArgs, Input, Piped, open_foreign};
use crate::output::grid;
use crate::terminal::report::{Result, escape};
use crate::terminal::stdout::stdout;

/// Show the names and types of a table's columns, and its number of rows
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  qdata schema sales.qd\n  qdata schema runs/ --datashape\n  qdata schema fits.rds --object models/2"
)]
pub struct Args {
    /// A file, a folder, a pattern or a URL. Several files are stacked into one table
    #[arg(required = true, value_name = "FILE")]
    files: Vec<OsString>,

    /// Print the types as a datashape, which is what --shape takes
    #[arg(long)]
    datashape: bool,

    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    csv: CsvArgs,
}

pub fn run(mut args: Args, storage: &Storage) -> Result<()> {
    let _piped = Piped::among(&mut args.files)?;
    let (locations, options) = (storage.locate_all(&args.files), args.read.options()?);
    if args.datashape {
        let shape = match crate::input::lone_file(&locations)? {
            Some(file) => RFile::open(file, &options)?.datashape()?,
            None => DataShape::from_schema(&Table::open_all(locations, &options)?.schema())?,
        };
        return Ok(writeln!(stdout(), "{shape}")?);
    }
    let text = match Table::open_all(locations, &options) {
        Ok(table) => describe_r(&table)?,
        Err(error) => describe_foreign(open_foreign(
            &args.files,
            error,
            &args.read,
            &args.csv,
            storage,
        )?)?,
    };
    Ok(writeln!(stdout(), "{text}")?)
}

/// `error` says why a column cannot be read.
fn describe(
    schema: &Schema,
    rows: usize,
    error: impl Fn(usize) -> Option<qdata::Error>,
) -> Result<String> {
    let line = |(position, field): (usize, &FieldRef)| {
        let data_type = match error(position) {
            Some(error) => {
                log::warn!("{error}");
                "(cannot be read)".into()
            }
            None => type_name(field),
        };
        [field.name(), &data_type, &r_class(field)]
            .map(|cell| escape(cell))
            .to_vec()
    };
    let lines: Vec<_> = schema.fields().iter().enumerate().map(line).collect();
    let header = ["column", "Arrow type", "R class"].map(String::from);
    Ok(format!(
        "{}\n{rows} rows, {} columns",
        grid(&header, &lines)?,
        lines.len()
    ))
}

fn describe_r(table: &Table) -> Result<String> {
    let mut text = describe(&table.schema(), table.num_rows(), |position| {
        table.column_error(position)
    })?;
    if let files @ 2.. = table.files().len() {
        text += &format!(" in {files} files");
    }
    if table.ignores_row_names() {
        text += "\nIt has row names, which --row-names NAME makes a column of.";
    }
    Ok(text)
}

fn describe_foreign(input: Input) -> Result<String> {
    let Input::Batches {
        mut batches, rows, ..
    } = input
    else {
        return Err("this is not a table".into());
    };
    let schema = batches.schema();
    let count = || batches.try_fold(0, |rows, batch| batch.map(|batch| rows + batch.num_rows()));
    describe(&schema, rows.map_or_else(count, Ok)?, |_| None)
}

/// What R's `class()` gives.
fn r_class(field: &datafusion::arrow::datatypes::Field) -> String {
    use datafusion::arrow::datatypes::DataType::*;
    let recorded = field
        .metadata()
        .get("r.class")
        .and_then(|classes| serde_json::from_str::<Vec<String>>(classes).ok());
    let implied = match field.data_type() {
        _ if field
            .metadata()
            .get("r.type")
            .is_some_and(|name| name == "list") =>
        {
            "list"
        }
        Boolean => "logical",
        Int32 => "integer",
        Int64 => "integer64",
        Float64 => "numeric",
        UInt8 => "raw",
        Utf8 | Utf8View => "character",
        Struct(_) => "complex",
        Dictionary(..) => "factor",
        Date32 => "Date",
        Timestamp(..) => "POSIXct",
        FixedSizeList(..) => "matrix",
        List(_) | Binary | BinaryView => "list",
        _ => "",
    };
    recorded.map_or(implied.into(), |classes| classes.join(", "))
}
