//! The formats that have a line for each row.

mod compressed;
mod csv;
mod csv_options;
mod json;
mod markdown;

use std::io::Write;

use arrow_array::RecordBatch;
use arrow_schema::Schema;
use rayon::prelude::*;

use self::compressed::Compressed;
use super::format::TableFormat;
use super::options::ExportOptions;
use crate::Result;

pub(super) use self::compressed::Codec;
pub(super) use self::csv_options::CsvOptions;
pub use self::markdown::escape_controls;

/// The rows that one thread turns into text at a time.
const STEP_ROWS: usize = 2048;

trait Lines: Send + Sync {
    fn start(&self, _schema: &Schema, _out: &mut Vec<u8>) {}

    /// `before` is the number of rows that came before these.
    fn rows(&self, batch: &RecordBatch, before: usize, out: &mut Vec<u8>) -> Result<()>;

    fn end(&self, _rows: usize) -> &'static [u8] {
        b""
    }
}

pub(super) struct TextWriter<W: Write> {
    out: Compressed<W>,
    lines: Box<dyn Lines>,
    rows: usize,
}

impl<W: Write> TextWriter<W> {
    pub fn new(out: W, schema: &Schema, options: &ExportOptions) -> Result<Self> {
        let lines: Box<dyn Lines> = match options.format {
            TableFormat::Markdown => Box::new(markdown::Markdown),
            TableFormat::Ndjson => Box::new(json::Json { is_array: false }),
            TableFormat::JsonArray => Box::new(json::Json { is_array: true }),
            _ => Box::new(options.csv.clone()),
        };
        let mut out = Compressed::new(
            out,
            options.text_codec.unwrap_or(Codec::None),
            options.text_level,
        )?;
        let mut start = Vec::new();
        lines.start(schema, &mut start);
        out.write_all(&start)?;
        Ok(Self {
            out,
            lines,
            rows: 0,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let (lines, before) = (&self.lines, self.rows);
        let text_from = |&start: &usize| {
            let (rows, mut text) = (
                batch.slice(start, STEP_ROWS.min(batch.num_rows() - start)),
                Vec::new(),
            );
            lines.rows(&rows, before + start, &mut text).map(|()| text)
        };
        // A few steps at a time, so that a huge batch is never all in memory as text.
        let starts = Vec::from_iter((0..batch.num_rows()).step_by(STEP_ROWS));
        for starts in starts.chunks(2 * rayon::current_num_threads()) {
            for text in starts
                .par_iter()
                .map(text_from)
                .collect::<Result<Vec<_>>>()?
            {
                self.out.write_all(&text)?;
            }
        }
        self.rows += batch.num_rows();
        Ok(())
    }

    pub fn finish(mut self) -> Result<W> {
        self.out.write_all(self.lines.end(self.rows))?;
        Ok(self.out.finish()?)
    }
}
