//! Batches as text, and as other engines' files.

mod binary;
mod compressed;
mod csv;
mod json;
mod markdown;
mod table;
mod terminal;

use datafusion::arrow::array::RecordBatch;

pub use self::binary::{IpcWriter, ParquetWriter};
pub use self::compressed::Compressed;
pub use self::csv::CsvWriter;
pub use self::json::JsonWriter;
pub use self::markdown::MarkdownWriter;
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
