//! Arrow batches as an R data frame: the inverse of the mapping.

use std::io::{Seek, Write};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parking_lot::Mutex;

use super::options::WriteOptions;
use super::save::{to_bytes, write, write_into};
use crate::convert::classes::{DataFrameWriter, Target};
use crate::convert::from_arrow::{Rows, SpillFile};
use crate::convert::with_unique_names;
use crate::storage::Location;
use crate::{Error, Result};

/// Collects Arrow batches, and writes them as one data frame in one of R's formats.
///
/// Those formats store one whole column after another, so columns wait in a temporary file, in the
/// system's temporary folder, and memory does not grow with the rows.
///
/// ```
/// use qdata::{FrameWriter, ReadOptions, Table, WriteOptions};
///
/// let iris = Table::open("examples/data/iris.qd", &ReadOptions::new())?;
/// let mut writer = FrameWriter::new(iris.schema(), &WriteOptions::new())?;
/// for batch in iris.scan().build()? {
///     writer.write(&batch?)?;
/// }
/// let copy = Table::open(writer.into_bytes()?, &ReadOptions::new())?;
/// assert_eq!((copy.schema(), copy.num_rows()), (iris.schema(), 150));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct FrameWriter {
    schema: SchemaRef,
    options: WriteOptions,
    frame: DataFrameWriter,
    file: Arc<Mutex<SpillFile>>,
    rows: usize,
    /// After a failed write the columns differ in length, so the failure is final.
    failure: Option<Error>,
}

impl std::fmt::Debug for FrameWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FrameWriter")
            .field("schema", &self.schema)
            .field("rows", &self.rows)
            .finish_non_exhaustive()
    }
}

impl FrameWriter {
    /// Fails if R has no type for a column. A repeated name takes a suffix, as in `id_2`.
    pub fn new(schema: SchemaRef, options: &WriteOptions) -> Result<Self> {
        Self::spilling_to(Arc::default(), schema, options)
    }

    /// An empty writer that shares this one's temporary file and memory budget.
    #[cfg(feature = "export")]
    pub(crate) fn sibling(&self) -> Result<Self> {
        Self::spilling_to(
            Arc::clone(&self.file),
            Arc::clone(&self.schema),
            &self.options,
        )
    }

    fn spilling_to(
        file: Arc<Mutex<SpillFile>>,
        schema: SchemaRef,
        options: &WriteOptions,
    ) -> Result<Self> {
        let target = Target {
            narrow_integers: options.narrow_integers,
            in_list: false,
        };
        let (fields, row_names) = (
            with_unique_names(schema.fields()),
            options.row_names.as_deref(),
        );
        let frame = DataFrameWriter::for_table(&fields, row_names, target, &mut file.lock())?;
        Ok(Self {
            schema,
            options: options.clone(),
            frame,
            file,
            rows: 0,
            failure: None,
        })
    }

    /// Appends a batch, whose columns have the schema's types.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.check()?;
        self.append(batch)
            .inspect_err(|error| self.failure = Some(error.clone()))
    }

    fn append(&mut self, batch: &RecordBatch) -> Result<()> {
        // Converting a slice at a time keeps the copies small.
        const STEP: usize = 1 << 16;
        let (ours, theirs) = (self.schema.fields(), batch.schema_ref().fields());
        if ours.len() != theirs.len()
            || ours
                .iter()
                .zip(theirs)
                .any(|(a, b)| !a.data_type().equals_datatype(b.data_type()))
        {
            return Err(Error::invalid(
                "a batch has other columns than the writer's schema",
            ));
        }
        if self.rows + batch.num_rows() > i32::MAX as usize {
            return Err(Error::limit(
                "an R data frame holds at most 2147483647 rows; write several files",
            ));
        }
        for start in (0..batch.num_rows()).step_by(STEP) {
            let slice = batch.slice(start, STEP.min(batch.num_rows() - start));
            self.frame
                .append_columns(slice.columns(), &mut self.file.lock())
                .map_err(|e| e.map_row(|row| self.rows + row))?;
            self.rows += slice.num_rows();
        }
        Ok(())
    }

    fn check(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn with_frame<T>(self, save: impl FnOnce(&Rows<'_>, &WriteOptions) -> Result<T>) -> Result<T> {
        self.check()?;
        save(
            &Rows::new(&self.frame, 0..self.rows, &self.file.lock()),
            &self.options,
        )
    }

    /// The rows written so far.
    pub fn num_rows(&self) -> usize {
        self.rows
    }

    /// Writes the data frame as [`write`](crate::write()) does.
    pub fn finish(self, to: impl Into<Location>) -> Result<()> {
        self.with_frame(|frame, options| write(to, frame, options))
    }

    /// Writes the data frame to an empty file of your own, as qdata unless the options say otherwise.
    pub fn finish_into(self, mut out: impl Write + Seek) -> Result<()> {
        self.with_frame(|frame, options| write_into(&mut out, frame, options))
    }

    /// As [`finish_into`](Self::finish_into), with the options that this name calls for.
    #[cfg(feature = "export")]
    pub(crate) fn finish_as(self, name: &Location, mut out: impl Write + Seek) -> Result<()> {
        self.with_frame(|frame, options| write_into(&mut out, frame, &options.for_target(name)))
    }

    /// Writes the data frame to memory.
    pub fn into_bytes(self) -> Result<Vec<u8>> {
        self.with_frame(|frame, options| to_bytes(frame, options))
    }
}
