//! `qdata convert`.

use std::ffi::OsString;
use std::io::BufWriter;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use qdata::{FrameWriter, Location, Output, RFile, ReadOptions, WriteFormat, WriteOptions};

use crate::args::{ReadArgs, Storage};
use crate::input::{self, CsvArgs, Input, Piped};
use crate::output::{BatchWriter, CsvWriter, IpcWriter, JsonWriter, ParquetWriter};
use crate::output::{Compressed, MarkdownWriter};
use crate::process::clean_up_on_signal;
use crate::terminal::report::{Result, describe};
use crate::terminal::stdout::stdout;

/// Convert between R's formats, Arrow, Parquet, CSV and JSON
///
/// OUT appears, or is replaced, only when it is complete. From one of R's files to .qd, .rds or .json,
/// the whole object is kept, whatever it is. Every other conversion is of a table, in R's row order.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  qdata convert sales.qd sales.parquet
  qdata convert runs/ all.arrow --filename run
  qdata convert model.RData sales.csv --object sales
  qdata convert sales.csv sales.rds")]
pub struct Args {
    /// A file, folder, glob or URL; several make one table, and - is standard input
    #[arg(required = true, value_name = "IN")]
    inputs: Vec<OsString>,

    /// The file or URL to write; its extension gives the format, and - is standard output (CSV, or --to)
    #[arg(value_name = "OUT")]
    output: OsString,

    /// The format to write, whatever the extension
    #[arg(long, value_enum, value_name = "FORMAT")]
    to: Option<Target>,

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
#[command(next_help_heading = "Writing R's files")]
struct WriteArgs {
    /// zstd's level for .qd (up to 22) or gzip's for .rds (0 to 9) [default: 3 and 6]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    compress_level: Option<String>,

    /// Whether .qd blocks may be shuffled [default: true]
    #[arg(long, value_parser = ["true", "false"])]
    shuffle: Option<String>,

    /// How .rds is compressed [default: gzip]
    #[arg(long, value_parser = ["gzip", "none"])]
    compression: Option<String>,

    /// Write 64-bit integers as integer or double where they fit, not as integer64 [default: for CSV and JSON]
    #[arg(long, value_parser = ["true", "false"])]
    narrow_integers: Option<String>,
}

impl WriteArgs {
    fn options(&self, target: Target, from_text: bool) -> Result<WriteOptions> {
        let Self {
            compress_level,
            shuffle,
            compression,
            narrow_integers,
        } = self;
        let all = [
            ("compress_level", compress_level),
            ("shuffle", shuffle),
            ("compression", compression),
            ("narrow_integers", narrow_integers),
        ];
        let mut given = all
            .into_iter()
            .filter_map(|(name, value)| Some((name, value.as_deref()?)))
            .peekable();
        if let Some((name, _)) = given.peek().filter(|_| !target.is_r_object()) {
            return Err(format!("--{} is for writing .qd and .rds", name.replace('_', "-")).into());
        }
        let format = if target == Target::Rds {
            WriteFormat::Rds
        } else {
            WriteFormat::Qdata
        };
        let defaults = WriteOptions::new()
            .with_format(format)
            .with_narrow_integers(from_text);
        Ok(given.try_fold(defaults, |options, (name, value)| options.set(name, value))?)
    }
}

#[derive(ValueEnum, Clone, Copy, PartialEq, Eq)]
enum Target {
    #[value(alias = "qdata")]
    Qd,
    Rds,
    #[value(alias = "feather", alias = "ipc")]
    Arrow,
    Parquet,
    Csv,
    Tsv,
    #[value(alias = "md")]
    Markdown,
    #[value(alias = "jsonl")]
    Ndjson,
    /// uzuki
    Json,
}

impl Target {
    fn of(name: &Location) -> Result<Self> {
        let name = &Location::from(Compressed::without_extension(name));
        let is_named = |target: &&Self| {
            target.to_possible_value().is_some_and(|value| {
                value
                    .get_name_and_aliases()
                    .any(|known| name.has_extension(known))
            })
        };
        let found = Self::value_variants().iter().find(is_named).copied();
        Ok(found.ok_or_else(|| {
            format!("{name}: unknown extension; use .qd, .rds, .arrow, .parquet, .csv, .tsv, .md, .ndjson or .json, or add --to")
        })?)
    }

    fn is_text(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Markdown | Self::Ndjson)
    }

    fn is_r_object(self) -> bool {
        matches!(self, Self::Qd | Self::Rds | Self::Json)
    }
}

