//! Plans `COPY … TO` for qdata and `.rds`.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_schema::SchemaRef;
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{GetExt, Statistics, plan_err};
use datafusion::config::ConfigOptions;
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::{
    FileFormat, FileFormatFactory, file_type_to_format, format_as_file_type,
};
use datafusion::datasource::physical_plan::{FileScanConfig, FileSinkConfig, FileSource};
use datafusion::datasource::sink::DataSinkExec;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_expr::LexRequirement;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::TableSchema;
use object_store::{ObjectMeta, ObjectStore};

use super::session::split_options;
use super::sink::{Destination, QdataSink};
use super::source::QdataSource;
use crate::read::ReadOptions;
use crate::storage::Location;
use crate::util::choice::{BOOLEANS, choose};
use crate::util::url_text::redact;
use crate::write::WriteOptions;

const KEEP_PARTITION_COLUMNS: &str = "execution.keep_partition_by_columns";

/// A format that only writes. A `ListingTable` could not read R's files rightly: it lists by
/// extension and splits by bytes.
#[derive(Clone)]
pub(crate) struct SinkFormat {
    pub extension: String,
    pub options: Vec<(String, String)>,
    /// The target, if its URL holds a credential.
    signed_url: Option<String>,
}

impl SinkFormat {
    pub const EXTENSIONS: [&str; 3] = ["qd", "qdata", "rds"];

    pub fn new(extension: &str) -> Self {
        Self {
            extension: extension.into(),
            options: Vec::new(),
            signed_url: None,
        }
    }

    /// The options that may leave this process.
    #[cfg(feature = "ballista")]
    pub fn options_without_credentials(&self) -> Vec<(String, String)> {
        let is_storage = |key: &str| {
            crate::storage::remote::is_storage_option(key.trim_start_matches("format."))
        };
        self.options
            .iter()
            .filter(|(key, _)| !is_storage(key))
            .cloned()
            .collect()
    }

    fn only_writes<T>() -> Result<T> {
        plan_err!(
            "read R's files with read_qdata(), register_qdata() or STORED AS QDATA, not as a listing table"
        )
    }
}

impl std::fmt::Debug for SinkFormat {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("SinkFormat").field(&self.extension).finish()
    }
}

impl GetExt for SinkFormat {
    fn get_ext(&self) -> String {
        self.extension.clone()
    }
}

impl FileFormatFactory for SinkFormat {
    fn create(
        &self,
        _: &dyn Session,
        options: &HashMap<String, String>,
    ) -> Result<Arc<dyn FileFormat>> {
        let mut format = self.clone();
        format.options.extend(options.clone());
        Ok(Arc::new(format))
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        Arc::new(self.clone())
    }
}

#[async_trait]
impl FileFormat for SinkFormat {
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
        _: &dyn Session,
        _: &Arc<dyn ObjectStore>,
        _: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        Self::only_writes()
    }

    async fn infer_stats(
        &self,
        _: &dyn Session,
        _: &Arc<dyn ObjectStore>,
        _: SchemaRef,
        _: &ObjectMeta,
    ) -> Result<Statistics> {
        Self::only_writes()
    }

    async fn create_physical_plan(
        &self,
        _: &dyn Session,
        _: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Self::only_writes()
    }

    fn file_source(&self, schema: TableSchema) -> Arc<dyn FileSource> {
        Arc::new(QdataSource::new(
            Arc::clone(schema.table_schema()),
            Vec::new(),
            false,
            &ReadOptions::new(),
            &datafusion::execution::runtime_env::RuntimeEnv::default().memory_pool,
        ))
    }

    async fn create_writer_physical_plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        _: &dyn Session,
        config: FileSinkConfig,
        order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let keep = |mut kept: Vec<(String, String)>, key: &str, value: &str| {
            WriteOptions::new().set(key, value)?;
            kept.push((key.into(), value.into()));
            Ok(kept)
        };
        let (own, theirs): (Vec<_>, Vec<_>) = self
            .options
            .iter()
            .cloned()
            .partition(|(key, _)| key != KEEP_PARTITION_COLUMNS);
        let (options, storage) = split_options(own, Vec::new(), keep)?;
        let keep_partition_columns = theirs
            .last()
            .map(|(key, value)| choose(key, value, &BOOLEANS))
            .transpose()?;
        let url = self.signed_url.as_ref().unwrap_or(&config.original_url);
        let destination = Destination {
            location: Location {
                storage,
                ..url.into()
            },
            extension: self.extension.clone(),
            options,
            partition_by: config
                .table_partition_cols
                .into_iter()
                .map(|(name, _)| name)
                .collect(),
            keep_partition_columns: keep_partition_columns
                .unwrap_or(config.keep_partition_by_columns),
        };
        let sink = QdataSink::new(destination, config.output_schema)?;
        Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), order)))
    }
}

/// Moves a `COPY`'s options and any signature into its format. In the plan's own fields, `EXPLAIN`
/// would print the credentials among them, and a cluster would lose the rest.
#[derive(Debug)]
pub(super) struct HideCredentials;

impl AnalyzerRule for HideCredentials {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let hide = |plan| {
            let LogicalPlan::Copy(mut copy) = plan else {
                return Ok(Transformed::no(plan));
            };
            let factory = file_type_to_format(&copy.file_type).ok();
            if let Some(mut format) =
                factory.and_then(|factory| factory.downcast_ref::<SinkFormat>().cloned())
            {
                format.options.extend(copy.options.drain());
                let shown = redact(&copy.output_url);
                if shown != copy.output_url {
                    format.signed_url = Some(std::mem::replace(&mut copy.output_url, shown));
                }
                copy.file_type = format_as_file_type(Arc::new(format));
            }
            Ok(Transformed::yes(LogicalPlan::Copy(copy)))
        };
        Ok(plan.transform_down(hide)?.data)
    }

    fn name(&self) -> &str {
        "qdata_hide_credentials"
    }
}
