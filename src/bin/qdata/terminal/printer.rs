//! Runs statements and prints their answers.

use std::io::{BufWriter, IsTerminal};

use datafusion::arrow::datatypes::Schema;
use futures::TryStreamExt;
use qdata::export::{ExportOptions, StreamWriter, TableFormat};
use qdata::sql::{AnswerKind, Engine, Statement};

use super::progress::Spinner;
use super::report::Result;
use super::stdout::{stdout, was_closed};
use crate::output::{BatchWriter, TableWriter, TerminalWriter};

#[derive(clap::Args, Clone, Copy)]
pub struct Printing {
    /// How to print results
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

    /// The most rows to show in a table. With 0, all rows are shown and no value is shortened
    #[arg(long, value_name = "N", default_value_t = 100)]
    max_rows: usize,

    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
}

#[derive(clap::ValueEnum, Clone, Copy)]
pub enum Format {
    Table,
    Csv,
    Json,
    Ndjson,
    Tsv,
    Markdown,
}

impl Printing {
    /// `None` for a table.
    fn export_options(&self) -> Result<Option<ExportOptions>> {
        let delimited = |format| {
            ExportOptions::new(format).set("escape_formulas", &self.escape_formulas.to_string())
        };
        Ok(Some(match self.format {
            Format::Table => return Ok(None),
            Format::Csv => delimited(TableFormat::Csv)?,
            Format::Tsv => delimited(TableFormat::Tsv)?,
            Format::Json => ExportOptions::new(TableFormat::JsonArray),
            Format::Ndjson => ExportOptions::new(TableFormat::Ndjson),
            Format::Markdown => ExportOptions::new(TableFormat::Markdown),
        }))
    }
}

pub struct Printer {
    pub engine: Engine,
    pub print: Printing,
}

impl Printer {
    pub fn set_format(&mut self, format: Format) {
        self.print.format = format;
    }

    /// Runs statements in turn, up to the first that fails.
    pub async fn run(&self, sql: &str) -> Result<()> {
        for statement in self.engine.parse(sql)? {
            match self.execute(statement).await {
                // Nobody reads the results any more, but a later statement may write a file.
                Err(error) if was_closed(error.as_ref()) => {}
                outcome => outcome?,
            }
        }
        Ok(())
    }

    async fn execute(&self, statement: Statement) -> Result<()> {
        let spinner = Spinner::start("running".into());
        let mut batches = self.engine.execute(statement).await?;
        let (kind, schema, out) = (batches.kind(), batches.schema(), BufWriter::new(stdout()));
        if kind == AnswerKind::Done {
            return Ok(batches.try_for_each(async |_| Ok(())).await?);
        }
        // Nothing is printed for a query that fails before its first batch.
        let mut next = batches.try_next().await?;
        // A table is printed only at the end, and any other format would be written over.
        let is_on_terminal = std::io::stdout().is_terminal();
        let spinner =
            Some(spinner).filter(|_| !is_on_terminal || matches!(self.print.format, Format::Table));
        let titled = schema
            .fields()
            .iter()
            .zip(batches.titles())
            .map(|(field, title)| field.as_ref().clone().with_name(title));
        let titled = Schema::new(Vec::from_iter(titled));
        let mut writer: Box<dyn BatchWriter> = match self.print.export_options()? {
            Some(options) => Box::new(StreamWriter::new(out, schema, &options)?),
            None if kind == AnswerKind::Plan => Box::new(TableWriter::for_plan(out, &schema)),
            None if is_on_terminal && self.print.max_rows > 0 => {
                Box::new(TerminalWriter::new(out, &titled, self.print.max_rows, None))
            }
            None => Box::new(TableWriter::new(out, &titled, self.print.max_rows)),
        };
        while let Some(batch) = next {
            writer.write(&batch)?;
            next = if writer.is_full() {
                None
            } else {
                batches.try_next().await?
            };
        }
        drop(spinner);
        writer.finish()
    }
}
