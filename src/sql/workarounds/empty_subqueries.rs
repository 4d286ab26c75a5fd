//! A subquery that stands for a value is null if it has no row. DataFusion takes it never to be null
//! if its column never is, and then drops `IS NULL` and `coalesce` around it, or fails
//! (apache/datafusion#24513).

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};

use crate::sql::rewrite::helper::{Kernel, is_call};
use crate::sql::rewrite::operands::{columns, project, rewrite_expressions};

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&NULLABLE];

static NULLABLE: Kernel = Kernel {
    name: "qdata_nullable",
    output: |value, _| value.clone().with_nullable(true),
    apply: |arguments, _| Ok(arguments[0].clone()),
};

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, _| {
        // Whether a column can be null may also change as the plan is optimized.
        if let Expr::ScalarSubquery(subquery) = &mut expr
            && subquery.outer_ref_columns.is_empty()
            && subquery.subquery.schema().fields().len() == 1
            && !is_marked(&subquery.subquery)
        {
            let value = NULLABLE.call(columns(&subquery.subquery));
            project(&mut subquery.subquery, vec![value])?;
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    })
}

fn is_marked(subquery: &LogicalPlan) -> bool {
    matches!(subquery, LogicalPlan::Projection(only) if is_call(&only.expr[0].clone().unalias(), &NULLABLE))
}