pub fn run(mut args: Args, storage: &Storage) -> Result<()> {
    clean_up_on_signal()?;
    let _piped = Piped::among(&mut args.inputs)?;
    if args.output != "-" {
        return convert(args, storage);
    }
    // Some formats end by writing their start, and a failure should print nothing.
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("stdout.csv");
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

fn convert(args: Args, storage: &Storage) -> Result<()> {
    let to = storage.locate(&args.output);
    let target = args.to.map_or_else(|| Target::of(&to), Ok)?;
    if Compressed::is_asked_for(&to) && args.to.is_none() && !target.is_text() {
        return Err(
            format!("{to}: only CSV, TSV, Markdown and NDJSON can be compressed whole").into(),
        );
    }
    let asks_for_table = |(name, value): (&str, &str)| match name {
        "object" => value.split('/').any(|step| step == "*"),
        "encoding" => target != Target::Json,
        _ => !matches!(name, "checksum" | "shape"),
    };
    let as_object = target.is_r_object() && !args.read.given().any(asks_for_table);
    let input = input::open(&args.inputs, &to, as_object, &args.read, &args.csv, storage)?;
    let options = args.write.options(
        target,
        matches!(
            input,
            Input::Batches {
                from_text: true,
                ..
            }
        ),
    )?;
    let (mut batches, rows) = match input {
        Input::Object(file) if target == Target::Json => return write_uzuki(&file, &to),
        Input::Object(file) => return Ok(qdata::write(&to, &file.to_object()?, &options)?),
        Input::Batches { batches, rows, .. } => (batches, rows),
    };

    let (schema, progress) = (batches.schema(), progress_bar(rows)?);
    let from = storage.locate(&args.inputs[0]);
    let named = |error: &(dyn std::error::Error + 'static),
                 file: &Location|
     -> Box<dyn std::error::Error + Send + Sync> {
        let message = describe(error);
        let is_named =
            crate::terminal::report::find_ours(error).is_some_and(|ours| ours.file().is_some());
        if is_named {
            message
        } else {
            format!("{file}: {message}")
        }
        .into()
    };
    let mut batches = batches.by_ref().map(|batch| {
        batch
            .inspect(|batch| progress.inc(batch.num_rows() as u64))
            .map_err(|e| named(&e, &from))
    });
    if target.is_r_object() {
        let mut writer =
            FrameWriter::new(schema, &options).map_err(|error| named(&error, &from))?;
        batches
            .try_for_each(|batch| writer.write(&batch?).map_err(|error| named(&error, &from)))?;
        return match target {
            Target::Json => write_uzuki(
                &RFile::open(writer.into_bytes()?, &ReadOptions::new())?,
                &to,
            ),
            _ => Ok(writer.finish(&to)?),
        };
    }
    if schema.fields().is_empty() && matches!(target, Target::Parquet | Target::Csv) {
        log::warn!(
            "{to}: the table has no columns, and this format cannot keep its number of rows"
        );
    }
    let mut output = Compressed::new(Output::create(&to)?, Some(&to).filter(|_| target.is_text()))?;
    let (out, first) = (
        BufWriter::with_capacity(256 << 10, &mut output),
        batches.next().transpose()?,
    );
    let writer: Result<Box<dyn BatchWriter + '_>> = match target {
        Target::Arrow => IpcWriter::new(out, &schema).map(|writer| Box::new(writer) as _),
        Target::Parquet => {
            ParquetWriter::new(out, &schema, first.as_ref()).map(|writer| Box::new(writer) as _)
        }
        Target::Csv => {
            CsvWriter::new(out, &schema, args.escape_formulas).map(|writer| Box::new(writer) as _)
        }
        Target::Tsv => CsvWriter::with_tabs(out, &schema, args.escape_formulas)
            .map(|writer| Box::new(writer) as _),
        Target::Markdown => MarkdownWriter::new(out, &schema).map(|writer| Box::new(writer) as _),
        _ => Ok(Box::new(JsonWriter::lines(out))),
    };
    let mut writer = writer.map_err(|error| named(error.as_ref(), &to))?;
    for batch in first.map(Ok).into_iter().chain(batches) {
        writer
            .write(&batch?)
            .map_err(|error| named(error.as_ref(), &to))?;
    }
    writer
        .finish()
        .map_err(|error| named(error.as_ref(), &to))?;
    Ok(output.finish()?.commit()?)
}

fn write_uzuki(file: &RFile, to: &Location) -> Result<()> {
    let mut output = Output::create(to)?;
    file.write_uzuki(&mut output)?;
    Ok(output.commit()?)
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
