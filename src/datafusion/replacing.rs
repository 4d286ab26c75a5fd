//! Refuses a `COPY` over a file that it reads, if that file holds more than the table.

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::config::ConfigOptions;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;

use super::table::QdataTable;

#[derive(Debug)]
pub(super) struct CheckReplacing;

impl AnalyzerRule for CheckReplacing {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if let LogicalPlan::Copy(copy) = &plan {
            copy.input.apply_with_subqueries(|node| {
                if let LogicalPlan::TableScan(scan) = node
                    && let Ok(provider) = source_as_provider(&scan.source)
                    && let Some(table) = provider.downcast_ref::<QdataTable>()
                {
                    table.check_replacing(copy.output_url.as_str().into())?;
                }
                Ok(TreeNodeRecursion::Continue)
            })?;
        }
        Ok(plan)
    }

    fn name(&self) -> &str {
        "qdata_check_replacing"
    }
}
