//! Batches on the screen.

mod table;
mod terminal;

use std::io::Write;

use datafusion::arrow::array::RecordBatch;
use qdata::export::StreamWriter;

pub use self::table::{TableWriter, grid};
pub use self::terminal::TerminalWriter;
use crate::terminal::report::Result;

pub trait BatchWriter {
    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    /// Whether further batches would not be shown.
    fn is_full(&self) -> bool {
        false
    }

    fn finish(self: Box<Self>) -> Result<()>;
}

impl<W: Write + Send> BatchWriter for StreamWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(StreamWriter::write(self, batch)?)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(StreamWriter::finish(*self).map(drop)?)
    }
}
