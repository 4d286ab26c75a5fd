//! Batches as text, and as other engines' files.

mod binary;
mod csv;
mod json;
mod table;

use datafusion::arrow::array::RecordBatch;

pub use self::binary::{IpcWriter, ParquetWriter};
pub use self::csv::CsvWriter;
pub use self::json::JsonWriter;
pub use self::table::{TableWriter, grid};
use crate::report::Result;

pub trait BatchWriter {
    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    /// Whether further batches would not be shown.
    fn is_full(&self) -> bool {
        false
    }

    fn finish(self: Box<Self>) -> Result<()>;
}
