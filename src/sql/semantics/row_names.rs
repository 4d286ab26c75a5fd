//! Warns where a query takes every column of a table but its row names, which are often its key.

use std::collections::HashSet;

use datafusion::catalog::TableProvider;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;

use crate::datafusion::tables_in::for_each_table;
use crate::util::scope::warn_once;

pub(crate) fn warn_if_left_out(plan: &LogicalPlan) -> Result<()> {
    let query = match plan {
        LogicalPlan::Copy(copy) => &copy.input,
        other => other,
    };
    for_each_table(query, &mut |table| {
        if let Some(warning) = &table.facts.ignored_row_names {
            let taken: HashSet<&String> = query
                .schema()
                .fields()
                .iter()
                .map(|field| field.name())
                .collect();
            let columns = table.schema();
            if columns
                .fields()
                .iter()
                .all(|field| taken.contains(field.name()))
            {
                warn_once(warning.clone());
            }
        }
        Ok(())
    })
}
