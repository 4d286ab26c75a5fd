//! `qdata convert`.

use std::ffi::OsString;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use qdata::export::{ExportOptions, FileWriter, TableFormat, copy_object};
use qdata::{Location, WriteFormat};

use super::convert_each;
use crate::args::{ReadArgs, Storage};
use crate::input::{self, CsvArgs, Input, Piped};
use crate::process::clean_up_on_signal;
use crate::terminal::report::{Result, describe, find_ours};
use crate::terminal::stdout::stdout;

/// Convert between R's formats, Arrow, Parquet, CSV and JSON
///
/// OUT is created or replaced only when it is complete. Converting one of R's files to .qd, .rds, .RData or
/// .json keeps the whole object, even if it is not a table. Any other conversion writes a table, with its
/// rows in the same order.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qdata convert sales.qd sales.parquet
  qdata convert runs/ all.arrow --filename run
  qdata convert model.RData sales.csv --object sales
  qdata convert archive/ tables/ --each --to parquet
  qdata convert cars.csv cars.rds --row-names model")]
pub struct Args {
    /// The file to read, or - for standard input. Several files are stacked into one table
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<OsString>,

    /// The file or URL to write, whose extension chooses the format. With -, CSV goes to standard output
    #[arg(value_name = "OUT")]
    output: OsString,

    /// The format to write, whatever the extension. json keeps R's types, and ndjson has a line for each row
    #[arg(long, value_enum, value_name = "FORMAT")]
    to: Option<Target>,

    /// Write every table that `qdata ls` finds into the folder OUT, in the format of --to
    #[arg(long, requires = "to")]
    each: bool,

    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,

    #[command(flatten)]
    read: ReadArgs,

    #[command(flatten)]
    csv: CsvArgs,

    #[command(flatten)]
    write: WriteArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Writing")]
struct WriteArgs {
    /// How hard to compress: up to 22 for .qd, and 0 to 9 for .rds [default: 3 and 6]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    compress_level: Option<String>,

    /// Whether .qd may reorder the bytes of numbers, which often compresses them better [default: true]
    #[arg(long, value_parser = ["true", "false"])]
    shuffle: Option<String>,

    /// The compression: gzip or none for .rds and .RData; zstd, snappy, gzip, lz4 or none for Parquet; none, lz4 or zstd for Arrow [default: the first]
    #[arg(long, value_name = "CODEC")]
    compression: Option<String>,

    /// Whether 64-bit integers become R's integer or double where they fit, instead of integer64 [default: true]
    #[arg(long, value_parser = ["true", "false"])]
    narrow_integers: Option<String>,
}

impl Args {
    fn export_options(&self, to: &Location) -> Result<ExportOptions> {
        let format = self.to.map(Target::format).or_else(|| TableFormat::of(to)).ok_or_else(|| {
            format!(
                "{to}: unknown extension; use .qd, .rds, .RData, .arrow, .parquet, .csv, .tsv, .md, .ndjson or .json, or add --to. \
                 Only CSV, TSV, Markdown and NDJSON can be compressed whole"
            )
        })?;
        let WriteArgs {
            compress_level,
            shuffle,
            compression,
            narrow_integers,
        } = &self.write;
        let is_delimited = matches!(format, TableFormat::Csv | TableFormat::Tsv);
        let all = [
            ("compress_level", compress_level.as_deref()),
            ("shuffle", shuffle.as_deref()),
            ("compression", compression.as_deref()),
            ("narrow_integers", narrow_integers.as_deref()),
            (
                "escape_formulas",
                (self.escape_formulas && is_delimited).then_some("true"),
            ),
        ];
        let mut given = all
            .into_iter()
            .filter_map(|(name, value)| Some((name, value?)));
        Ok(
            given.try_fold(ExportOptions::new(format), |options, (name, value)| {
                options.set(name, value)
            })?,
        )
    }
}

#[derive(ValueEnum, Clone, Copy, PartialEq, Eq)]
enum Target {
    #[value(alias = "qdata")]
    Qd,
    Rds,
    #[value(alias = "RData", alias = "rda")]
    Rdata,
    #[value(alias = "feather", alias = "ipc")]
    Arrow,
    Parquet,
    Csv,
    Tsv,
    #[value(alias = "md")]
    Markdown,
    #[value(alias = "jsonl")]
    Ndjson,
    Json,
}

impl Target {
    fn format(self) -> TableFormat {
        match self {
            Self::Qd => TableFormat::R(WriteFormat::Qdata),
            Self::Rds => TableFormat::R(WriteFormat::Rds),
            Self::Rdata => TableFormat::R(WriteFormat::RData),
            Self::Arrow => TableFormat::Arrow,
            Self::Parquet => TableFormat::Parquet,
            Self::Csv => TableFormat::Csv,
            Self::Tsv => TableFormat::Tsv,
            Self::Markdown => TableFormat::Markdown,
            Self::Ndjson => TableFormat::Ndjson,
            Self::Json => TableFormat::Uzuki,
        }
    }
}

pub fn run(mut args: Args, storage: &Storage) -> Result<()> {
    clean_up_on_signal()?;
    let _piped = Piped::among(&mut args.inputs)?;
    if let Some(target) = args.to.filter(|_| args.each) {
        let (extension, row_names) = (target.to_possible_value(), args.read.row_names.take());
        return convert_each::run(convert_each::Job {
            inputs: &args.inputs,
            folder: &args.output,
            extension: match target {
                Target::Rdata => "RData",
                Target::Markdown => "md",
                _ => extension.as_ref().map_or("", |value| value.get_name()),
            },
            read: input::options_for(target.format(), &args.read)?,
            row_names,
            write: args.export_options(&storage.locate(&args.output))?,
            storage,
        });
    }
    if args.output != "-" {
        return convert(args, storage);
    }
    // Some formats end by writing their start, and a failure should print nothing.
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("data.csv");
    convert(
        Args {
            output: path.clone().into(),
            ..args
        },
        storage,
    )?;
    std::io::copy(&mut std::fs::File::open(path)?, &mut stdout())?;
    Ok(())
}

fn convert(mut args: Args, storage: &Storage) -> Result<()> {
    let to = storage.locate(&args.output);
    let mut options = args.export_options(&to)?;
    let format = options.format();
    for (name, value) in input::take_write_options(&args.inputs, format, &mut args.read, storage) {
        options = options.set(name, &value)?;
    }
    let (batches, rows) =
        match input::open(&args.inputs, &to, format, &args.read, &args.csv, storage)? {
            Input::Object(file) => return Ok(copy_object(&file, &to, &options)?),
            Input::Batches { batches, rows } => (batches, rows),
        };
    let (mut writer, progress) = (
        FileWriter::create(&to, batches.schema(), &options)?,
        progress_bar(rows)?,
    );
    for batch in batches {
        let batch =
            batch.map_err(
                |error| match find_ours(&error).and_then(qdata::Error::file) {
                    Some(_) => describe(&error),
                    None => format!("{}: {}", storage.locate(&args.inputs[0]), describe(&error)),
                },
            )?;
        writer.write(&batch)?;
        progress.inc(batch.num_rows() as u64);
    }
    Ok(writer.finish()?)
}

/// It shows only on a terminal.
fn progress_bar(rows: Option<usize>) -> Result<ProgressBar> {
    let (bar, template) = match rows {
        Some(rows) => (
            ProgressBar::new(rows as u64),
            "{wide_bar} {human_pos}/{human_len} rows, {eta} left",
        ),
        None => (ProgressBar::new_spinner(), "{spinner} {human_pos} rows"),
    };
    Ok(bar
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear))
}
