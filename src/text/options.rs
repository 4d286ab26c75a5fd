//! How to read CSV and JSON, where the file cannot tell.

use encoding_rs::Encoding;

use crate::util::choice::{BOOLEANS, choose};
use crate::{Error, Result};

/// Options for a [`TextTable`](super::TextTable). By default all is found from the file.
#[derive(Debug, Clone, Default)]
pub struct TextOptions {
    pub(super) is_json: Option<bool>,
    pub(super) delimiter: Option<u8>,
    pub(super) skip: Option<usize>,
    pub(super) has_no_header: bool,
    pub(super) keeps_empty_rows: bool,
    pub(super) na: Option<String>,
    pub(super) decimal_comma: Option<bool>,
    pub(super) encoding: Option<&'static Encoding>,
    pub(super) filename: Option<String>,
}

impl TextOptions {
    /// Sets an option by the name that it has in SQL: `format` (`csv` or `json`), `delimiter`, `skip`,
    /// `header`, `empty_rows`, `na`, `decimal_comma`, `encoding` or `filename`.
    pub fn set(mut self, name: &str, value: &str) -> Result<Self> {
        let wrong =
            |expected: &str| Error::invalid(format_args!("`{name}` is {expected}, not {value:?}"));
        match name {
            "format" => {
                self.is_json = Some(choose(name, value, &[("csv", false), ("json", true)])?)
            }
            "delimiter" | "delim" | "sep" => {
                self.delimiter = Some(match value.as_bytes() {
                    br"\t" => b'\t',
                    &[byte] if !b"\"\r\n".contains(&byte) => byte,
                    _ => return Err(wrong("one ASCII character")),
                });
            }
            "skip" => self.skip = Some(value.parse().map_err(|_| wrong("a number of lines"))?),
            "header" => self.has_no_header = !choose(name, value, &BOOLEANS)?,
            "empty_rows" => self.keeps_empty_rows = choose(name, value, &BOOLEANS)?,
            "na" => self.na = Some(value.into()),
            "decimal_comma" => self.decimal_comma = Some(choose(name, value, &BOOLEANS)?),
            "encoding" => {
                let known = Encoding::for_label(value.as_bytes())
                    .or(Encoding::for_label(value.replace('-', "").as_bytes()));
                self.encoding =
                    Some(known.ok_or_else(|| wrong("the name of an encoding, such as latin1"))?);
            }
            "filename" => self.filename = Some(value.into()),
            _ => {
                return Err(Error::invalid(format_args!(
                    "unknown option {name:?}; those for text are delimiter, skip, header, empty_rows, na, decimal_comma, encoding and filename"
                )));
            }
        }
        Ok(self)
    }

    pub(super) fn is_missing(&self, value: &str) -> bool {
        value.is_empty() || value == self.na.as_deref().unwrap_or("NA")
    }
}
