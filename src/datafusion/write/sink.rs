//! Runs `COPY … TO` and `INSERT`: one file, or a folder with one for each partition.

use std::fmt;
use std::sync::Arc;

use arrow_array::{RecordBatch, UInt32Array};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, SchemaRef};
use async_trait::async_trait;
use datafusion::datasource::sink::DataSink;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType};
use futures::TryStreamExt;
use indexmap::IndexMap;

use super::destination::Destination;
use super::existing_files::staying;
use crate::datafusion::session::SessionFiles;
use crate::export::{ExportOptions, FileWriter, TableFormat};
use crate::read::{partition_folder, text_mark};
use crate::storage::{Address, FolderWrite, create_partition_folder, unblock};
use crate::util::scope::warn;
use crate::write::{DEFAULT_OBJECT, WriteFormat};
use crate::{Error, Result, Warning};

#[derive(Debug, Clone)]
pub(crate) struct QdataSink {
    pub destination: Destination,
    schema: SchemaRef,
}

impl QdataSink {
    /// Fails now, and not after the query has run, if an option is wrong or the format has no type for a column.
    pub fn new(destination: Destination, schema: SchemaRef) -> Result<Self> {
        let sink = Self {
            destination,
            schema,
        };
        let check = || {
            let (_, stored) = sink.columns()?;
            let options = sink.destination.export_options(&Default::default())?;
            let location = sink.destination.location.clone();
            FileWriter::create_later(
                location,
                sink.schema.project(&stored)?.into(),
                &options,
                None,
            )
            .map(drop)
        };
        check().map_err(|error| error.in_file(&sink.destination.location))?;
        Ok(sink)
    }

    /// The positions of the keys, and of the columns that go into the files.
    fn columns(&self) -> Result<(Vec<usize>, Vec<usize>)> {
        let Destination {
            partition_by,
            keep_partition_columns,
            ..
        } = &self.destination;
        let keys = partition_by
            .iter()
            .map(|name| self.schema.index_of(name))
            .collect::<Result<Vec<_>, _>>()?;
        let stored = (0..self.schema.fields().len())
            .filter(|at| *keep_partition_columns || !keys.contains(at))
            .collect();
        Ok((keys, stored))
    }
}

/// The files of one write.
struct Partitions {
    target: Address,
    /// `None` if the target is one file.
    folder: Option<FolderWrite>,
    /// For the files that the folder keeps.
    staying: Option<Warning>,
    /// The end of the new files' names.
    extension: String,
    options: ExportOptions,
    schema: SchemaRef,
    keys: Vec<usize>,
    stored: Vec<usize>,
    /// By the value of each key, as text.
    writers: IndexMap<Vec<Option<String>>, FileWriter>,
}

impl Partitions {
    fn start(sink: &QdataSink, target: Address, mut options: ExportOptions) -> Result<Self> {
        let (
            Destination {
                extension, mode, ..
            },
            (keys, stored),
        ) = (&sink.destination, sink.columns()?);
        let is_folder = !keys.is_empty() || target.is_folder();
        if is_folder
            && options.format() == TableFormat::R(WriteFormat::RData)
            && !sink.destination.has_option("object")
        {
            // The files' own names are random.
            options = options.set("object", DEFAULT_OBJECT)?;
        }
        if let Address::Path(path) = &target
            && let Some(folder) = path.parent().filter(|_| !options.format().holds_objects())
        {
            // DataFusion's own writers make the folders on the way.
            std::fs::create_dir_all(folder)?;
        }
        let mut partitions = Self {
            folder: is_folder
                .then(|| FolderWrite::start(target.clone(), *mode))
                .transpose()?,
            staying: is_folder.then(|| staying(&target, *mode)).flatten(),
            target,
            extension: format!("{extension}{}", options.compression_suffix()),
            options,
            schema: Arc::clone(&sink.schema),
            keys,
            stored,
            writers: IndexMap::new(),
        };
        if partitions.keys.is_empty() {
            partitions.writer(Vec::new())?;
        }
        Ok(partitions)
    }

