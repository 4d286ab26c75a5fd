//! Running SQL in this process.

use datafusion::prelude::{SessionConfig, SessionContext};
use qdata::datafusion::QdataContext;

use super::show;

pub fn session(partitions: usize) -> SessionContext {
    let context =
        SessionContext::new_with_config(SessionConfig::new().with_target_partitions(partitions));
    context.enable_qdata().unwrap();
    context
}

/// A line for each row, with its values joined by spaces.
pub async fn rows(context: &SessionContext, query: &str) -> Vec<String> {
    try_rows(context, query)
        .await
        .unwrap_or_else(|error| panic!("{query}: {error}"))
}

pub async fn try_rows(
    context: &SessionContext,
    query: &str,
) -> datafusion::error::Result<Vec<String>> {
    let batches = context.sql(query).await?.collect().await?;
    let rows = batches
        .iter()
        .flat_map(|batch| (0..batch.num_rows()).map(|row| batch.slice(row, 1)));
    Ok(rows
        .map(|row| Vec::from_iter(row.columns().iter().map(show)).join(" "))
        .collect())
}

/// The sum of one metric of a query's scans of R's files.
pub async fn metric(context: &SessionContext, query: &str, name: &str) -> usize {
    let plan = context
        .sql(query)
        .await
        .unwrap()
        .create_physical_plan()
        .await
        .unwrap();
    datafusion::physical_plan::collect(plan.clone(), context.task_ctx())
        .await
        .unwrap();
    let (mut nodes, mut sum) = (vec![&plan], 0);
    while let Some(node) = nodes.pop() {
        sum += node
            .metrics()
            .and_then(|metrics| metrics.sum_by_name(name))
            .map_or(0, |value| value.as_usize());
        nodes.extend(node.children());
    }
    sum
}
