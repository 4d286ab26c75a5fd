//! `LIKE` on a factor, with a pattern that has no wildcard.
//!
//! DataFusion turns that into `=` with a literal of another type than the factor's. Beside a second
//! `=` on the same column, the two literals then seem to differ, and the filter passes no row.

use arrow_schema::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, cast};

use crate::sql::rewrite::operands::{constant, rewrite_expressions};

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, schema| {
        let Expr::Like(like) = &mut expr else {
            return Ok(Transformed::no(expr));
        };
        let Ok(DataType::Dictionary(_, labels)) = like.expr.get_type(schema) else {
            return Ok(Transformed::no(expr));
        };
        let pattern = constant(&like.pattern);
        let has_wildcard = |pattern: &str| {
            pattern.contains(['%', '_']) && !pattern.contains('\\') && like.escape_char.is_none()
        };
        if pattern
            .as_ref()
            .and_then(|pattern| pattern.try_as_str().flatten())
            .is_some_and(has_wildcard)
        {
            return Ok(Transformed::no(expr));
        }
        *like.expr = cast(std::mem::take(&mut *like.expr), *labels);
        Ok(Transformed::yes(expr))
    })
}
