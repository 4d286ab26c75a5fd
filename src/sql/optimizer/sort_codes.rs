//! Carries a factor through a sort as its codes. Merging and spilling would copy all its levels with every batch.

use std::sync::Arc;

use arrow_array::Array;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlanProperties;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;

use super::code_functions::{from_codes, to_codes};
use super::codes::labels_of;
use super::lineage::{column_of, with_columns};
use super::{Expr, Plan};

/// Fewer levels are little beside a batch's rows.
const MIN_LEVELS: usize = 256;

pub(crate) fn rewrite(plan: &Plan, options: &ConfigOptions) -> Result<Option<Plan>> {
    let merge = plan.downcast_ref::<SortPreservingMergeExec>();
    let sort = merge
        .map_or(plan, SortPreservingMergeExec::input)
        .downcast_ref::<SortExec>();
    let Some(sort) = sort.filter(|sort| sort.fetch().is_none() && plan.fetch().is_none()) else {
        return Ok(None);
    };
    let (input, schema) = (sort.input(), plan.schema());
    let column = |position| column_of(input.as_ref(), position);
    let labels = |position| {
        labels_of(input, &column(position), options).filter(|labels| labels.len() >= MIN_LEVELS)
    };
    let labels = Vec::from_iter((0..schema.fields().len()).map(labels));
    if labels.iter().all(Option::is_none) {
        return Ok(None);
    }
    let coded = |position: usize| match &labels[position] {
        Some(labels) => to_codes(column(position), labels, options),
        None => column(position),
    };
    let restored = |position: usize| match &labels[position] {
        Some(labels) => from_codes(
            column(position),
            labels,
            Arc::clone(&schema.fields()[position]),
            options,
        ),
        None => column(position),
    };
    let project = |each: &dyn Fn(usize) -> Expr, input: Plan| -> Result<Plan> {
        let columns = schema
            .fields()
            .iter()
            .enumerate()
            .map(|(position, field)| (each(position), field.name().clone()));
        Ok(Arc::new(ProjectionExec::try_new(
            Vec::from_iter(columns),
            input,
        )?))
    };
    let on_codes = |order: &LexOrdering| {
        let key = |key: &PhysicalSortExpr| {
            let expr = with_columns(&key.expr, |column: &Column| Some(restored(column.index())))?;
            Some(PhysicalSortExpr::new(expr, key.options))
        };
        LexOrdering::new(order.iter().map(key).collect::<Option<Vec<_>>>()?)
    };
    let order = merge.map_or(sort.expr(), SortPreservingMergeExec::expr);
    let (Some(sort_order), Some(merge_order)) = (on_codes(sort.expr()), on_codes(order)) else {
        return Ok(None);
    };
    let sorted = SortExec::new(sort_order, project(&coded, Arc::clone(input))?);
    let mut sorted: Plan =
        Arc::new(sorted.with_preserve_partitioning(sort.preserve_partitioning()));
    if merge.is_some() {
        sorted = Arc::new(SortPreservingMergeExec::new(merge_order, sorted));
    }
    let new = project(&restored, sorted)?;
    // What stands above, such as a window, must still see the order that it was planned for.
    Ok(new
        .equivalence_properties()
        .ordering_satisfy(order.clone())?
        .then_some(new))
}
