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

use super::existing_files::WriteMode;
use crate::datafusion::session::SessionFiles;
use crate::read::{partition_folder, text_mark};
use crate::storage::{Address, Location, unblock};
use crate::write::{FrameWriter, WriteFormat, WriteOptions};
use crate::{Error, Result};

#[derive(Debug, Clone)]
pub(crate) struct Destination {
    pub location: Location,
    pub extension: String,
    /// For `WriteOptions::set`.
    pub options: Vec<(String, String)>,
    pub partition_by: Vec<String>,
    pub keep_partition_columns: bool,
    pub mode: WriteMode,
}

#[derive(Debug)]
pub(crate) struct QdataSink {
    pub destination: Destination,
    schema: SchemaRef,
}

impl QdataSink {
    /// Fails now, and not after the query has run, if R has no type for a column.
    pub fn new(destination: Destination, schema: SchemaRef) -> Result<Self> {
        let sink = Self {
            destination,
            schema,
        };
        sink.start()
            .map_err(|error| error.in_file(&sink.destination.location))?;
        Ok(sink)
    }

    fn start(&self) -> Result<Partitions> {
        let Destination {
            extension,
            options,
            partition_by,
            keep_partition_columns,
            ..
        } = &self.destination;
        let format = WriteOptions::new().with_format(if extension == "rds" {
            WriteFormat::Rds
        } else {
            WriteFormat::Qdata
        });
        let options = options
            .iter()
            .try_fold(format, |options, (key, value)| options.set(key, value))?;
        let keys = partition_by
            .iter()
            .map(|name| self.schema.index_of(name))
            .collect::<Result<Vec<_>, _>>()?;
        let stored: Vec<usize> = (0..self.schema.fields().len())
            .filter(|at| *keep_partition_columns || !keys.contains(at))
            .collect();
        let template = FrameWriter::new(self.schema.project(&stored)?.into(), &options)?;
        let writers = if keys.is_empty() {
            [(Vec::new(), template.sibling()?)].into()
        } else {
            IndexMap::new()
        };
        Ok(Partitions {
            keys,
            stored,
            template,
            writers,
            schema: Arc::clone(&self.schema),
        })
    }
}

struct Partitions {
    keys: Vec<usize>,
    stored: Vec<usize>,
    template: FrameWriter,
    /// By the value of each key, as text.
    writers: IndexMap<Vec<Option<String>>, FrameWriter>,
    schema: SchemaRef,
}

impl Partitions {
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
            let writer = match self.writers.entry(partition) {
                indexmap::map::Entry::Occupied(known) => known.into_mut(),
                indexmap::map::Entry::Vacant(new) => new.insert(self.template.sibling()?),
            };
            writer.write(&arrow_select::take::take_record_batch(
                &stored,
                &UInt32Array::from(rows),
            )?)?;
        }
        Ok(())
    }

    /// A folder gains files under new names.
    fn finish(self, target: Address, extension: &str, mode: WriteMode) -> Result<u64> {
        let is_folder = !self.keys.is_empty() || target.is_folder();
        let existing = if is_folder {
            mode.list(&target)?
        } else {
            Vec::new()
        };
        let stem = mode.new_stem();
        let mut rows = 0;
        for (values, writer) in self.writers {
            let (mut folder, mut name) = (String::new(), stem.clone());
            for (depth, (&key, value)) in self.keys.iter().zip(&values).enumerate() {
                let field = self.schema.field(key);
                folder += &(partition_folder(field.name(), value.as_deref()) + "/");
                let is_text = match field.data_type() {
                    DataType::Dictionary(_, labels) => labels.is_string(),
                    other => other.is_string(),
                };
                if let Some(text) = value.as_ref().filter(|_| is_text) {
                    name += &text_mark(text, values.len() - depth);
                }
            }
            let name = format!("{name}.{extension}");
            rows += writer.num_rows() as u64;
            writer.finish(
                if is_folder {
                    within(&target, &folder, &name)?
                } else {
                    target.clone()
                }
                .into_location(),
            )?;
        }
        mode.settle(&target, existing)?;
        Ok(rows)
    }
}

fn within(root: &Address, folder: &str, name: &str) -> Result<Address> {
    Ok(match root {
        Address::Path(path) => {
            std::fs::create_dir_all(path.join(folder))?;
            Address::Path(path.join(folder).join(name))
        }
        Address::Object(object) => Address::Object(object.with_path(
            format!("{}/{folder}{name}", object.path.trim_end_matches('/')).trim_start_matches('/'),
        )),
        Address::Bytes(_) => return Err(Error::invalid("bytes are not a place to write to")),
    })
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
        let Destination {
            location,
            extension,
            mode,
            ..
        } = self.destination.clone();
        let named = |error: Error| error.in_file(&location);
        let files = SessionFiles::of(context.session_config(), &context.runtime_env());
        let target = Address::resolve(&files.locate(location.clone()), files.session.stores())?;
        let mut partitions = files.session.install(|| self.start()).map_err(named)?;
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
        Ok(unblock(move || {
            files
                .session
                .install(|| partitions.finish(target, &extension, mode))
        })
        .await
        .map_err(named)?)
    }
}
