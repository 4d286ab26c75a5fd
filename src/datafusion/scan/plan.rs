//! Plans the scan of files that are open: which of their rows, and in which partitions.

use std::sync::Arc;

use arrow_schema::Schema;
use datafusion::catalog::Session;
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_plan::ExecutionPlan;

use super::prune::ranges_that_may_pass;
use super::source::QdataSource;
use crate::datafusion::session::is_cluster;
use crate::datafusion::switches::Switches;
use crate::read::{ReadOptions, Table, first_rows, split};

pub(crate) struct ScanPlan<'a> {
    pub table: &'a Table,
    /// As the query knows it.
    pub schema: &'a Schema,
    pub columns: Vec<usize>,
    pub options: &'a ReadOptions,
}

impl ScanPlan<'_> {
    /// `filters` is `None` if they are not known yet, and may come as hints.
    pub fn build(
        self,
        state: &dyn Session,
        filters: Option<&[Expr]>,
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Self {
            table,
            schema,
            columns,
            options,
        } = self;
        let (is_pruned, filters) = (filters.is_some(), filters.unwrap_or_default());
        let may_prune = Switches::of(state.config_options()).prune;
        let mut ranges = ranges_that_may_pass(state, table, if may_prune { filters } else { &[] });
        let pruned = table.num_rows() - ranges.iter().map(|range| range.rows.len()).sum::<usize>();
        let mut partitions = state.config().target_partitions();
        if let Some(limit) = limit.filter(|_| filters.is_empty()) {
            // One partition is what makes these the first rows in R's order.
            (ranges, partitions) = (first_rows(ranges, limit), 1);
        }
        let groups = split(
            ranges,
            partitions,
            columns.len(),
            state.config().batch_size(),
            is_cluster(state.config_options()),
        );
        let parallel = groups.len() < state.config().target_partitions();
        let mut source = QdataSource::new(
            Arc::new(schema.project(&columns)?),
            columns,
            parallel,
            options,
            &state.runtime_env().memory_pool,
        );
        (source.is_pruned, source.may_prune) = (is_pruned, may_prune);
        source.count_pruned(pruned);
        Ok(source.into_plan(
            groups
                .into_iter()
                .map(|ranges| ranges.into_iter().map(Into::into).collect())
                .collect(),
            None,
        ))
    }
}
