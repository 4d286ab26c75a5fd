//! DataFusion compares each item of a select list with all before it, so `SELECT *` on thousands of
//! columns takes seconds. The plainest such query is planned with one item, which is then taken out.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{Expr, LogicalPlan, Projection};
use datafusion::sql::parser::{CopyToSource, CopyToStatement, Statement};
use datafusion::sql::sqlparser::ast::{
    self, GroupByExpr, Query, Select, SelectItem, SetExpr, Value,
};

/// Up to here the plan keeps its projection, whose cost in later steps is also quadratic.
const MAX_LISTED_COLUMNS: usize = 500;

pub(crate) async fn plan(mut statement: Statement, state: &SessionState) -> Result<LogicalPlan> {
    let Some(select) = outermost_query(&mut statement).and_then(plain_star) else {
        return state.statement_to_plan(statement).await;
    };
    select.projection = vec![SelectItem::UnnamedExpr(ast::Expr::value(Value::Null))];
    let restore = |node| match node {
        LogicalPlan::Projection(stand_in) => Ok(Transformed::new(
            every_column(stand_in.input)?,
            true,
            TreeNodeRecursion::Stop,
        )),
        other => Ok(Transformed::no(other)),
    };
    Ok(state
        .statement_to_plan(statement)
        .await?
        .transform_down(restore)?
        .data)
}

/// The query, unless something outside it names its columns.
fn outermost_query(statement: &mut Statement) -> Option<&mut Query> {
    match statement {
        Statement::Statement(parsed) => match parsed.as_mut() {
            ast::Statement::Query(query) => Some(query),
            _ => None,
        },
        Statement::CopyTo(CopyToStatement {
            source: CopyToSource::Query(query),
            partitioned_by,
            ..
        }) if partitioned_by.is_empty() => Some(query),
        _ => None,
    }
}

/// `SELECT * FROM` one table, with at most `WHERE` and `LIMIT`.
fn plain_star(query: &mut Query) -> Option<&mut Select> {
    let SetExpr::Select(select) = query.body.as_mut() else {
        return None;
    };
    let is_plain = query.order_by.is_none()
        && query.pipe_operators.is_empty()
        && matches!(&select.projection[..], [item @ SelectItem::Wildcard(_)] if item.to_string() == "*")
        && matches!(&select.from[..], [from] if from.joins.is_empty() && matches!(from.relation, ast::TableFactor::Table { .. }))
        && matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty())
        && (select.distinct.is_none() && select.having.is_none() && select.qualify.is_none())
        && (select.into.is_none() && select.distribute_by.is_empty());
    is_plain.then_some(select)
}

fn every_column(table: Arc<LogicalPlan>) -> Result<LogicalPlan> {
    if table.schema().fields().len() > MAX_LISTED_COLUMNS {
        return Ok(Arc::unwrap_or_clone(table));
    }
    let columns = table
        .schema()
        .columns()
        .into_iter()
        .map(Expr::Column)
        .collect();
    Projection::try_new(columns, table).map(LogicalPlan::Projection)
}
