//! CSV. A column gets a type only if every value is of it, and stays text otherwise.

use std::borrow::Cow;
use std::collections::HashSet;
use std::io::BufRead;
use std::sync::Arc;

use csv::{Position, ReaderBuilder, StringRecord};
use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchIterator, StringViewArray};
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::arrow::error::ArrowError;

use super::guess::Candidates;
use super::{BATCH_ROWS, Input, TextFile};
use crate::report::Result;

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Reading CSV")]
pub struct CsvArgs {
    /// The character between fields [default: whichever of , ; | and tab the header has]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<char>,

    /// The text of a missing value, besides an empty field
    #[arg(long, value_name = "TEXT", default_value = "NA")]
    na: String,

    /// Fractions are written 1,5, as R's write.csv2 does
    #[arg(long)]
    decimal_comma: bool,
}

/// The delimiter, and how many lines come before the header.
fn dialect(file: &TextFile, args: &CsvArgs) -> Result<(u8, usize)> {
    let mut lines = file
        .reader()?
        .lines()
        .enumerate()
        .skip_while(|(_, line)| line.as_ref().is_ok_and(|line| line.trim().is_empty()));
    let (blank, first) = lines.next().ok_or("the file is empty")?;
    let first = first?;
    // Excel names the delimiter on a line of its own.
    let declared = first
        .strip_prefix("sep=")
        .and_then(|rest| rest.parse::<char>().ok());
    let unquoted: String = first
        .split('\r')
        .next()
        .unwrap_or_default()
        .split('"')
        .step_by(2)
        .collect();
    let commonest = ['|', '\t', ';', ',']
        .into_iter()
        .max_by_key(|&candidate| unquoted.matches(candidate).count());
    let delimiter = args
        .delimiter
        .or(declared)
        .or(commonest)
        .filter(char::is_ascii)
        .ok_or("the delimiter must be an ASCII character")?;
    Ok((delimiter as u8, blank + usize::from(declared.is_some())))
}

/// The records, without blank lines. The first is the header.
fn records(
    file: &TextFile,
    (delimiter, skipped): (u8, usize),
) -> Result<impl Iterator<Item = Result<Line>> + use<>> {
    let mut text = file.reader()?;
    (0..skipped).try_for_each(|_| text.skip_until(b'\n').map(drop))?;
    let reader = ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text);
    let mut width = None;
    Ok(reader.into_records().filter_map(move |record| {
        let fields = match record {
            Ok(fields) => fields,
            Err(error) => return Some(Err(error.into())),
        };
        let number = fields.position().map_or(0, Position::line) + skipped as u64;
        match (fields.len(), *width.get_or_insert(fields.len())) {
            (len, width) if len == width => Some(Ok(Line { number, fields })),
            (1, _) if fields.as_slice().trim().is_empty() => None,
            (len, width) => {
                let remedy = "remove any title or footer, or set --delimiter";
                Some(Err(format!(
                    "line {number} has {len} fields and the header has {width}; {remedy}"
                )
                .into()))
            }
        }
    }))
}

struct Line {
    number: u64,
    fields: StringRecord,
}

impl CsvArgs {
    fn present<'a>(&self, value: &'a str) -> Option<&'a str> {
        Some(value).filter(|value| !value.is_empty() && *value != self.na)
    }

    /// A value as a typed column's parser takes it.
    fn normalized<'a>(&self, value: &'a str) -> Option<Cow<'a, str>> {
        let value = self.present(value.trim())?;
        // The marks trade places, so that 1.234 is not taken for a fraction.
        let swap = |c| {
            if c == ',' {
                '.'
            } else if c == '.' {
                ','
            } else {
                c
            }
        };
        let is_swapped = self.decimal_comma && !value.contains(':');
        Some(if is_swapped {
            value.chars().map(swap).collect::<String>().into()
        } else {
            value.into()
        })
    }
}

fn has_decimal_comma(value: &str) -> bool {
    value.contains(',') && value.replacen(',', ".", 1).parse::<f64>().is_ok()
}

/// The schema and the number of rows, with a warning for whatever looks unintended.
fn infer(
    name: &str,
    mut lines: impl Iterator<Item = Result<Line>>,
    args: &CsvArgs,
) -> Result<(Schema, usize)> {
    let header = lines.next().ok_or("the file is empty")??.fields;
    let names: Vec<&str> = header.iter().map(str::trim).collect();
    // R's `write.csv` leaves the first name empty.
    if names[1..].contains(&"") || HashSet::<_>::from_iter(&names).len() < names.len() {
        log::warn!("{name}: the header has empty or repeated names; remove any title above it");
    }
    let (mut candidates, mut rows) = (vec![Candidates::ANY; names.len()], 0);
    for line in lines {
        let Line { number, fields } = line?;
        rows += 1;
        for ((column, value), label) in candidates.iter_mut().zip(&fields).zip(&names) {
            if column.is_text() {
                continue;
            }
            let is_spoiled = args
                .normalized(value)
                .is_some_and(|value| column.narrow(&value));
            let needs_comma =
                column.is_text() && !args.decimal_comma && has_decimal_comma(value.trim());
            if is_spoiled || needs_comma {
                let remedy = if needs_comma {
                    "; if that is a fraction, add --decimal-comma"
                } else {
                    ""
                };
                log::warn!(
                    "{name}: column {label:?} is read as text, as line {number} has {:?}{remedy}",
                    format!("{value:.40}")
                );
            }
        }
    }
    let fields = names
        .into_iter()
        .zip(candidates)
        .map(|(name, column)| Field::new(name, column.data_type(), true));
    Ok((Schema::new(fields.collect::<Vec<_>>()), rows))
}

pub(super) fn open(name: &str, file: &TextFile, args: &CsvArgs) -> Result<Input> {
    let dialect = dialect(file, args)?;
    let (schema, rows) = infer(name, records(file, dialect)?, args)?;
    let (mut lines, args, schema) = (
        records(file, dialect)?.skip(1),
        args.clone(),
        Arc::new(schema),
    );
    let batch_schema = Arc::clone(&schema);
    let next = move || match lines.by_ref().take(BATCH_ROWS).collect::<Result<Vec<_>>>() {
        Ok(lines) => (!lines.is_empty()).then(|| to_batch(&lines, &batch_schema, &args)),
        Err(error) => Some(Err(ArrowError::ExternalError(error))),
    };
    Ok(Input::batches(
        RecordBatchIterator::new(std::iter::from_fn(next), schema),
        Some(rows),
        true,
    ))
}

fn to_batch(lines: &[Line], schema: &SchemaRef, args: &CsvArgs) -> Result<RecordBatch, ArrowError> {
    let column = |(position, field): (usize, &Arc<Field>)| {
        let values = lines
            .iter()
            .map(|line| line.fields.get(position).unwrap_or_default());
        let text: StringViewArray = match field.data_type() {
            DataType::Utf8View => values.map(|value| args.present(value)).collect(),
            _ => values.map(|value| args.normalized(value)).collect(),
        };
        cast_with_options(
            &text,
            field.data_type(),
            &CastOptions {
                safe: false,
                ..Default::default()
            },
        )
    };
    let columns = schema
        .fields()
        .iter()
        .enumerate()
        .map(column)
        .collect::<Result<Vec<ArrayRef>, _>>()?;
    RecordBatch::try_new(Arc::clone(schema), columns)
}
