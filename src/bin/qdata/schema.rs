//! `qdata schema`.

use std::ffi::OsString;
use std::io::Write;

use qdata::datashape::DataShape;
use qdata::{RFile, Table};

use crate::args::{ReadArgs, Storage};
use crate::output::grid;
use crate::report::{Result, escape};
use crate::stdout::stdout;

/// Show a table's columns, Arrow types, R classes and rows
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  qdata schema sales.qd\n  qdata schema runs/ --datashape\n  qdata schema fits.rds --object models/2"
)]
pub struct Args {
    /// A file, folder, glob or URL; several make one table
    #[arg(required = true, value_name = "FILE")]
    files: Vec<OsString>,

    /// Print the R object's shape in the datashape language
    #[arg(long)]
    datashape: bool,

    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    let (locations, options) = (storage.locate_all(&args.files), args.read.options()?);
    if args.datashape {
        let shape = match crate::input::lone_file(&locations)? {
            Some(file) => RFile::open(file, &options)?.datashape()?,
            None => DataShape::from_schema(&Table::open_all(locations, &options)?.schema())?,
        };
        return Ok(writeln!(stdout(), "{shape}")?);
    }
    let table = Table::open_all(locations, &options)?;
    let schema = table.schema();
    let describe = |(position, field): (usize, &datafusion::arrow::datatypes::FieldRef)| {
        let data_type = match table.column_error(position) {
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
    let rows: Vec<_> = schema.fields().iter().enumerate().map(describe).collect();
    let files = table.files().len();
    let files = if files == 1 {
        String::new()
    } else {
        format!(" in {files} files")
    };
    let row_names = if table.ignores_row_names() {
        "\nIt has row names, which --row-names NAME makes a column of."
    } else {
        ""
    };
    let header = ["column", "Arrow type", "R class"].map(String::from);
    Ok(writeln!(
        stdout(),
        "{}\n{} rows, {} columns{files}{row_names}",
        grid(&header, &rows)?,
        table.num_rows(),
        rows.len()
    )?)
}

/// Arrow's name for the type, without the metadata of nested fields.
fn type_name(field: &datafusion::arrow::datatypes::Field) -> String {
    use datafusion::arrow::datatypes::DataType::{Dictionary, FixedSizeList, List, Struct};
    match field.data_type() {
        List(item) => format!("List({})", type_name(item)),
        FixedSizeList(item, size) => format!("FixedSizeList({size} x {})", type_name(item)),
        Struct(parts) => {
            let parts: Vec<_> = parts
                .iter()
                .map(|part| format!("{}: {}", part.name(), type_name(part)))
                .collect();
            format!("Struct({})", parts.join(", "))
        }
        ordered @ Dictionary(..) if field.dict_is_ordered() == Some(true) => {
            format!("{ordered}, ordered")
        }
        text if field.extension_type_name() == Some("arrow.json") => format!("{text}, JSON"),
        bytes if field.extension_type_name() == Some("geoarrow.wkb") => format!("{bytes}, WKB"),
        other => other.to_string(),
    }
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
