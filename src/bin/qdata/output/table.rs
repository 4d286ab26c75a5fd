//! A table for people to read.

use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::arrow::util::pretty::pretty_format_batches;

use super::BatchWriter;
use crate::terminal::report::{Result, escape};

const MAX_CELL_CHARS: usize = 200;

/// Cells that have been escaped already, with rules around them.
pub fn grid(header: &[String], rows: &[Vec<String>]) -> Result<String> {
    let schema = Schema::new(
        header
            .iter()
            .map(|name| Field::new(name, DataType::Utf8, false))
            .collect::<Vec<_>>(),
    );
    let column = |at: usize| {
        Arc::new(StringArray::from_iter_values(
            rows.iter().map(|row| &row[at]),
        )) as ArrayRef
    };
    let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
    let batch = RecordBatch::try_new_with_options(
        schema.into(),
        (0..header.len()).map(column).collect(),
        &options,
    )?;
    Ok(pretty_format_batches(&[batch])?.to_string())
}

pub struct TableWriter<W> {
    out: W,
    header: Vec<String>,
    rows: Vec<Vec<String>>,
    max_rows: usize,
    has_more: bool,
    keeps_lines: bool,
}

impl<W: Write> TableWriter<W> {
    /// With a `max_rows` of 0, nothing is cut.
    pub fn new(out: W, schema: &Schema, max_rows: usize) -> Self {
        let header = schema
            .fields()
            .iter()
            .map(|field| escape(field.name()))
            .collect();
        let max_rows = if max_rows == 0 { usize::MAX } else { max_rows };
        Self {
            out,
            header,
            rows: Vec::new(),
            max_rows,
            has_more: false,
            keeps_lines: false,
        }
    }

    pub fn for_plan(out: W, schema: &Schema) -> Self {
        Self {
            keeps_lines: true,
            ..Self::new(out, schema, 0)
        }
    }

    fn cell(&self, text: &str) -> String {
        match text.char_indices().nth(MAX_CELL_CHARS) {
            _ if self.keeps_lines => text.lines().map(escape).collect::<Vec<_>>().join("\n"),
            Some((end, _)) if self.max_rows != usize::MAX => escape(&text[..end]) + "…",
            _ => escape(text),
        }
    }
}

impl<W: Write> BatchWriter for TableWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let options = FormatOptions::new().with_null("NULL");
        let columns = batch
            .columns()
            .iter()
            .map(|array| ArrayFormatter::try_new(array, &options))
            .collect::<Result<Vec<_>, _>>()?;
        let room = self.max_rows - self.rows.len();
        self.has_more |= batch.num_rows() > room;
        for row in 0..batch.num_rows().min(room) {
            self.rows.push(
                columns
                    .iter()
                    .map(|column| self.cell(&column.value(row).to_string()))
                    .collect(),
            );
        }
        Ok(())
    }

    fn is_full(&self) -> bool {
        self.has_more
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        writeln!(self.out, "{}", grid(&self.header, &self.rows)?)?;
        if self.has_more {
            writeln!(
                self.out,
                "First {} rows; there are more. Use --max-rows 0 or --format csv for all.",
                self.rows.len()
            )?;
        }
        Ok(self.out.flush()?)
    }
}
