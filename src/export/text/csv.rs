//! CSV. Unlike Arrow's writer, it tells null from the empty string, and takes nested values.

use arrow_array::{Array, RecordBatch};
use arrow_cast::display::ArrayFormatter;
use arrow_json::writer::{NullableEncoder, make_encoder};
use arrow_schema::{DataType, Schema};

use super::Lines;
use super::csv_options::{CsvOptions, Quoting};
use super::json::encoder_options;
use crate::{Error, Result};

enum Cells<'a> {
    Plain(ArrayFormatter<'a>),
    Json(NullableEncoder<'a>),
}

fn is_text(data_type: &DataType) -> bool {
    match data_type {
        DataType::Dictionary(_, values) => is_text(values),
        other => other.is_string(),
    }
}

fn starts_formula(cell: &[u8]) -> bool {
    matches!(
        cell.trim_ascii_start().first(),
        Some(b'=' | b'+' | b'-' | b'@')
    ) || matches!(cell, [b'\t' | b'\r', ..])
}

impl CsvOptions {
    fn needs_quotes(&self, cell: &[u8]) -> bool {
        // Some spreadsheets split at a semicolon or a tab, which would start a new cell.
        let is_special = |&byte: &u8| {
            [self.delimiter, self.quote, self.terminator, b'\n', b'\r'].contains(&byte)
                || (self.escape_formulas && matches!(byte, b',' | b';' | b'\t'))
        };
        cell.is_empty() || cell.iter().any(is_special) || cell == self.null.as_bytes()
    }

    fn push(&self, line: &mut Vec<u8>, cell: &str, is_text: bool) {
        let cell = if is_text && self.trim_start {
            cell.trim_start()
        } else {
            cell
        };
        let cell = if is_text && self.trim_end {
            cell.trim_end()
        } else {
            cell
        };
        let is_quoted = match self.quoting {
            Quoting::Necessary => self.needs_quotes(cell.as_bytes()),
            Quoting::NonNumeric => {
                is_text || cell.parse::<f64>().is_err() || self.needs_quotes(cell.as_bytes())
            }
            always_or_never => always_or_never == Quoting::Always,
        };
        line.extend(is_quoted.then_some(self.quote));
        line.extend(
            (self.escape_formulas && is_text && starts_formula(cell.as_bytes())).then_some(b'\''),
        );
        if !is_quoted {
            return line.extend_from_slice(cell.as_bytes());
        }
        let escape = if self.double_quote {
            self.quote
        } else {
            self.escape
        };
        for byte in cell.bytes() {
            line.extend((byte == self.quote || byte == escape).then_some(escape));
            line.push(byte);
        }
        line.push(self.quote);
    }
}

impl Lines for CsvOptions {
    fn start(&self, schema: &Schema, out: &mut Vec<u8>) {
        if !self.header {
            return;
        }
        for (position, field) in schema.fields().iter().enumerate() {
            out.extend((position > 0).then_some(self.delimiter));
            self.push(out, field.name(), true);
        }
        out.push(self.terminator);
    }

    fn rows(&self, batch: &RecordBatch, _: usize, out: &mut Vec<u8>) -> Result<()> {
        let (json, plain, fields) = (
            encoder_options(),
            self.formats(),
            batch.schema_ref().fields(),
        );
        let mut columns = Vec::new();
        for (field, array) in fields.iter().zip(batch.columns()) {
            let cells = match array.data_type().is_nested() {
                true => Cells::Json(make_encoder(field, array, &json)?),
                false => Cells::Plain(ArrayFormatter::try_new(array, &plain)?),
            };
            columns.push((cells, array.logical_nulls(), is_text(array.data_type())));
        }
        // Many readers skip an empty line. Only in text would a pair of quotes mean something else.
        let null: &[u8] = match columns[..] {
            [(_, _, false)] if self.null.is_empty() => &[self.quote; 2],
            _ => self.null.as_bytes(),
        };
        let (mut text, mut bytes) = (String::new(), Vec::new());
        for row in 0..batch.num_rows() {
            for (position, (cells, nulls, is_text)) in columns.iter_mut().enumerate() {
                out.extend((position > 0).then_some(self.delimiter));
                match cells {
                    _ if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => {
                        out.extend_from_slice(null)
                    }
                    Cells::Plain(formatter) => {
                        text.clear();
                        let named = |error| Error::from(error).in_column(fields[position].name());
                        formatter.value(row).write(&mut text).map_err(named)?;
                        self.push(out, &text, *is_text);
                    }
                    Cells::Json(encoder) => {
                        bytes.clear();
                        encoder.encode(row, &mut bytes);
                        self.push(out, &String::from_utf8_lossy(&bytes), false);
                    }
                }
            }
            out.push(self.terminator);
        }
        Ok(())
    }
}
