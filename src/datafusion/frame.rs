//! Writing a `DataFrame` as R's files.

use std::sync::Arc;

use arrow_array::RecordBatch;
use async_trait::async_trait;
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlanBuilder;
use datafusion::prelude::DataFrame;

use super::format::QdataFormat;
use super::write::copy::OVERWRITE;
use super::write::guard;
use super::write::tags::computed_doubles;
use crate::write::{WriteFormat, WriteOptions};

mod sealed {
    pub trait Sealed {}
    impl Sealed for datafusion::prelude::DataFrame {}
}

/// How rows are laid out in a folder. It stands in for `DataFrameWriteOptions`, which only DataFusion can read.
#[derive(Debug, Clone, Default)]
pub struct FolderOptions {
    partition_by: Vec<String>,
    overwrite: bool,
}

impl FolderOptions {
    /// One file, or one more file in a folder.
    pub fn new() -> Self {
        Self::default()
    }

    /// Writes a `name=value` folder for each value of these columns.
    pub fn with_partition_by(self, columns: impl IntoIterator<Item: Into<String>>) -> Self {
        Self {
            partition_by: columns.into_iter().map(Into::into).collect(),
            ..self
        }
    }

    /// Removes the files that earlier writes left in the folder, once the new ones are complete.
    pub fn with_overwrite(self, overwrite: bool) -> Self {
        Self { overwrite, ..self }
    }
}

/// Writing R's files from a [`DataFrame`].
#[async_trait]
pub trait QdataFrame: sealed::Sealed {
    /// Writes `.qd`, `.rds` or `.RData`, in the style of `write_parquet`, and gives the number of rows.
    /// The format is that of `options`, or else follows the path's extension. A folder gets `.qd`.
    ///
    /// ```
    /// use datafusion::prelude::SessionContext;
    /// use qdata::datafusion::{FolderOptions, QdataContext, QdataFrame};
    ///
    /// # #[tokio::main]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().to_str().unwrap();
    /// let iris = SessionContext::new().read_qdata("examples/data/iris.qd", Default::default()).await?;
    /// iris.write_qdata(path, FolderOptions::new().with_partition_by(["Species"]), None).await?;
    /// assert_eq!(qdata::Table::open(path, &Default::default())?.files().len(), 3);
    /// # Ok(())
    /// # }
    /// ```
    async fn write_qdata(
        self,
        path: &str,
        folder: FolderOptions,
        options: Option<WriteOptions>,
    ) -> Result<Vec<RecordBatch>>;
}

#[async_trait]
impl QdataFrame for DataFrame {
    async fn write_qdata(
        self,
        path: &str,
        folder: FolderOptions,
        options: Option<WriteOptions>,
    ) -> Result<Vec<RecordBatch>> {
        let options = options.unwrap_or_default();
        let mut format =
            QdataFormat::new().with_extension(match options.format_for(&path.into()) {
                WriteFormat::Qdata => "qd",
                WriteFormat::Rds => "rds",
                WriteFormat::RData => "RData",
            });
        format.computed = computed_doubles(self.logical_plan());
        format.options = options.to_pairs();
        format
            .options
            .push((OVERWRITE.into(), folder.overwrite.to_string()));
        let (state, query) = self.into_parts();
        let file_type = format_as_file_type(Arc::new(format));
        let copy = LogicalPlanBuilder::copy_to(
            query,
            path.into(),
            file_type,
            Default::default(),
            folder.partition_by,
        )?;
        let copy = copy.build()?;
        // The session may not have the rule that does this.
        guard::check_plan(&copy)?;
        DataFrame::new(state, copy).collect().await
    }
}
