//! A range of rows of one file, as one `PartitionedFile` of a plan.

use std::ops::Range;
use std::sync::Arc;

use arrow_schema::Schema;
use datafusion::common::stats::Precision;
use datafusion::common::{Statistics, internal_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::error::Result;

use crate::read::{ROW_NUMBER, RowRange, TableFile};

/// A file of a scan. On a cluster it is opened only where it is read.
pub(crate) trait ScanFile: std::any::Any + Send + Sync {
    fn name(&self) -> String;

    fn open(self: Arc<Self>) -> crate::Result<Arc<TableFile>>;
}

impl ScanFile for TableFile {
    fn name(&self) -> String {
        self.opened.address.to_string()
    }

    fn open(self: Arc<Self>) -> crate::Result<Arc<TableFile>> {
        Ok(self)
    }
}

/// What one `PartitionedFile` of the plan stands for.
#[derive(Clone)]
pub(crate) struct Task {
    pub file: Arc<dyn ScanFile>,
    pub rows: Range<usize>,
    pub all_rows: bool,
    /// How many rows of the table come before the file.
    pub first_row: usize,
}

impl From<RowRange> for Task {
    fn from(
        RowRange {
            file,
            rows,
            all_rows,
        }: RowRange,
    ) -> Self {
        Self {
            first_row: file.first_row,
            file,
            rows,
            all_rows,
        }
    }
}

impl Task {
    pub fn of(file: &PartitionedFile) -> Result<&Self> {
        file.extension().ok_or_else(|| {
            internal_datafusion_err!("a qdata scan was given a file that it did not plan")
        })
    }

    /// `None` on an executor, where the file is not open yet.
    pub fn table_file(&self) -> Option<&TableFile> {
        (self.file.as_ref() as &dyn std::any::Any).downcast_ref()
    }

    /// The name and range are only for `EXPLAIN`, where the range is one of rows.
    pub(super) fn into_file(self, schema: &Schema) -> PartitionedFile {
        let mut file = PartitionedFile::new("", self.rows.len() as u64)
            .with_range(self.rows.start as i64, self.rows.end as i64);
        let name = self.file.name();
        let path =
            crate::util::url_text::split_scheme(&name).map_or(name.as_str(), |(_, rest)| rest);
        file.object_meta.location =
            object_store::path::Path::parse(path).unwrap_or_else(|_| path.into());
        // DataFusion believes in the order of a partition's files only if their statistics show it.
        if let Ok(position) = schema.index_of(ROW_NUMBER) {
            let number = |row: usize| Precision::Exact(((self.first_row + row) as i64).into());
            let mut statistics = Statistics::new_unknown(schema);
            statistics.column_statistics[position].min_value = number(self.rows.start);
            statistics.column_statistics[position].max_value =
                number(self.rows.end.saturating_sub(1));
            statistics.column_statistics[position].null_count = Precision::Exact(0);
            file.statistics = Some(Arc::new(statistics));
        }
        file.with_extension(self)
    }
}
