//! A Markdown table, in which every value stays text.

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::Schema;

use super::Lines;
use crate::Result;

pub(super) struct Markdown;

/// Text that cannot act on a terminal, or reorder what is around it.
pub fn escape_controls(text: &str) -> String {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let mut escaped = String::with_capacity(text.len());
    text.chars().for_each(|c| {
        if is_unsafe(c) {
            escaped.extend(c.escape_default())
        } else {
            escaped.push(c)
        }
    });
    escaped
}

fn push_line(out: &mut Vec<u8>, cells: impl Iterator<Item = String>) {
    let literal = |c: char| {
        if r"\|`*_[]<>&~".contains(c) {
            format!("\\{c}")
        } else {
            c.into()
        }
    };
    let cells = Vec::from_iter(
        cells.map(|cell| String::from_iter(escape_controls(&cell).chars().map(literal))),
    );
    out.extend_from_slice(format!("| {} |\n", cells.join(" | ")).as_bytes());
}

impl Lines for Markdown {
    fn start(&self, schema: &Schema, out: &mut Vec<u8>) {
        let fields = || schema.fields().iter();
        push_line(out, fields().map(|field| field.name().clone()));
        push_line(
            out,
            fields().map(|field| {
                if field.data_type().is_numeric() {
                    "---:"
                } else {
                    "---"
                }
                .into()
            }),
        );
    }

    fn rows(&self, batch: &RecordBatch, _: usize, out: &mut Vec<u8>) -> Result<()> {
        let options = FormatOptions::new().with_null("NULL");
        let columns = batch
            .columns()
            .iter()
            .map(|array| ArrayFormatter::try_new(array, &options));
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        for row in 0..batch.num_rows() {
            push_line(
                out,
                columns.iter().map(|column| column.value(row).to_string()),
            );
        }
        Ok(())
    }
}
