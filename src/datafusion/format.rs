//! R's files as one of DataFusion's file formats.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use arrow_schema::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::stats::Precision;
use datafusion::common::{GetExt, Statistics};
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::{FileFormat, FileFormatFactory};
use datafusion::datasource::physical_plan::{FileScanConfig, FileSinkConfig, FileSource};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::error::Result;
use datafusion::physical_expr::LexRequirement;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion_datasource::TableSchema;
use object_store::local::LocalFileSystem;
use object_store::{ObjectMeta, ObjectStore};

use super::scan::{ListedSource, ScanPlan};
use super::session::is_default_local;
use super::write::{QdataSink, copy};
use crate::convert::metadata::COMPUTED;
use crate::read::{Constants, ReadOptions, Table, TargetSchema};
use crate::storage::remote::StorePath;
use crate::storage::{Address, INDEX_SUFFIX, unblock};

/// R's files for a `ListingTable`, and for whatever else takes a [`FileFormat`]. It shares its scan
/// with [`QdataTable`](super::QdataTable), which also finds partitions and a folder's index by itself.
///
/// ```
/// use std::sync::Arc;
///
/// use datafusion::datasource::listing::ListingOptions;
/// use datafusion::prelude::SessionContext;
/// use qdata::datafusion::QdataFormat;
///
/// # #[tokio::main]
/// # async fn main() -> datafusion::error::Result<()> {
/// let context = SessionContext::new();
/// let listing = ListingOptions::new(Arc::new(QdataFormat::new()));
/// context.register_listing_table("iris", "examples/data/iris.qd", listing, None, None).await?;
/// assert_eq!(context.table("iris").await?.count().await?, 150);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct QdataFormat {
    pub(crate) extension: String,
    read: ReadOptions,
    /// For writing, as SQL gives them.
    pub(crate) options: Vec<(String, String)>,
    /// The target of a `COPY`, if its URL holds a credential.
    pub(crate) signed_url: Option<String>,
    /// The positions of the written columns whose nulls the query may have made.
    pub(crate) computed: Vec<usize>,
    session: crate::read::Session,
}

impl Default for QdataFormat {
    fn default() -> Self {
        Self::new()
    }
}

impl QdataFormat {
    /// For files named `.qd`, with the default options.
    pub fn new() -> Self {
        Self {
            extension: "qd".into(),
            read: ReadOptions::new(),
            options: Vec::new(),
            signed_url: None,
            computed: Vec::new(),
            session: crate::read::Session::implicit(),
        }
    }

    /// What the names of a table's files end with, such as `rds`. Any of R's formats is read, whatever its name.
    pub fn with_extension(self, extension: &str) -> Self {
        Self {
            extension: extension.trim_start_matches('.').into(),
            ..self
        }
    }

    /// How each file becomes a table.
    pub fn with_read_options(self, read: ReadOptions) -> Self {
        Self { read, ..self }
    }

    /// The options that may leave this process.
    #[cfg(feature = "ballista")]
    pub(crate) fn options_without_credentials(&self) -> Vec<(String, String)> {
        let is_storage = |key: &str| {
            crate::storage::remote::is_storage_option(key.trim_start_matches("format."))
        };
        self.options
            .iter()
            .filter(|(key, _)| !is_storage(key))
            .cloned()
            .collect()
    }

    fn read_options(&self, state: &dyn Session) -> ReadOptions {
        self.read.clone().or_string_views(
            state
                .config_options()
                .execution
                .parquet
                .schema_force_view_types,
        )
    }

    /// `None` if there are no data files among them.
    async fn open(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        files: Vec<(&ObjectMeta, Constants)>,
        target: TargetSchema,
    ) -> Result<Option<Table>> {
        let address = |object: &ObjectMeta| -> Result<Address> {
            Ok(match is_default_local(store.as_ref()) {
                true => Address::Path(LocalFileSystem::new().path_to_filesystem(&object.location)?),
                false => Address::Object(StorePath::new(
                    Arc::clone(store),
                    "",
                    object.location.as_ref(),
                )),
            })
        };
        let data = files
            .into_iter()
            .filter(|(object, _)| !object.location.as_ref().ends_with(INDEX_SUFFIX));
        let files = data
            .map(|(object, constants)| Ok((address(object)?, constants)))
            .collect::<Result<Vec<_>>>()?;
        if files.is_empty() {
            return Ok(None);
        }
        let (session, options) = (self.session.clone(), self.read_options(state));
        Ok(Some(
            unblock(move || session.open_listed(files, &options, &target)).await?,
        ))
    }
}

