//! CSV. Unlike Arrow's writer, it tells null from the empty string, and takes nested values.

use std::io::Write;

use datafusion::arrow::array::{Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::arrow::json::writer::{NullableEncoder, make_encoder};
use datafusion::arrow::util::display::{ArrayFormatter, DurationFormat, FormatOptions};

use super::BatchWriter;
use super::json::encoder_options;
use crate::terminal::report::Result;

pub struct CsvWriter<W> {
    out: W,
    delimiter: u8,
    escape_formulas: bool,
}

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

impl<W: Write> CsvWriter<W> {
    pub fn new(out: W, schema: &Schema, escape_formulas: bool) -> Result<Self> {
        Self::start(out, b',', schema, escape_formulas)
    }

    pub fn with_tabs(out: W, schema: &Schema, escape_formulas: bool) -> Result<Self> {
        Self::start(out, b'\t', schema, escape_formulas)
    }

    fn start(out: W, delimiter: u8, schema: &Schema, escape_formulas: bool) -> Result<Self> {
        let (mut writer, mut line) = (
            Self {
                out,
                delimiter,
                escape_formulas,
            },
            Vec::new(),
        );
        for (position, field) in schema.fields().iter().enumerate() {
            line.extend((position > 0).then_some(delimiter));
            writer.push(&mut line, field.name().as_bytes(), true);
        }
        line.push(b'\n');
        writer.out.write_all(&line)?;
        Ok(writer)
    }

    fn push(&self, line: &mut Vec<u8>, cell: &[u8], is_text: bool) {
        let starts_formula = || {
            matches!(
                cell.trim_ascii_start().first(),
                Some(b'=' | b'+' | b'-' | b'@')
            ) || matches!(cell, [b'\t' | b'\r', ..])
        };
        let is_escaped = self.escape_formulas && is_text && starts_formula();
        // Some spreadsheets split at a semicolon or a tab, which would start a new cell.
        let needs_quotes = |byte: &u8| {
            *byte == self.delimiter
                || matches!(byte, b'"' | b'\n' | b'\r')
                || (self.escape_formulas && matches!(byte, b',' | b';' | b'\t'))
        };
        let is_quoted = cell.is_empty() || cell.iter().any(needs_quotes);
        line.extend(is_quoted.then_some(b'"'));
        line.extend(is_escaped.then_some(b'\''));
        for part in cell.split_inclusive(|&byte| byte == b'"') {
            line.extend_from_slice(part);
            line.extend(part.ends_with(b"\"").then_some(b'"'));
        }
        line.extend(is_quoted.then_some(b'"'));
    }
}

impl<W: Write> BatchWriter for CsvWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let (json, plain) = (
            encoder_options(),
            FormatOptions::new()
                .with_display_error(false)
                .with_duration_format(DurationFormat::ISO8601),
        );
        let mut columns = Vec::new();
        for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
            let cells = match array.data_type().is_nested() {
                true => Cells::Json(make_encoder(field, array, &json)?),
                false => Cells::Plain(ArrayFormatter::try_new(array, &plain)?),
            };
            columns.push((cells, array.logical_nulls(), is_text(array.data_type())));
        }
        // Many readers skip an empty line. Only in text would a pair of quotes mean something else.
        let lone_null: &[u8] = if matches!(columns[..], [(_, _, false)]) {
            b"\"\""
        } else {
            b""
        };
        let (mut line, mut text, mut bytes) = (Vec::new(), String::new(), Vec::new());
        for row in 0..batch.num_rows() {
            for (position, (cells, nulls, is_text)) in columns.iter_mut().enumerate() {
                line.extend((position > 0).then_some(self.delimiter));
                match cells {
                    _ if nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) => {
                        line.extend_from_slice(lone_null)
                    }
                    Cells::Plain(formatter) => {
                        text.clear();
                        formatter.value(row).write(&mut text)?;
                        self.push(&mut line, text.as_bytes(), *is_text);
                    }
                    Cells::Json(encoder) => {
                        bytes.clear();
                        encoder.encode(row, &mut bytes);
                        self.push(&mut line, &bytes, false);
                    }
                }
            }
            line.push(b'\n');
            self.out.write_all(&line)?;
            line.clear();
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        Ok(self.out.flush()?)
    }
}
