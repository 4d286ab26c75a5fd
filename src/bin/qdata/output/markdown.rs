//! A Markdown table, in which every value stays text.

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};

use super::BatchWriter;
use crate::terminal::report::{Result, escape};

pub struct MarkdownWriter<W>(W);

fn line(cells: impl Iterator<Item = String>) -> String {
    let literal = |c: char| {
        if r"\|`*_[]<>&~".contains(c) {
            format!("\\{c}")
        } else {
            c.into()
        }
    };
    let cells =
        Vec::from_iter(cells.map(|cell| String::from_iter(escape(&cell).chars().map(literal))));
    format!("| {} |", cells.join(" | "))
}

impl<W: Write> MarkdownWriter<W> {
    pub fn new(mut out: W, schema: &Schema) -> Result<Self> {
        let fields = || schema.fields().iter();
        writeln!(out, "{}", line(fields().map(|field| field.name().clone())))?;
        let rules = fields().map(|field| {
            if field.data_type().is_numeric() {
                "---:"
            } else {
                "---"
            }
            .into()
        });
        writeln!(out, "{}", line(rules))?;
        Ok(Self(out))
    }
}

impl<W: Write> BatchWriter for MarkdownWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let options = FormatOptions::new().with_null("NULL");
        let columns = batch
            .columns()
            .iter()
            .map(|array| ArrayFormatter::try_new(array, &options))
            .collect::<Result<Vec<_>, _>>()?;
        for row in 0..batch.num_rows() {
            writeln!(
                self.0,
                "{}",
                line(columns.iter().map(|column| column.value(row).to_string()))
            )?;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        Ok(self.0.flush()?)
    }
}
