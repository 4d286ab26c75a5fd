//! Finds the columns in which haven's tagged NAs cannot be trusted.
//!
//! A tag is in the bits under a null. Arrow's kernels carry those along with the rows, but under a null of
//! their own, such as that of an outer join, they may leave another row's.

use arrow_schema::DataType;
use datafusion::datasource::source_as_provider;
use datafusion::logical_expr::{Expr, JoinType, LogicalPlan};

use crate::datafusion::table::QdataTable;
use datafusion::common::Column;

/// The positions of the doubles that are not simply rows of R's files.
pub(crate) fn computed_doubles(plan: &LogicalPlan) -> Vec<usize> {
    let fields = plan.schema().fields();
    let doubles = (0..fields.len()).filter(|&at| *fields[at].data_type() == DataType::Float64);
    doubles.filter(|&at| !is_as_read(plan, at)).collect()
}

fn is_as_read(plan: &LogicalPlan, position: usize) -> bool {
    let is_from = |input: &LogicalPlan| {
        position < input.schema().fields().len() && is_as_read(input, position)
    };
    match plan {
        LogicalPlan::TableScan(scan) => {
            source_as_provider(&scan.source).is_ok_and(|table| table.is::<QdataTable>())
        }
        LogicalPlan::Projection(projection) => {
            let source = only_column(&projection.expr[position])
                .and_then(|column| projection.input.schema().maybe_index_of_column(column));
            source.is_some_and(|source| is_as_read(&projection.input, source))
        }
        LogicalPlan::Join(join) => {
            let on_right = position.checked_sub(join.left.schema().fields().len());
            match (join.join_type, on_right) {
                (JoinType::Inner | JoinType::Right, Some(position)) => {
                    is_as_read(&join.right, position)
                }
                (
                    JoinType::Inner
                    | JoinType::Left
                    | JoinType::LeftSemi
                    | JoinType::LeftAnti
                    | JoinType::LeftMark,
                    None,
                ) => is_from(&join.left),
                _ => false,
            }
        }
        LogicalPlan::Filter(_)
        | LogicalPlan::Sort(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::Window(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Union(_) => plan.inputs().into_iter().all(is_from),
        _ => false,
    }
}

fn only_column(expr: &Expr) -> Option<&Column> {
    match expr {
        Expr::Alias(alias) => only_column(&alias.expr),
        other => other.try_as_col(),
    }
}