impl fmt::Debug for QdataFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("QdataFormat").field(&self.extension).finish()
    }
}

impl GetExt for QdataFormat {
    fn get_ext(&self) -> String {
        self.extension.clone()
    }
}

impl FileFormatFactory for QdataFormat {
    fn create(
        &self,
        _: &dyn Session,
        options: &HashMap<String, String>,
    ) -> Result<Arc<dyn FileFormat>> {
        let mut format = self.clone();
        for (key, value) in options {
            match key.trim_start_matches("format.") {
                name if ReadOptions::NAMES.contains(&name) => {
                    format.read = format.read.set(name, value)?
                }
                _ => format.options.push((key.clone(), value.clone())),
            }
        }
        Ok(Arc::new(format))
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        Arc::new(self.clone())
    }
}

#[async_trait]
impl FileFormat for QdataFormat {
    fn get_ext(&self) -> String {
        self.extension.clone()
    }

    fn get_ext_with_compression(&self, _: &FileCompressionType) -> Result<String> {
        Ok(self.extension.clone())
    }

    fn compression_type(&self) -> Option<FileCompressionType> {
        None
    }

    async fn infer_schema(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        objects: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        let mut files = Vec::from_iter(objects.iter().map(|object| (object, Constants::new())));
        files.sort_by_key(|(object, _)| &object.location);
        let table = self
            .open(state, store, files, TargetSchema::Inferred)
            .await?;
        Ok(table.map_or_else(|| Schema::empty().into(), |table| table.schema()))
    }

    async fn infer_stats(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        schema: SchemaRef,
        object: &ObjectMeta,
    ) -> Result<Statistics> {
        let table = self
            .open(
                state,
                store,
                vec![(object, Constants::new())],
                TargetSchema::Inferred,
            )
            .await?;
        let rows = table.map_or(0, |table| table.num_rows());
        Ok(Statistics::new_unknown(&schema).with_num_rows(Precision::Exact(rows)))
    }

    async fn create_physical_plan(
        &self,
        state: &dyn Session,
        config: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut files = Vec::new();
        for file in config.file_groups.iter().flat_map(|group| group.iter()) {
            let keys = config
                .table_partition_cols()
                .iter()
                .zip(&file.partition_values);
            let constants = keys.map(|(key, value)| Ok((key.name().clone(), value.to_array()?)));
            files.push((&file.object_meta, constants.collect::<Result<_>>()?));
        }
        files.sort_by_key(|(object, _)| &object.location);
        let store = state.runtime_env().object_store(&config.object_store_url)?;
        let schema = config.file_source.table_schema().table_schema();
        let Some(table) = self
            .open(
                state,
                &store,
                files,
                TargetSchema::Given(Arc::clone(schema)),
            )
            .await?
        else {
            return Ok(Arc::new(EmptyExec::new(config.projected_schema()?)));
        };
        let columns = match config.file_source.projection() {
            Some(projection) => projection
                .iter()
                .filter_map(|picked| picked.expr.downcast_ref().map(Column::index))
                .collect(),
            None => (0..schema.fields().len()).collect(),
        };
        ScanPlan {
            table: &table,
            schema,
            columns,
            options: &self.read_options(state),
        }
        .build(state, None, config.limit)
    }

    fn file_source(&self, schema: TableSchema) -> Arc<dyn FileSource> {
        Arc::new(ListedSource::new(schema))
    }

    async fn create_writer_physical_plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _: &dyn Session,
        config: FileSinkConfig,
        order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let mut fields = Vec::from_iter(
            config
                .output_schema
                .fields()
                .iter()
                .map(|field| field.as_ref().clone()),
        );
        for &position in &self.computed {
            fields[position]
                .metadata_mut()
                .insert(COMPUTED.into(), "true".into());
        }
        let schema =
            Schema::new_with_metadata(fields, config.output_schema.metadata().clone()).into();
        let destination = copy::destination(
            &self.extension,
            &self.options,
            self.signed_url.as_deref(),
            config,
        )?;
        let sink = QdataSink::new(destination, schema)?;
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), order)))
    }
}
