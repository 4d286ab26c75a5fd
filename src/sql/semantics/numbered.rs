//! Row numbers for tables that are not R's files: Parquet, text, and tables in memory.

use std::sync::Arc;

use arrow_array::{Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, SessionState, TaskContext};
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableType};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::col;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};
use futures::{StreamExt, TryStreamExt, stream};

use crate::read::ROW_NUMBER;

/// A table with a last column that grows with the order of its rows. It is read on one thread.
#[derive(Debug)]
pub(super) struct NumberedTable {
    inner: Arc<dyn TableProvider>,
    schema: SchemaRef,
}

impl NumberedTable {
    pub fn new(inner: Arc<dyn TableProvider>) -> Self {
        let own = inner.schema();
        let mut fields = own.fields().to_vec();
        fields.push(Field::new(ROW_NUMBER, DataType::Int64, false).into());
        Self {
            inner,
            schema: Schema::new_with_metadata(fields, own.metadata().clone()).into(),
        }
    }
}

#[async_trait]
impl TableProvider for NumberedTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    fn supports_filters_pushdown(
        &self,
        filters: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(vec![TableProviderFilterPushDown::Inexact; filters.len()])
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        filters: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let number = self.schema.fields().len() - 1;
        let columns = projection
            .cloned()
            .unwrap_or_else(|| (0..=number).collect());
        let own = Vec::from_iter(columns.iter().copied().filter(|&column| column != number));
        let state = state.as_any().downcast_ref::<SessionState>();
        let mut state = state
            .ok_or_else(|| internal_datafusion_err!("the session is not DataFusion's own"))?
            .clone();
        state.config_mut().options_mut().execution.target_partitions = 1;
        // The numbers need only be in order, so the table may still skip what a filter rules out. It is
        // not given the limit, with which a folder would read whichever files it listed first.
        let input = self.inner.scan(&state, Some(&own), filters, None).await?;
        let schema = Arc::new(self.schema.project(&columns)?);
        let order = col(ROW_NUMBER, &schema)
            .ok()
            .map(|row| [PhysicalSortExpr::new_default(row).nulls_last()].into());
        let rows = Arc::new(NumberedRows {
            input,
            schema: Arc::clone(&schema),
        });
        Ok(Arc::new(StreamingTableExec::try_new(
            schema,
            vec![rows],
            None,
            order,
            false,
            limit,
        )?))
    }
}

/// The scan is hidden inside this, so that no optimizer can divide it.
#[derive(Debug)]
struct NumberedRows {
    input: Arc<dyn ExecutionPlan>,
    schema: SchemaRef,
}

impl PartitionStream for NumberedRows {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let (input, schema, mut next) = (Arc::clone(&self.input), Arc::clone(&self.schema), 0);
        let partitions = stream::iter(0..input.output_partitioning().partition_count());
        let batches = partitions
            .map(move |partition| input.execute(partition, Arc::clone(&context)))
            .try_flatten();
        let numbered = batches.map(move |batch| {
            let batch = batch?;
            let (mut columns, rows) = (batch.columns().to_vec(), batch.num_rows());
            if let Ok(position) = schema.index_of(ROW_NUMBER) {
                columns.insert(
                    position,
                    Arc::new(Int64Array::from_iter_values(next..next + rows as i64)),
                );
            }
            next += rows as i64;
            let options = arrow_array::RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(
                Arc::clone(&schema),
                columns,
                &options,
            )?)
        });
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            numbered,
        ))
    }
}
