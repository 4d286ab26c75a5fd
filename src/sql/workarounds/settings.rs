//! Options of DataFusion's that every session turns off, because they give wrong rows or false alarms.

use datafusion::config::ConfigOptions;

pub(crate) fn apply(options: &mut ConfigOptions) {
    // It takes a computed column for the grouping's key or aggregate if the two have one name, and then
    // keeps the first groups by the wrong values.
    options.optimizer.enable_topk_aggregation = false;
    // It drops the ORDER BY of a view or a CTE, which users expect to show. A sort that cannot show is
    // still dropped later.
    options.sql_parser.enable_subquery_sort_elimination = false;
    // It fails a query where only the metadata of a field differs between the two kinds of plan.
    options.execution.skip_physical_aggregate_schema_check = true;
}
