//! Arrow IPC files.

use std::io::Write;
use std::sync::Arc;

use arrow_array::{
    ArrayRef, DictionaryArray, Int32Array, RecordBatch, RecordBatchOptions, StringArray,
};
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{DictionaryHandling, FileWriter, IpcWriteOptions};
use arrow_schema::{Field, Schema, SchemaRef};

use super::portable::{self, Container};
use crate::Result;
use crate::convert::from_arrow::LevelCoder;
use crate::convert::metadata;

pub(super) struct IpcWriter<W: Write> {
    writer: FileWriter<W>,
    schema: SchemaRef,
    /// For each column, if it is one.
    factors: Vec<Option<Factor>>,
}

/// A file has one dictionary for a column, which may grow but not change.
struct Factor {
    coder: LevelCoder,
    levels: ArrayRef,
}

impl Factor {
    fn new(field: &Field) -> Self {
        Self {
            coder: LevelCoder::new(field, |_| Ok(())),
            levels: Arc::new(StringArray::new_null(0)),
        }
    }

    fn recode(&mut self, array: &ArrayRef) -> Result<ArrayRef> {
        let codes = self.coder.codes(array)?;
        if self.coder.levels().len() > self.levels.len() {
            self.levels = Arc::new(StringArray::from_iter_values(self.coder.levels()));
        }
        let keys =
            Int32Array::from_iter(codes.into_iter().map(|code| (code > 0).then(|| code - 1)));
        Ok(Arc::new(DictionaryArray::try_new(
            keys,
            Arc::clone(&self.levels),
        )?))
    }
}

impl<W: Write> IpcWriter<W> {
    pub fn new(out: W, schema: &Schema, codec: Option<CompressionType>) -> Result<Self> {
        let schema = Arc::new(portable::schema(schema, Container::Ipc)?);
        let options = IpcWriteOptions::default()
            .try_with_compression(codec)?
            .with_dictionary_handling(DictionaryHandling::Delta);
        let factors = schema
            .fields()
            .iter()
            .map(|field| metadata::is_factor(field).then(|| Factor::new(field)));
        Ok(Self {
            writer: FileWriter::try_new_with_options(out, &schema, options)?,
            factors: factors.collect(),
            schema,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut columns = Vec::new();
        for ((array, field), factor) in batch
            .columns()
            .iter()
            .zip(self.schema.fields())
            .zip(&mut self.factors)
        {
            let column = match factor {
                Some(factor) => factor.recode(array),
                None => portable::values(array, field.data_type()),
            };
            columns.push(column.map_err(|error| error.in_column(field.name()))?);
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(self.writer.write(&RecordBatch::try_new_with_options(
            Arc::clone(&self.schema),
            columns,
            &options,
        )?)?)
    }

    pub fn finish(self) -> Result<W> {
        Ok(self.writer.into_inner()?)
    }
}
