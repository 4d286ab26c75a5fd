//! `qdata convert --each`.

use std::collections::HashSet;
use std::ffi::{OsStr, OsString};
use std::io::Write;
use std::path::Path;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use qdata::export::{ExportOptions, FileWriter};
use qdata::{ErrorKind, ListedTable, Location, ReadOptions, Session};
use rayon::prelude::*;

use crate::args::Storage;
use crate::terminal::progress::Spinner;
use crate::terminal::report::{Result, describe, escape, print_error};
use crate::terminal::stdout::stdout;

/// File systems take 255 bytes, and a suffix and an extension may follow.
const MAX_NAME_LEN: usize = 200;
const DEVICES: [&str; 6] = ["con", "prn", "aux", "nul", "com", "lpt"];

pub struct Job<'a> {
    pub inputs: &'a [OsString],
    pub folder: &'a OsStr,
    pub extension: &'a str,
    pub read: ReadOptions,
    pub row_names: Option<String>,
    pub write: ExportOptions,
    pub storage: &'a Storage,
}

pub fn run(job: Job<'_>) -> Result<()> {
    let (session, spinner) = (Session::new(), Spinner::start("looking for tables".into()));
    let list = |location| session.list_tables(location, &job.read);
    let tables = job
        .storage
        .locate_all(job.inputs)
        .into_iter()
        .map(list)
        .collect::<qdata::Result<Vec<_>>>()?
        .concat();
    drop(spinner);
    if tables.is_empty() {
        return Err("none of the files there is R's".into());
    }
    let sources: HashSet<_> = tables
        .iter()
        .filter_map(|table| std::fs::canonicalize(table.location().to_string()).ok())
        .collect();
    let mut taken = HashSet::new();
    let targets = Vec::from_iter(
        tables
            .iter()
            .map(|table| table.num_rows().map(|_| job.target(table, &mut taken))),
    );

    let style = ProgressStyle::with_template("{wide_bar} {human_pos}/{human_len} tables")?;
    let progress = ProgressBar::new(tables.len() as u64)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    let write = |(table, target): (&ListedTable, &Option<OsString>)| {
        let outcome = target
            .as_ref()
            .map(|target| match std::fs::canonicalize(target) {
                Ok(existing) if sources.contains(&existing) => Err(format!(
                    "{} is one of the files being read; write to another folder",
                    target.display()
                )
                .into()),
                _ => job.write(&session, table, target),
            });
        progress.inc(1);
        outcome
    };
    let outcomes: Vec<Option<Result<Location>>> = tables
        .par_iter()
        .zip(&targets)
        .with_max_len(1)
        .map(write)
        .collect();
    drop(progress);

    let (mut written, mut failures) = (0, Vec::new());
    for (table, outcome) in tables.iter().zip(outcomes) {
        let place = |cause: String| match table.object() {
            "" => cause,
            object => format!("object {object:?} of {cause}"),
        };
        match (outcome, table.error()) {
            (Some(Ok(to)), _) => {
                written += 1;
                // The verdict is the exit code, so it is given even if nobody reads this.
                let _ = writeln!(stdout(), "wrote {}", escape(&to.to_string()));
            }
            (Some(Err(error)), _) => failures.push(place(describe(error.as_ref()))),
            (None, Some(error)) => failures.push(place(error.to_string())),
            (None, None) => log::warn!("{}: it holds no table", table.location()),
        }
    }
    for failure in &failures {
        print_error(Box::<dyn std::error::Error>::from(failure.as_str()).as_ref());
    }
    let summary = format!(
        "wrote {written} {}",
        if written == 1 { "table" } else { "tables" }
    );
    match failures.len() {
        0 => Ok(writeln!(stdout(), "{summary}")?),
        count => Err(format!("{summary}, and could not write {count}").into()),
    }
}

impl Job<'_> {
    /// A name below the folder that no other table has, even where letter case does not count.
    fn target(&self, table: &ListedTable, taken: &mut HashSet<String>) -> OsString {
        let object = if table.is_whole_file() {
            ""
        } else {
            table.object()
        };
        let steps = table
            .file_stem()
            .split('/')
            .chain(object.split('/'))
            .filter(|step| !step.is_empty());
        let mut path = String::new();
        for step in steps.map(file_name) {
            // A folder must not have the name of a table's file.
            let is_like_file = path
                .to_lowercase()
                .ends_with(&format!(".{}", self.extension.to_lowercase()));
            path += &format!("{}/{step}", if is_like_file { "_" } else { "" });
        }
        let mut name = path.clone();
        for number in 2.. {
            if taken.insert(name.to_lowercase()) {
                break;
            }
            name = format!("{path}_{number}");
        }
        let mut target = self.folder.to_str().map_or(self.folder.into(), |folder| {
            OsString::from(folder.trim_end_matches('/'))
        });
        target.push(format!("{name}.{}", self.extension));
        target
    }

    fn write(&self, session: &Session, table: &ListedTable, target: &OsStr) -> Result<Location> {
        let to = self.storage.locate(target);
        if let Some(folder) = Path::new(target)
            .parent()
            .filter(|_| !to.to_string().contains("://"))
        {
            std::fs::create_dir_all(folder)
                .map_err(|error| format!("{}: {error}", folder.display()))?;
        }
        let mut options = table.options().clone();
        if table.has_row_names() {
            let name = self.row_names.as_deref().unwrap_or("row_name");
            let name = session
                .open_table([table.location()], &options)?
                .free_name(name);
            options = options.with_row_names(name);
        }
        let copy = |options: &ReadOptions| -> qdata::Result<()> {
            let batches = session
                .open_table([table.location()], options)?
                .scan()
                .build()?;
            let mut writer = FileWriter::create(&to, batches.schema(), &self.write)?;
            for batch in batches {
                writer.write(&batch?)?;
            }
            writer.finish()
        };
        let outcome = copy(&options).or_else(|error| {
            // One far date should not cost a table, where nobody is there to choose the unit.
            let mut changes = error.remedies().filter_map(|remedy| remedy.options().next());
            match changes.find(|(name, _)| *name == "time_unit") {
                Some((name, unit)) if error.kind() == ErrorKind::Conversion => {
                    log::warn!("{to}: its times are in the unit {unit}, as some lie outside the years 1677 to 2262");
                    copy(&options.clone().set(name, unit)?)
                }
                _ => Err(error.clone()),
            }
        });
        Ok(outcome.map(|()| to)?)
    }
}

/// One step of a path as a name that is harmless on any system, and that no reader takes for a hidden file or a partition.
fn file_name(step: &str) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || " ._-+,()".contains(c);
    let step = if step == "*" {
        "all"
    } else {
        step.trim_start_matches('@')
    };
    let name: String = step[..step.floor_char_boundary(MAX_NAME_LEN)]
        .chars()
        .map(|c| if is_plain(c) { c } else { '_' })
        .collect();
    let name = name.trim_matches([' ', '.']);
    let stem = name
        .split('.')
        .next()
        .unwrap_or_default()
        .trim_end_matches(|c: char| c.is_ascii_digit())
        .to_lowercase();
    match name.is_empty() || DEVICES.contains(&stem.as_str()) {
        true => format!("_{name}"),
        false => name.into(),
    }
}