    fn writer(&mut self, values: Vec<Option<String>>) -> Result<&mut FileWriter> {
        if !self.writers.contains_key(&values) {
            let (to, schema) = (
                self.address(&values)?.into_location(),
                self.schema.project(&self.stored)?.into(),
            );
            let writer = match self.folder.is_some() {
                true => FileWriter::create_later(
                    to,
                    schema,
                    &self.options,
                    self.writers.values().next(),
                )?,
                false => FileWriter::create(to, schema, &self.options)?,
            };
            self.writers.insert(values.clone(), writer);
        }
        Ok(&mut self.writers[&values])
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let stored = batch.project(&self.stored)?;
        if self.keys.is_empty() {
            return self.writers[0].write(&stored);
        }
        let mut partitions = vec![Vec::new(); batch.num_rows()];
        for &key in &self.keys {
            let (column, format) = (batch.column(key), FormatOptions::default());
            let (values, nulls) = (
                ArrayFormatter::try_new(column, &format)?,
                column.logical_nulls(),
            );
            for (row, partition) in partitions.iter_mut().enumerate() {
                let is_valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
                partition.push(
                    is_valid
                        .then(|| values.value(row).try_to_string())
                        .transpose()?,
                );
            }
        }
        let mut rows: IndexMap<_, Vec<u32>> = IndexMap::new();
        for (partition, row) in partitions.into_iter().zip(0..) {
            rows.entry(partition).or_default().push(row);
        }
        for (partition, rows) in rows {
            self.writer(partition)?
                .write(&arrow_select::take::take_record_batch(
                    &stored,
                    &UInt32Array::from(rows),
                )?)?;
        }
        Ok(())
    }

    /// A folder gains files under new names.
    fn address(&self, values: &[Option<String>]) -> Result<Address> {
        let Some(write) = &self.folder else {
            return Ok(self.target.clone());
        };
        let (mut folder, mut name) = (String::new(), write.stem().to_string());
        for (depth, (&key, value)) in self.keys.iter().zip(values).enumerate() {
            let field = self.schema.field(key);
            folder += &(partition_folder(field.name(), value.as_deref()) + "/");
            if let Address::Path(path) = self.target.join(&folder) {
                create_partition_folder(&path)?;
            }
            let is_text = match field.data_type() {
                DataType::Dictionary(_, labels) => labels.is_string(),
                other => other.is_string(),
            };
            if let Some(text) = value.as_ref().filter(|_| is_text) {
                name += &text_mark(text, values.len() - depth);
            }
        }
        let folder = self.target.join(&folder);
        if let Address::Path(path) = &folder {
            std::fs::create_dir_all(path)?;
        }
        Ok(folder.join(&format!("{name}.{}", self.extension)))
    }

    fn finish(self) -> Result<u64> {
        let rows = self
            .writers
            .values()
            .map(|writer| writer.num_rows() as u64)
            .sum();
        let count = self.writers.len();
        let put_files = || self.writers.into_values().try_for_each(FileWriter::finish);
        match self.folder {
            Some(write) => write.commit(count, put_files)?,
            None => put_files()?,
        }
        self.staying.into_iter().for_each(warn);
        Ok(rows)
    }
}

impl DisplayAs for QdataSink {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "QdataSink({})", self.destination.location)
    }
}

#[async_trait]
impl DataSink for QdataSink {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    async fn write_all(
        &self,
        mut batches: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> datafusion::error::Result<u64> {
        let location = self.destination.location.clone();
        let named = |error: Error| error.in_file(&location);
        let files = SessionFiles::of(context.session_config(), &context.runtime_env());
        let target = Address::resolve(&files.locate(location.clone()), files.session.stores())?;
        let options = self
            .destination
            .export_options(context.session_config().options())
            .map_err(named)?;
        let (sink, session) = (self.clone(), files.session.clone());
        let start = move || session.install(|| Partitions::start(&sink, target, options));
        let mut partitions = unblock(start).await.map_err(named)?;
        while let Some(batch) = batches.try_next().await? {
            let session = files.session.clone();
            partitions = unblock(move || {
                session
                    .install(|| partitions.write(&batch))
                    .map(|()| partitions)
            })
            .await
            .map_err(named)?;
        }
        Ok(
            unblock(move || files.session.install(|| partitions.finish()))
                .await
                .map_err(named)?,
        )
    }
}
