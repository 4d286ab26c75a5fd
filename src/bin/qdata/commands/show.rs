//! `qdata FILE`.

use std::ffi::OsString;
use std::io::Write;

use datafusion::arrow::array::RecordBatchReader;
use qdata::{ErrorKind, ListedTable, Session};

use crate::args::{ReadArgs, Storage};
use crate::input::{CsvArgs, Input, Piped, lone_file, open_foreign};
use crate::output::{BatchWriter, TerminalWriter};
use crate::terminal::report::{Result, escape};
use crate::terminal::stdout::stdout;

const ROWS: usize = 10;
const TABLES: usize = 30;
const ROW_NAMES: &str = "(row name)";

/// Show what is in a file: its first rows, or a list of its tables. `qdata FILE` does the same
#[derive(clap::Args)]
pub struct Args {
    /// A file, a folder, a pattern or a URL
    file: OsString,
    #[command(flatten)]
    read: ReadArgs,
    #[command(flatten)]
    csv: CsvArgs,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    let (name, mut names) = (escape(&storage.locate(&args.file).to_string()), [args.file]);
    let _piped = Piped::among(&mut names)?;
    let (location, mut options) = (storage.locate(&names[0]), args.read.options()?);
    let size = std::fs::metadata(&names[0])
        .ok()
        .filter(|file| file.is_file());
    let title = size.map_or(name.clone(), |file| {
        format!("{name}: {}", indicatif::HumanBytes(file.len()))
    });
    let session = Session::new();
    let listed = match lone_file(std::slice::from_ref(&location)) {
        Ok(Some(_)) => session.list_tables(&location, &options).unwrap_or_default(),
        _ => Vec::new(),
    };
    let is_named = |table: &ListedTable| {
        table.is_whole_file()
            || args
                .read
                .object
                .as_deref()
                .is_some_and(|path| path.trim_matches('/') == table.object())
    };
    match &listed[..] {
        [only] if only.error().is_none() && only.num_rows().is_none() => {
            let class = escape(only.class().unwrap_or_default());
            return Ok(writeln!(
                stdout(),
                "{title}, of class {class}. It holds no table; `qdata inspect` shows what it has."
            )?);
        }
        [first, ..] if is_named(first) && first.error().is_none() => {
            options = first.options().clone()
        }
        [first, ..] if !is_named(first) => return print_listing(&title, &listed),
        _ => {}
    }
    let table = session.open_table([&location], &options).and_then(|table| {
        match table.ignores_row_names() {
            true => session.open_table(
                [&location],
                &options.clone().with_row_names(table.free_name(ROW_NAMES)),
            ),
            false => Ok(table),
        }
    });
    if let Err(error) = &table
        && listed.is_empty()
        && !matches!(lone_file(std::slice::from_ref(&location)), Ok(Some(_)))
        && error.kind() != ErrorKind::NotFound
        && let Ok(all @ [_, ..]) = session.list_tables(&location, &options).as_deref()
    {
        return print_listing(&title, all);
    }
    let shows_row_names = table.as_ref().is_ok_and(|table| {
        table
            .schema()
            .fields()
            .first()
            .is_some_and(|first| first.name() == ROW_NAMES)
    });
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
    match schema.fields().len() - usize::from(shows_row_names) {
        1 => writeln!(stdout(), "{title}, 1 column\n")?,
        count => writeln!(stdout(), "{title}, {count} columns\n")?,
    }
    let mut writer = Box::new(TerminalWriter::new(stdout(), &schema, ROWS, rows));
    while !writer.is_full()
        && let Some(batch) = batches.next()
    {
        writer.write(&batch?)?;
    }
    writer.finish()?;
    if shows_row_names {
        writeln!(
            stdout(),
            "A query has the row names only with the option row_names => 'NAME'."
        )?;
    }
    Ok(())
}

fn print_listing(title: &str, tables: &[ListedTable]) -> Result<()> {
    let cells = |table: &&ListedTable| {
        table
            .num_rows()
            .unwrap_or(0)
            .saturating_mul(table.num_columns().unwrap_or(0))
    };
    let best = tables
        .iter()
        .filter(|table| table.is_suggested())
        .max_by_key(cells);
    writeln!(
        stdout(),
        "{title}, {} {}\n",
        tables.len(),
        if tables.len() == 1 { "table" } else { "tables" }
    )?;
    let mut shown = Vec::from_iter(tables);
    if shown.len() > TABLES {
        shown.sort_by_key(|table| std::cmp::Reverse((table.is_suggested(), cells(table))));
    }
    let has_several_files = tables
        .iter()
        .any(|table| table.file_stem() != tables[0].file_stem());
    super::ls::print(&shown[..shown.len().min(TABLES)], has_several_files)?;
    if let Some(more @ 1..) = shown.len().checked_sub(TABLES) {
        writeln!(stdout(), "and {more} smaller ones, which `qdata ls` shows")?;
    }
    match best.and_then(ListedTable::query) {
        Some(query) => Ok(writeln!(
            stdout(),
            "\nThis query reads the largest:\n  {}",
            escape(&query.to_string())
        )?),
        None => tables
            .iter()
            .find_map(ListedTable::error)
            .map_or(Ok(()), |error| Err(error.clone().into())),
    }
}
