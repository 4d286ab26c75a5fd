//! Follows a column down a plan, by position, to the scan that its values come from.

use std::sync::Arc;

use arrow_array::{Array, StringArray};
use arrow_schema::DataType;
use datafusion::common::JoinSide;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;

use super::join_keys::JoinKeysExec;
use super::{Expr, Plan};
use crate::datafusion::scan::ScanColumn;
use crate::datafusion::scan::{QdataSource, Task};
use crate::read::Request;

pub(super) fn column_of(plan: &dyn ExecutionPlan, position: usize) -> Expr {
    Arc::new(Column::new(plan.schema().field(position).name(), position))
}

/// The input that a column of this node comes from, and the column as an expression over that input.
/// Each of its values is one that the expression has, or null.
pub(super) fn step_down(plan: &dyn ExecutionPlan, position: usize) -> Option<(usize, Expr)> {
    let projected = |projection: &Option<Arc<[usize]>>| {
        projection.as_ref().map_or(position, |kept| kept[position])
    };
    if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        return Some((0, Arc::clone(&projection.expr()[position].expr)));
    }
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        return Some((
            0,
            column_of(filter.input().as_ref(), projected(filter.projection())),
        ));
    }
    if let Some(grouping) = plan.downcast_ref::<AggregateExec>() {
        let keys = Some(grouping.group_expr()).filter(|keys| keys.is_single())?;
        return Some((0, Arc::clone(&keys.expr().get(position)?.0)));
    }
    if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        let (_, columns) = build_join_schema(
            &join.left().schema(),
            &join.right().schema(),
            join.join_type(),
        );
        let column = &columns[projected(&join.projection)];
        return match column.side {
            JoinSide::Left => Some((0, column_of(join.left().as_ref(), column.index))),
            JoinSide::Right => Some((1, column_of(join.right().as_ref(), column.index))),
            JoinSide::None => None,
        };
    }
    let only_moves_rows = plan.is::<RepartitionExec>()
        || plan.is::<CoalescePartitionsExec>()
        || plan.is::<CooperativeExec>()
        || plan.is::<JoinKeysExec>()
        || plan.is::<SortExec>()
        || plan.is::<SortPreservingMergeExec>();
    only_moves_rows.then(|| (0, column_of(plan, position)))
}

/// The expression with each column replaced. `None` if one has no replacement.
pub(super) fn with_columns(
    expr: &Expr,
    replacement: impl Fn(&Column) -> Option<Expr>,
) -> Option<Expr> {
    let mut is_complete = true;
    let replaced = Arc::clone(expr).transform_up(|part| {
        let new = part.downcast_ref::<Column>().map(&replacement);
        is_complete &= !matches!(new, Some(None));
        Ok(new
            .flatten()
            .map_or(Transformed::no(part), Transformed::yes))
    });
    is_complete.then_some(replaced.ok()?.data)
}

/// A column of a scan of R's files.
pub(super) struct Origin<'p> {
    pub tasks: Vec<&'p Task>,
    request: &'p Request,
    column: usize,
}

impl<'p> Origin<'p> {
    /// `None` unless the expression, over the output of `plan`, is such a column as it is.
    pub fn of(plan: &'p Plan, expr: &Expr) -> Option<Self> {
        let column = expr.downcast_ref::<Column>()?.index();
        if let Some((config, source)) = QdataSource::of(plan.as_ref()) {
            let files = config.file_groups.iter().flat_map(|group| group.iter());
            let tasks = files
                .map(|file| Task::of(file).ok())
                .collect::<Option<_>>()?;
            return Some(Self {
                tasks,
                request: &source.request,
                column,
            });
        }
        let (input, below) = step_down(plan.as_ref(), column)?;
        Self::of(plan.children()[input], &below)
    }

    pub fn column(&self) -> ScanColumn<'_> {
        ScanColumn {
            tasks: &self.tasks,
            position: self.request.columns[self.column],
            field: self.request.schema.field(self.column),
        }
    }

    pub fn rows(&self) -> usize {
        self.tasks
            .iter()
            .fold(0, |rows: usize, task| rows.saturating_add(task.rows.len()))
    }

    /// The labels, if it is a factor that has the same ones in every batch.
    pub fn labels(&self) -> Option<StringArray> {
        let column = self.column();
        if *column.field.data_type()
            != DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
        {
            return None;
        }
        let mut all = self
            .tasks
            .iter()
            .map(|task| task.table_file()?.labels(column.position));
        let first = all.next()??;
        all.all(|own| own.is_some_and(|own| is_same(&own, &first)))
            .then_some(first)
    }
}

/// Whether two arrays are one in memory.
pub(super) fn is_same(a: &dyn Array, b: &dyn Array) -> bool {
    a.to_data().ptr_eq(&b.to_data())
}
