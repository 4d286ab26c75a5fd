//! Compares times and ordered factors while SQL is planned. Some of those pairs have no type in
//! common until then, and a view's types are coerced before any rule of ours sees it.

use datafusion::common::DFSchema;
use datafusion::error::Result;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use super::{ordered, times};
use crate::read::Session;
use crate::sql::rewrite::operands::{Usage, convert_together};

#[derive(Debug)]
pub(crate) struct Comparisons(pub Session);

impl ExprPlanner for Comparisons {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let usage = match raw.op {
            BinaryOperator::Eq | BinaryOperator::NotEq => Usage::Equality,
            BinaryOperator::Lt
            | BinaryOperator::LtEq
            | BinaryOperator::Gt
            | BinaryOperator::GtEq => Usage::Inequality,
            BinaryOperator::Minus => Usage::Difference,
            _ => return Ok(PlannerResult::Original(raw)),
        };
        let RawBinaryExpr {
            op,
            mut left,
            mut right,
        } = raw;
        convert_together(
            usage,
            [&mut left, &mut right],
            schema,
            ordered::convert_early,
        )?;
        self.0
            .install(|| convert_together(usage, [&mut left, &mut right], schema, times::convert))?;
        Ok(PlannerResult::Original(RawBinaryExpr { op, left, right }))
    }
}
