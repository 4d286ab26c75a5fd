//! Arrow IPC files and Parquet.

use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::{AsArray, RecordBatch};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::arrow::ipc::writer::FileWriter;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::Compression;
use datafusion::parquet::file::properties::WriterProperties;

use super::BatchWriter;
use crate::terminal::report::Result;

/// A row group ends once it takes this much memory.
const ROW_GROUP_BYTES: usize = 128 << 20;

pub struct IpcWriter<W: Write>(FileWriter<W>);

impl<W: Write> IpcWriter<W> {
    pub fn new(out: W, schema: &Schema) -> Result<Self> {
        Ok(Self(FileWriter::try_new(out, schema)?))
    }
}

impl<W: Write> BatchWriter for IpcWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        Ok(self.0.write(batch)?)
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(self.0.into_inner()?.flush()?)
    }
}

pub struct ParquetWriter<W: Write + Send>(ArrowWriter<W>);

impl<W: Write + Send> ParquetWriter<W> {
    /// Parquet keeps neither the order of levels nor the unused ones, so the schema lists them. The
    /// reader has done that unless they are very many, and then the first batch has them.
    pub fn new(out: W, schema: &SchemaRef, first: Option<&RecordBatch>) -> Result<Self> {
        let with_levels = |(position, field): (usize, &Arc<Field>)| {
            let mut field = field.as_ref().clone();
            let levels = first.and_then(|batch| {
                batch
                    .column(position)
                    .as_any_dictionary_opt()?
                    .values()
                    .as_string_opt::<i32>()
            });
            if let Some(levels) = levels.filter(|_| field.metadata().contains_key("r.class")) {
                field
                    .metadata_mut()
                    .entry("r.levels".into())
                    .or_insert_with(|| serde_json::json!(Vec::from_iter(levels)).to_string());
            }
            field
        };
        let fields: Vec<Field> = schema
            .fields()
            .iter()
            .enumerate()
            .map(with_levels)
            .collect();
        let schema = Schema::new_with_metadata(fields, schema.metadata().clone());
        let properties = WriterProperties::builder()
            .set_compression(Compression::ZSTD(Default::default()))
            .build();
        Ok(Self(ArrowWriter::try_new(
            out,
            schema.into(),
            Some(properties),
        )?))
    }
}

impl<W: Write + Send> BatchWriter for ParquetWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.0.write(batch)?;
        if self.0.memory_size() > ROW_GROUP_BYTES {
            self.0.flush()?;
        }
        Ok(())
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(self.0.into_inner()?.flush()?)
    }
}
