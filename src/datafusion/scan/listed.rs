//! The file source of a `ListingTable`. It only records the projection, from which the format plans the real scan.

use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::physical_plan::{FileOpener, FileScanConfig, FileSource};
use datafusion::error::Result;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion_datasource::TableSchema;
use object_store::ObjectStore;

#[derive(Clone)]
pub(crate) struct ListedSource {
    schema: TableSchema,
    projection: Option<ProjectionExprs>,
    metrics: ExecutionPlanMetricsSet,
}

impl ListedSource {
    pub fn new(schema: TableSchema) -> Self {
        Self {
            schema,
            projection: None,
            metrics: Default::default(),
        }
    }
}

impl FileSource for ListedSource {
    fn create_file_opener(
        &self,
        _: Arc<dyn ObjectStore>,
        _: &FileScanConfig,
        _: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        plan_err!(
            "R's files are divided by rows and not by bytes; plan their scan with FileFormat::create_physical_plan"
        )
    }

    fn table_schema(&self) -> &TableSchema {
        &self.schema
    }

    fn with_batch_size(&self, _: usize) -> Arc<dyn FileSource> {
        Arc::new(self.clone())
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        self.projection.as_ref()
    }

    fn try_pushdown_projection(
        &self,
        projection: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn FileSource>>> {
        let only_picks =
            self.projection.is_none() && projection.iter().all(|column| column.expr.is::<Column>());
        Ok(only_picks.then(|| {
            Arc::new(Self {
                projection: Some(projection.clone()),
                ..self.clone()
            }) as _
        }))
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        &self.metrics
    }

    fn file_type(&self) -> &str {
        "qdata"
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }
}
