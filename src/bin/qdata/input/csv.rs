//! CSV. A column gets a type only if every value is of it, and stays text otherwise.

use std::io::BufRead;
use std::sync::Arc;

use csv::{ErrorKind, ReaderBuilder, StringRecord};
use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchIterator, StringViewArray};
use datafusion::arrow::compute::kernels::cast_utils::string_to_datetime;
use datafusion::arrow::compute::{CastOptions, cast_with_options};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use datafusion::arrow::error::ArrowError;

use super::{BATCH_ROWS, Input, TextFile};
use crate::report::Result;

#[derive(clap::Args)]
#[command(next_help_heading = "Reading CSV")]
pub struct CsvArgs {
    /// The character between fields [default: whichever of , ; | and tab the header has]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<char>,

    /// The text of a missing value, besides an empty field
    #[arg(long, value_name = "TEXT", default_value = "NA")]
    na: String,
}

/// The types that all of a column's values so far could have, as bits.
#[derive(Clone, Copy)]
struct Candidates(u8);

const BOOLEAN: u8 = 1;
const INTEGER: u8 = 2;
const DOUBLE: u8 = 4;
const DATE: u8 = 8;
const MICROS: u8 = 16;
const NANOS: u8 = 32;

impl Candidates {
    fn of(value: &str) -> Self {
        let digits = value.strip_prefix('-').unwrap_or(value);
        // As numbers, "007" and "+44" would lose something: they are codes.
        let is_code = value.starts_with('+') || matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
        Self(match value.parse::<i64>() {
            _ if ["true", "false"].iter().any(|word| word.eq_ignore_ascii_case(value)) => BOOLEAN,
            _ if value.as_bytes().get(4) == Some(&b'-') && value.len() >= 10 && value.parse::<f64>().is_err() => {
                Self::of_time(value)
            }
            _ if is_code => 0,
            Ok(whole) if whole.unsigned_abs() > 1 << 53 => INTEGER,
            Ok(_) => INTEGER | DOUBLE,
            Err(_) if digits.bytes().all(|byte| byte.is_ascii_digit()) => 0,
            Err(_)
                if ["NaN", "Inf", "inf", "Infinity"].contains(&digits) || value.parse().is_ok_and(f64::is_finite) =>
            {
                DOUBLE
            }
            Err(_) => 0,
        })
    }

    fn of_time(value: &str) -> u8 {
        let Ok(time) = string_to_datetime(&chrono::Utc, value) else { return 0 };
        let fits = [
            (value.len() == 10, DATE),
            (time.timestamp_subsec_nanos() % 1000 == 0, MICROS),
            (time.timestamp_nanos_opt().is_some(), NANOS),
        ];
        fits.iter().filter(|(fits, _)| *fits).map(|(_, bit)| bit).sum()
    }

    fn data_type(self) -> DataType {
        match self.0 & self.0.wrapping_neg() {
            BOOLEAN => DataType::Boolean,
            INTEGER => DataType::Int64,
            DOUBLE => DataType::Float64,
            DATE => DataType::Date32,
            MICROS => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            NANOS => DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into())),
            _ => DataType::Utf8View,
        }
    }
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
    let declared = first.strip_prefix("sep=").and_then(|rest| rest.parse::<char>().ok());
    let unquoted: String = first.split('\r').next().unwrap_or_default().split('"').step_by(2).collect();
    let commonest = ['|', '\t', ';', ','].into_iter().max_by_key(|&candidate| unquoted.matches(candidate).count());
    let delimiter = args
        .delimiter
        .or(declared)
        .or(commonest)
        .filter(char::is_ascii)
        .ok_or("the delimiter must be an ASCII character")?;
    Ok((delimiter as u8, blank + usize::from(declared.is_some())))
}

fn explain(error: csv::Error, skipped: usize) -> String {
    match error.kind() {
        ErrorKind::UnequalLengths { pos: Some(at), expected_len, len } => format!(
            "line {} has {len} fields and the header has {expected_len}; remove any title or footer, or set --delimiter",
            at.line() + skipped as u64
        ),
        _ => error.to_string(),
    }
}

pub(super) fn open(file: &TextFile, args: &CsvArgs) -> Result<Input> {
    let (delimiter, skipped) = dialect(file, args)?;
    let reader = || {
        let mut text = file.reader()?;
        (0..skipped).try_for_each(|_| text.skip_until(b'\n').map(drop))?;
        Result::<_>::Ok(ReaderBuilder::new().delimiter(delimiter).from_reader(text))
    };
    let (mut first_pass, mut record, mut rows) = (reader()?, StringRecord::new(), 0);
    let header = first_pass.headers()?.clone();
    let mut candidates = vec![Candidates(u8::MAX); header.len()];
    while first_pass.read_record(&mut record).map_err(|error| explain(error, skipped))? {
        rows += 1;
        for (column, value) in candidates.iter_mut().zip(&record).filter(|(column, _)| column.0 != 0) {
            column.0 &= present(value.trim(), &args.na).map_or(u8::MAX, |value| Candidates::of(value).0);
        }
    }
    let fields = header.iter().zip(candidates).map(|(name, column)| Field::new(name.trim(), column.data_type(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));

    let (mut records, na, batch_schema) = (reader()?.into_records(), args.na.clone(), Arc::clone(&schema));
    let next = move || match records.by_ref().take(BATCH_ROWS).collect::<Result<Vec<_>, _>>() {
        Ok(records) => (!records.is_empty()).then(|| to_batch(&records, &batch_schema, &na)),
        Err(error) => Some(Err(ArrowError::CsvError(explain(error, skipped)))),
    };
    Ok(Input::batches(RecordBatchIterator::new(std::iter::from_fn(next), schema), Some(rows), true))
}

fn present<'a>(value: &'a str, na: &str) -> Option<&'a str> {
    Some(value).filter(|value| !value.is_empty() && *value != na)
}

fn to_batch(records: &[StringRecord], schema: &SchemaRef, na: &str) -> Result<RecordBatch, ArrowError> {
    let column = |(position, field): (usize, &Arc<Field>)| {
        let is_text = *field.data_type() == DataType::Utf8View;
        let values = records.iter().map(|record| {
            record.get(position).and_then(|value| present(if is_text { value } else { value.trim() }, na))
        });
        cast_with_options(
            &values.collect::<StringViewArray>(),
            field.data_type(),
            &CastOptions { safe: false, ..Default::default() },
        )
    };
    RecordBatch::try_new(
        Arc::clone(schema),
        schema.fields().iter().enumerate().map(column).collect::<Result<Vec<ArrayRef>, _>>()?,
    )
}
