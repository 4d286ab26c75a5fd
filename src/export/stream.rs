//! The formats that are written from start to end.

use std::fmt;
use std::io::Write;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{Schema, SchemaRef};

use super::format::TableFormat;
use super::ipc::IpcWriter;
use super::options::ExportOptions;
use super::parquet::ParquetWriter;
use super::text::TextWriter;
use crate::convert::from_arrow::tagged_nulls;
use crate::convert::with_unique_names;
use crate::util::scope::warn;
use crate::{Error, Result, Warning, WarningKind};

/// Writes a table to any stream of bytes, in any format but R's own.
pub struct StreamWriter<W: Write + Send> {
    schema: SchemaRef,
    encoder: Encoder<W>,
    /// The columns in which no tagged NA has been met.
    untagged: Vec<usize>,
}

enum Encoder<W: Write + Send> {
    Text(TextWriter<W>),
    Ipc(Box<IpcWriter<W>>),
    Parquet(Box<ParquetWriter<W>>),
}

impl<W: Write + Send> StreamWriter<W> {
    /// Starts the table. A repeated name takes a suffix, as in `id_2`.
    pub fn new(out: W, schema: SchemaRef, options: &ExportOptions) -> Result<Self> {
        let schema = Schema::new_with_metadata(
            with_unique_names(schema.fields()),
            schema.metadata().clone(),
        );
        let encoder = match options.format {
            format if format.holds_objects() => {
                return Err(Error::invalid(
                    "R's formats cannot be streamed; use a FileWriter or a FrameWriter",
                ));
            }
            TableFormat::Arrow => {
                Encoder::Ipc(IpcWriter::new(out, &schema, options.ipc_codec)?.into())
            }
            TableFormat::Parquet => {
                Encoder::Parquet(ParquetWriter::new(out, &schema, &options.parquet)?.into())
            }
            _ => Encoder::Text(TextWriter::new(out, &schema, options)?),
        };
        // Text has no attributes, so nobody expects it to keep a tag.
        let untagged = (0..schema.fields().len())
            .filter(|_| !options.format.is_text())
            .collect();
        Ok(Self {
            schema: schema.into(),
            encoder,
            untagged,
        })
    }

    /// Appends a batch, whose columns have the schema's types.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        // The types are not compared: on a cluster, a batch may have another form of text than its stream.
        if batch.num_columns() != self.schema.fields().len() {
            return Err(Error::invalid(
                "a batch has other columns than the writer's schema",
            ));
        }
        self.warn_of_tags(batch);
        match &mut self.encoder {
            Encoder::Text(writer) => writer.write(&renamed(batch, &self.schema)?),
            Encoder::Ipc(writer) => writer.write(batch),
            Encoder::Parquet(writer) => writer.write(batch),
        }
    }

    fn warn_of_tags(&mut self, batch: &RecordBatch) {
        for tagged in self
            .untagged
            .extract_if(.., |at| !tagged_nulls(batch.column(*at)).is_empty())
        {
            let message = format!(
                "column {:?}: this format cannot tell haven's tagged NAs from others; the option `labels` makes levels of those that have a label",
                self.schema.field(tagged).name()
            );
            warn(Warning::new(WarningKind::Altered, message));
        }
    }

    /// Ends the table, and gives the stream back.
    pub fn finish(self) -> Result<W> {
        let mut out = match self.encoder {
            Encoder::Text(writer) => writer.finish()?,
            Encoder::Ipc(writer) => writer.finish()?,
            Encoder::Parquet(writer) => writer.finish()?,
        };
        out.flush()?;
        Ok(out)
    }
}

fn renamed(batch: &RecordBatch, names: &Schema) -> Result<RecordBatch> {
    let fields = batch.schema_ref().fields().iter().zip(names.fields());
    let fields = fields.map(|(field, named)| field.as_ref().clone().with_name(named.name()));
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let schema = Arc::new(Schema::new(Vec::from_iter(fields)));
    Ok(RecordBatch::try_new_with_options(
        schema,
        batch.columns().to_vec(),
        &options,
    )?)
}

impl<W: Write + Send> fmt::Debug for StreamWriter<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("StreamWriter")
            .field("schema", &self.schema)
            .finish_non_exhaustive()
    }
}
