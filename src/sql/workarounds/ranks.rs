//! Windows ordered by a duration, a time of day or an interval.
//!
//! A window's default frame is a `RANGE`, which DataFusion has only for types with a distance. Where
//! the frame uses no distance, `GROUPS` means the same for any type.

use arrow_schema::DataType;
use datafusion::common::plan_err;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, WindowFrameBound, WindowFrameUnits,
};

use crate::sql::rewrite::operands::rewrite_expressions;

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, schema| {
        let Expr::WindowFunction(call) = &mut expr else {
            return Ok(Transformed::no(expr));
        };
        let (frame, first_key) = (&mut call.params.window_frame, call.params.order_by.first());
        let key_type = first_key.and_then(|key| key.expr.get_type(schema).ok());
        let has_no_range = matches!(
            key_type,
            Some(
                DataType::Duration(_)
                    | DataType::Time32(_)
                    | DataType::Time64(_)
                    | DataType::Interval(_)
            )
        );
        if frame.units != WindowFrameUnits::Range || !has_no_range {
            return Ok(Transformed::no(expr));
        }
        let is_edge = |bound: &WindowFrameBound| {
            bound.is_unbounded() || *bound == WindowFrameBound::CurrentRow
        };
        if !(is_edge(&frame.start_bound) && is_edge(&frame.end_bound)) {
            return plan_err!(
                "a RANGE with a distance cannot be ordered by a duration or a time of day; order by its epoch, or use ROWS"
            );
        }
        frame.units = WindowFrameUnits::Groups;
        Ok(Transformed::yes(expr))
    })
}
