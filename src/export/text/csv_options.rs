//! The options of CSV. Their names are those that DataFusion's `COPY` takes.

use arrow_cast::display::{DurationFormat, FormatOptions};

use crate::util::choice::{BOOLEANS, choose};
use crate::{Error, Result};

const NAMES: &str = "header, delimiter, quote, quote_style, escape, double_quote, terminator, null_value, date_format, time_format, \
    timestamp_format, timestamp_tz_format, escape_formulas and compression";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Quoting {
    Necessary,
    Always,
    NonNumeric,
    Never,
}

#[derive(Debug, Clone)]
pub(crate) struct CsvOptions {
    pub(super) header: bool,
    pub(super) delimiter: u8,
    pub(super) quote: u8,
    pub(super) quoting: Quoting,
    /// What comes before a quote in a value, unless it is doubled.
    pub(super) escape: u8,
    pub(super) double_quote: bool,
    pub(super) terminator: u8,
    pub(super) null: String,
    pub(super) trim_start: bool,
    pub(super) trim_end: bool,
    pub(super) escape_formulas: bool,
    date: Option<String>,
    datetime: Option<String>,
    time: Option<String>,
    timestamp: Option<String>,
    zoned_timestamp: Option<String>,
}

/// One character, or the number of its byte.
fn byte(name: &str, value: &str) -> Result<u8> {
    match (value.parse(), value.as_bytes()) {
        (Ok(byte), _) | (_, &[byte]) => Ok(byte),
        (_, br"\t") => Ok(b'\t'),
        _ => Err(Error::invalid(format_args!(
            "the option `{name}` is one ASCII character, not {value:?}"
        ))),
    }
}

impl CsvOptions {
    pub fn new(delimiter: u8) -> Self {
        Self {
            header: true,
            delimiter,
            quote: b'"',
            quoting: Quoting::Necessary,
            escape: b'\\',
            double_quote: true,
            terminator: b'\n',
            null: String::new(),
            trim_start: false,
            trim_end: false,
            escape_formulas: false,
            date: None,
            datetime: None,
            time: None,
            timestamp: None,
            zoned_timestamp: None,
        }
    }

    pub fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let word = value.to_ascii_lowercase();
        let flag = || choose(name, &word, &BOOLEANS);
        match name {
            "header" | "has_header" => self.header = flag()?,
            "delimiter" => self.delimiter = byte(name, value)?,
            "quote" => self.quote = byte(name, value)?,
            "quote_style" => {
                let styles = [
                    ("necessary", Quoting::Necessary),
                    ("always", Quoting::Always),
                    ("non_numeric", Quoting::NonNumeric),
                    ("never", Quoting::Never),
                ];
                self.quoting = choose(name, &word.replace("nonnumeric", "non_numeric"), &styles)?;
            }
            "escape" => self.escape = byte(name, value)?,
            "double_quote" => self.double_quote = flag()?,
            "terminator" => self.terminator = byte(name, value)?,
            "null_value" => self.null = value.into(),
            "ignore_leading_whitespace" => self.trim_start = flag()?,
            "ignore_trailing_whitespace" => self.trim_end = flag()?,
            "escape_formulas" => self.escape_formulas = flag()?,
            "date_format" => self.date = Some(value.into()),
            "datetime_format" => self.datetime = Some(value.into()),
            "time_format" => self.time = Some(value.into()),
            "timestamp_format" => self.timestamp = Some(value.into()),
            "timestamp_tz_format" => self.zoned_timestamp = Some(value.into()),
            _ => {
                return Err(Error::invalid(format_args!(
                    "unknown option {name:?}; the options for writing CSV are {NAMES}"
                )));
            }
        }
        Ok(())
    }

    pub(super) fn formats(&self) -> FormatOptions<'_> {
        FormatOptions::new()
            .with_display_error(false)
            .with_duration_format(DurationFormat::ISO8601)
            .with_date_format(self.date.as_deref())
            .with_datetime_format(self.datetime.as_deref())
            .with_time_format(self.time.as_deref())
            .with_timestamp_format(self.timestamp.as_deref())
            .with_timestamp_tz_format(self.zoned_timestamp.as_deref())
    }
}
