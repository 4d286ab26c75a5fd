//! `qdata FILE`.

use std::ffi::OsString;
use std::io::Write;

use datafusion::arrow::array::RecordBatchReader;
use qdata::{Format, RFile, Table};

use crate::args::{ReadArgs, Storage};
use crate::input::{CsvArgs, Input, Piped, open_foreign};
use crate::output::{BatchWriter, TerminalWriter};
use crate::terminal::report::{Result, escape};
use crate::terminal::stdout::stdout;

const ROWS: usize = 10;

/// Show what is in a file: its size, columns and first rows. `qdata FILE` does the same
#[derive(clap::Args)]
pub struct Args {
    /// A file, folder, glob or URL
    file: OsString,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    csv: CsvArgs,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    let (name, mut names) = (escape(&storage.locate(&args.file).to_string()), [args.file]);
    let _piped = Piped::among(&mut names)?;
    let (location, options) = (storage.locate(&names[0]), args.read.options()?);
    let size = std::fs::metadata(&names[0])
        .ok()
        .filter(|file| file.is_file());
    let title = size.map_or(name.clone(), |file| {
        format!("{name}: {}", indicatif::HumanBytes(file.len()))
    });
    let table = match RFile::open(&location, &options) {
        Ok(file) => {
            let is_whole_workspace = file.format() == Format::RData
                && args.read.given().all(|(option, _)| option != "object");
            let has_several = is_whole_workspace && file.value()?.elements().count() > 1;
            match (!has_several).then(|| file.table()) {
                Some(Ok(table)) => Ok(table),
                _ => return Ok(stdout().write_all(file.inspect()?.as_bytes())?),
            }
        }
        Err(_) => Table::open(&location, &options),
    };
    let (mut batches, rows): (Box<dyn RecordBatchReader>, _) = match table {
        Ok(table) => {
            let errors = (0..table.schema().fields().len()).map(|position| {
                table
                    .column_error(position)
                    .inspect(|error| log::warn!("{error}"))
            });
            let readable = errors
                .enumerate()
                .filter(|(_, error)| error.is_none())
                .map(|(position, _)| position);
            (
                Box::new(
                    table
                        .scan()
                        .with_projection(readable)
                        .with_rows(..ROWS)
                        .build()?,
                ),
                Some(table.num_rows()),
            )
        }
        Err(error) => match open_foreign(&names, error, &args.read, &args.csv, storage)? {
            Input::Batches { batches, rows, .. } => (batches, rows),
            Input::Object(_) => return Err("this is not a table".into()),
        },
    };
    let schema = batches.schema();
    writeln!(stdout(), "{title}, {} columns\n", schema.fields().len())?;
    let mut writer = Box::new(TerminalWriter::new(stdout(), &schema, ROWS, rows));
    while !writer.is_full()
        && let Some(batch) = batches.next()
    {
        writer.write(&batch?)?;
    }
    writer.finish()
}
