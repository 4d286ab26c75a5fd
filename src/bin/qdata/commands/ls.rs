//! `qdata ls`.

use std::ffi::OsString;
use std::io::Write;

use qdata::{Layout, ListedTable};
use unicode_width::UnicodeWidthStr;

use crate::args::{ReadArgs, Storage};
use crate::terminal::progress::Spinner;
use crate::terminal::report::{Result, escape, print_error};
use crate::terminal::stdout::stdout;

/// List the tables in a file or a folder, including those inside other objects
///
/// It looks inside lists, models, S4 objects, environments and archives. In a folder, it skips files that are not R's
/// and goes on past a damaged one. In SQL, list_tables('PATH') gives the same as a table.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  qdata ls work.RData\n  qdata ls archive/")]
pub struct Args {
    /// Files, folders, patterns or URLs
    #[arg(value_name = "PATH", default_value = ".")]
    paths: Vec<OsString>,
    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    let (options, spinner) = (
        args.read.options()?,
        Spinner::start("looking for tables".into()),
    );
    let list = |location| qdata::list_tables(location, &options);
    let tables = storage
        .locate_all(&args.paths)
        .into_iter()
        .map(list)
        .collect::<qdata::Result<Vec<_>>>()?
        .concat();
    drop(spinner);
    if tables.is_empty() {
        return Ok(writeln!(stdout(), "None of the files there is R's.")?);
    }
    print(&Vec::from_iter(&tables), true)?;
    let errors = Vec::from_iter(tables.iter().filter_map(ListedTable::error));
    errors.iter().for_each(|error| print_error(*error));
    match errors.len() {
        0 => Ok(()),
        failures => Err(format!("{failures} of these could not be read").into()),
    }
}

/// A line for each table.
pub fn print(tables: &[&ListedTable], shows_files: bool) -> Result<()> {
    let line = |table: &&ListedTable| {
        let count = |count: Option<usize>| count.map_or(String::new(), |count| count.to_string());
        let note = match (table.error(), table.num_rows()) {
            (Some(_), _) => "cannot be read",
            (None, None) => "holds no table",
            _ if table.layout() == Some(Layout::Wide) => "with --layout wide",
            _ if table.has_row_names() => "and row names",
            _ => "",
        };
        let (file, class) = (
            table.location().to_string(),
            table.class().unwrap_or_default(),
        );
        [
            escape(&file),
            escape(table.object()),
            escape(class),
            count(table.num_rows()),
            count(table.num_columns()),
            note.into(),
        ]
    };
    let header = ["file", "object", "class", "rows", "columns", ""].map(String::from);
    let lines = Vec::from_iter(std::iter::once(header).chain(tables.iter().map(line)));
    let widths: [usize; 6] = std::array::from_fn(|column| {
        lines
            .iter()
            .map(|line| line[column].width())
            .max()
            .unwrap_or(0)
    });
    let mut out = std::io::BufWriter::new(stdout());
    for line in &lines {
        let cell = |column: usize| {
            let padding = " ".repeat(widths[column] - line[column].width());
            if matches!(column, 3 | 4) {
                padding + &line[column]
            } else {
                line[column].clone() + &padding
            }
        };
        writeln!(
            out,
            "{}",
            Vec::from_iter((usize::from(!shows_files)..6).map(cell))
                .join("  ")
                .trim_end()
        )?;
    }
    Ok(out.flush()?)
}
