//! Walking and building parsed statements.

use std::ops::ControlFlow;

use datafusion::common::not_impl_err;
use datafusion::error::Result;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, Query, TableAlias, TableFactor, Value, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

pub(super) fn visit<V: VisitorMut>(
    statement: &mut Statement,
    visitor: &mut V,
) -> ControlFlow<V::Break> {
    match statement {
        Statement::Statement(inner) => inner.visit(visitor),
        Statement::Explain(explain) => visit(&mut explain.statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(visitor),
            CopyToSource::Relation(_) => ControlFlow::Continue(()),
        },
        _ => ControlFlow::Continue(()),
    }
}

pub(super) fn refuse<const N: usize>(clauses: [(bool, &str); N]) -> Result<()> {
    clauses
        .into_iter()
        .find(|(is_used, _)| *is_used)
        .map_or(Ok(()), |(_, name)| not_impl_err!("{name} is not supported"))
}

/// Parses a query of ours, and puts a relation in the place of its table `source`.
pub(super) fn around(template: &str, relation: TableFactor) -> Result<Box<Query>> {
    struct Fill(Option<TableFactor>);

    impl VisitorMut for Fill {
        type Break = ();

        fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<()> {
            self.0
                .take()
                .into_iter()
                .for_each(|relation| *table = relation);
            ControlFlow::Break(())
        }
    }

    let mut query = Parser::new(&GenericDialect)
        .try_with_sql(template)?
        .parse_query()?;
    let _ = query.visit(&mut Fill(Some(relation)));
    Ok(query)
}

pub(super) fn derived(subquery: Box<Query>, alias: Option<TableAlias>) -> TableFactor {
    TableFactor::Derived {
        lateral: false,
        subquery,
        alias,
        sample: None,
    }
}

/// Moves an expression out of its place, and leaves `NULL` there.
pub(super) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}
