//! `EXCEPT ALL` and `INTERSECT ALL` count copies of a row, which DataFusion's joins for them do not
//! (apache/datafusion#12956, #12955).
//!
//! Each side numbers the copies of each row, and that number becomes one more key of the join.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, NullEquality};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, LogicalPlanBuilder};

use crate::sql::rewrite::calls::row_number;
use crate::sql::rewrite::operands::columns;

const COPIES: [&str; 2] = ["__qdata_left_copy", "__qdata_right_copy"];

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let original = match &plan {
        LogicalPlan::Join(join) if counts_copies(join) => columns(&plan),
        _ => return Ok(Transformed::no(plan)),
    };
    let LogicalPlan::Join(mut join) = plan else {
        return Ok(Transformed::no(plan));
    };
    for (side, name) in [&mut join.left, &mut join.right].into_iter().zip(COPIES) {
        let copy = row_number(columns(side), Vec::new()).alias(name);
        *side = Arc::new(
            LogicalPlanBuilder::from(Arc::clone(side))
                .window([copy])?
                .build()?,
        );
    }
    join.on.push(
        COPIES
            .map(|name| Expr::Column(Column::new_unqualified(name)))
            .into(),
    );
    let joined = LogicalPlan::Join(join).recompute_schema()?;
    LogicalPlanBuilder::from(joined)
        .project(original)?
        .build()
        .map(Transformed::yes)
}

/// Whether this is the join that the planner makes of one of the two.
fn counts_copies(join: &Join) -> bool {
    // A plan that has been optimized, and is analyzed again, has such joins for `EXISTS` too.
    let is_of_subquery = |plan: &LogicalPlan| {
        plan.schema().iter().any(|(table, _)| {
            table.is_some_and(|table| table.table().starts_with("__correlated_sq"))
        })
    };
    matches!(join.join_type, JoinType::LeftAnti | JoinType::LeftSemi)
        && join.null_equality == NullEquality::NullEqualsNull
        && join.filter.is_none()
        && !matches!(*join.left, LogicalPlan::Distinct(_))
        && !join
            .left
            .schema()
            .has_column_with_unqualified_name(COPIES[0])
        && !is_of_subquery(&join.right)
        && join.on.iter().cloned().unzip() == (columns(&join.left), columns(&join.right))
}
