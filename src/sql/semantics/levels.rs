//! A query goes by the levels and labels that its files have now, not those that they had when a table
//! or a view was created.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};

use super::ordered::is_level_call;
use crate::datafusion::QdataTable;
use crate::sql::rewrite::operands::{any_expression, any_node};
use crate::sql::rewrite::rule::each_node;
use crate::storage::remote::block_in_place;

pub(crate) fn refresh(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    let wanted = columns_for_level(&plan)?;
    each_node(plan, |node| {
        if let LogicalPlan::TableScan(scan) = &node
            && let Ok(provider) = source_as_provider(&scan.source)
            && let Some(table) = provider.downcast_ref::<QdataTable>()
            && let Some(current) = block_in_place(|| table.with_current_metadata(&wanted))
        {
            let (name, source) = (
                scan.table_name.clone(),
                provider_as_source(Arc::new(current)),
            );
            let scan = LogicalPlanBuilder::scan_with_filters_fetch(
                name,
                source,
                scan.projection.clone(),
                scan.filters.clone(),
                scan.fetch,
            );
            return scan?.build().map(Transformed::yes);
        }
        Ok(Transformed::no(node))
    })
}

/// The columns whose levels `level()` may need. A schema does not list those of labelled values, which
/// depend on every row, nor very many. A column may have been renamed on its way to the call, so these
/// are all that the query names.
fn columns_for_level(plan: &LogicalPlan) -> Result<HashSet<String>> {
    let mut names = HashSet::new();
    if any_node(plan, |node| any_expression(node, is_level_call)) {
        plan.apply_with_subqueries(|node| {
            node.apply_expressions(|expr| {
                names.extend(
                    expr.column_refs()
                        .into_iter()
                        .map(|column| column.name.clone()),
                );
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
    }
    Ok(names)
}
