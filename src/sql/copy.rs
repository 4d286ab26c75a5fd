//! Checks and rewrites of `COPY … TO`.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::datasource::file_format::{file_type_to_format, format_as_file_type};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use crate::datafusion::{QdataFormat, QdataTable};
use crate::util::url_text::redact;

/// Refuses a `COPY` over a file that it reads, if that file holds more than the table.
pub(super) fn check_replacing(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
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

/// Moves a `COPY`'s options and any signature into its format. In the plan's own fields, `EXPLAIN`
/// would print the credentials among them, and a cluster would lose the rest.
pub(super) fn hide_credentials(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    let hide = |plan| {
        let LogicalPlan::Copy(mut copy) = plan else {
            return Ok(Transformed::no(plan));
        };
        let factory = file_type_to_format(&copy.file_type).ok();
        if let Some(mut format) =
            factory.and_then(|factory| factory.downcast_ref::<QdataFormat>().cloned())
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
