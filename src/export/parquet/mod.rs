//! Parquet, with its columns encoded in parallel.

mod factor;
mod geo;
mod pages;
mod projjson;
mod wkt;

use std::io::Write;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{FieldRef, Schema};
use parquet::arrow::arrow_writer::{
    ArrowColumnChunk, ArrowColumnWriter, ArrowRowGroupWriterFactory, compute_leaves,
};
use parquet::arrow::{ArrowSchemaConverter, add_encoded_arrow_schema_to_metadata};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use rayon::prelude::*;

use self::factor::FactorWriter;
use super::portable::{self, Container};
use super::r_arrow;
use crate::convert::metadata;
use crate::{Error, Result};

/// A row group ends once it takes this much memory.
const ROW_GROUP_BYTES: usize = 128 << 20;

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::External(cause) => match cause.downcast::<std::io::Error>() {
                Ok(cause) => (*cause).into(),
                Err(cause) => Self::conversion(cause),
            },
            other => Self::conversion(other),
        }
    }
}

pub(super) struct ParquetWriter<W: Write + Send> {
    file: SerializedFileWriter<W>,
    factory: ArrowRowGroupWriterFactory,
    columns: Vec<Column>,
    /// In the current row group.
    rows: usize,
}

struct Column {
    field: FieldRef,
    factor: Option<FactorWriter>,
    /// In the current row group, unless it is a factor.
    leaves: Vec<ArrowColumnWriter>,
}

impl Column {
    fn write(&mut self, array: &ArrayRef) -> Result<()> {
        if let Some(factor) = &mut self.factor {
            return factor.write(array);
        }
        let leaves = compute_leaves(
            &self.field,
            &portable::values(array, self.field.data_type())?,
        )?;
        Ok(self
            .leaves
            .iter_mut()
            .zip(&leaves)
            .try_for_each(|(writer, leaf)| writer.write(leaf))?)
    }

    fn memory_size(&self) -> usize {
        let leaves: usize = self.leaves.iter().map(ArrowColumnWriter::memory_size).sum();
        leaves + self.factor.as_ref().map_or(0, FactorWriter::memory_size)
    }

    fn close_leaves(&mut self) -> Result<Vec<ArrowColumnChunk>> {
        Ok(self
            .leaves
            .drain(..)
            .map(ArrowColumnWriter::close)
            .collect::<Result<_, _>>()?)
    }
}

impl<W: Write + Send> ParquetWriter<W> {
    pub fn new(out: W, schema: &Schema, properties: &WriterProperties) -> Result<Self> {
        let mut schema = portable::schema(schema, Container::Parquet)?;
        geo::describe(&mut schema);
        let converter = ArrowSchemaConverter::new().with_coerce_types(properties.coerce_types());
        let layout = converter.convert(&schema)?;
        let mut properties = properties.clone();
        add_encoded_arrow_schema_to_metadata(&schema, &mut properties);
        let mut file =
            SerializedFileWriter::new(out, layout.root_schema_ptr(), Arc::new(properties))?;
        // R's arrow and the readers of GeoParquet look here, and not in the Arrow schema.
        for key in [r_arrow::KEY, geo::KEY] {
            if let Some(value) = schema.metadata().get(key) {
                file.append_key_value_metadata(KeyValue::new(key.into(), value.clone()));
            }
        }
        let new_column = |field: &FieldRef| Column {
            field: Arc::clone(field),
            factor: None,
            leaves: Vec::new(),
        };
        let mut columns = Vec::from_iter(schema.fields().iter().map(new_column));
        for (leaf, descriptor) in layout.columns().iter().enumerate() {
            let column = &mut columns[layout.get_column_root_idx(leaf)];
            if metadata::is_factor(&column.field) {
                column.factor = Some(FactorWriter::new(
                    &column.field,
                    Arc::clone(descriptor),
                    file.properties(),
                ));
            }
        }
        Ok(Self {
            factory: ArrowRowGroupWriterFactory::new(&file, schema.into()),
            file,
            columns,
            rows: 0,
        })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let properties = Arc::clone(self.file.properties());
        let most_rows = properties.max_row_group_row_count().unwrap_or(usize::MAX);
        let most_bytes = properties.max_row_group_bytes().unwrap_or(ROW_GROUP_BYTES);
        let mut start = 0;
        while start < batch.num_rows() && !self.columns.is_empty() {
            if self.rows == 0 {
                self.start_row_group()?;
            }
            let rows = batch.slice(start, (most_rows - self.rows).min(batch.num_rows() - start));
            let columns = self.columns.par_iter_mut().zip(rows.columns());
            columns.try_for_each(|(column, array)| {
                column
                    .write(array)
                    .map_err(|error| error.in_column(column.field.name()))
            })?;
            (start, self.rows) = (start + rows.num_rows(), self.rows + rows.num_rows());
            if self.rows == most_rows
                || self.columns.iter().map(Column::memory_size).sum::<usize>() > most_bytes
            {
                self.end_row_group()?;
            }
        }
        Ok(())
    }

    fn start_row_group(&mut self) -> Result<()> {
        let writers = self
            .factory
            .create_column_writers(self.file.flushed_row_groups().len())?;
        for (leaf, writer) in writers.into_iter().enumerate() {
            let column = &mut self.columns[self.file.schema_descr().get_column_root_idx(leaf)];
            column
                .leaves
                .extend(column.factor.is_none().then_some(writer));
        }
        Ok(())
    }

    fn end_row_group(&mut self) -> Result<()> {
        let chunks = self
            .columns
            .par_iter_mut()
            .map(Column::close_leaves)
            .collect::<Result<Vec<_>>>()?;
        let mut group = self.file.next_row_group()?;
        for (column, leaves) in self.columns.iter_mut().zip(chunks) {
            if let Some(factor) = &mut column.factor {
                let (bytes, description) = factor.end_chunk()?;
                group.append_column(&bytes, description)?;
            }
            leaves
                .into_iter()
                .try_for_each(|leaf| leaf.append_to_row_group(&mut group))?;
        }
        group.close()?;
        self.rows = 0;
        Ok(())
    }

    pub fn finish(mut self) -> Result<W> {
        if self.rows > 0 {
            self.end_row_group()?;
        }
        Ok(self.file.into_inner()?)
    }
}
