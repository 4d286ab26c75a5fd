//! Walking and building parsed statements.

use std::ops::ControlFlow;

use datafusion::common::not_impl_err;
use datafusion::error::Result;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, Query, SelectItem,
    SetExpr, TableAlias, TableFactor, TableWithJoins, Value, VisitMut, VisitorMut,
    visit_expressions_mut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

pub(crate) fn visit<V: VisitorMut>(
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

    let mut query = parse_query(template)?;
    let _ = query.visit(&mut Fill(Some(relation)));
    Ok(query)
}

/// `SELECT *` of these tables, with commas between them.
pub(super) fn all_columns(tables: &[TableFactor]) -> Result<Box<Query>> {
    let from = tables.iter().map(|table| TableWithJoins {
        relation: table.clone(),
        joins: Vec::new(),
    });
    selection_from(SelectItem::Wildcard(Default::default()), from.collect())
}

pub(super) fn selection_from(item: SelectItem, from: Vec<TableWithJoins>) -> Result<Box<Query>> {
    let mut query = parse_query("SELECT 1")?;
    if let SetExpr::Select(select) = query.body.as_mut() {
        (select.projection, select.from) = (vec![item], from);
    }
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

/// Parses an expression of ours, and puts each argument in the place of `$1`, `$2` and so on.
pub(super) fn filled(template: &str, arguments: &[Expr]) -> Result<Expr> {
    let mut expr = Parser::new(&GenericDialect)
        .try_with_sql(template)?
        .parse_expr()?;
    fill(&mut expr, arguments);
    Ok(expr)
}

/// A call of one of our own names.
pub(crate) fn call_with(function: &str, arguments: &[Expr]) -> Result<Expr> {
    let places = Vec::from_iter((1..=arguments.len()).map(|number| format!("${number}")));
    filled(&format!("{function}({})", places.join(", ")), arguments)
}

pub(super) fn fill(template: &mut impl VisitMut, arguments: &[Expr]) {
    // An expression is visited after its parts, so the arguments' own placeholders are left alone.
    let _ = visit_expressions_mut(template, |expr| {
        if let Expr::Value(value) = expr
            && let Value::Placeholder(name) = &value.value
            && let Some(argument) = name[1..]
                .parse::<usize>()
                .ok()
                .and_then(|number| arguments.get(number.wrapping_sub(1)))
        {
            *expr = nested(argument.clone());
        }
        ControlFlow::<()>::Continue(())
    });
}

/// The expression in parentheses, if it has an operator.
pub(super) fn nested(expr: Expr) -> Expr {
    match expr {
        Expr::Identifier(_)
        | Expr::CompoundIdentifier(_)
        | Expr::Value(_)
        | Expr::Function(_)
        | Expr::Nested(_) => expr,
        other => Expr::Nested(other.into()),
    }
}

/// A name that is taken as it is, whatever its letters.
pub(super) fn quoted(name: impl Into<String>) -> Ident {
    Ident::with_quote('"', name)
}

pub(super) fn text(text: impl Into<String>) -> Expr {
    Expr::value(Value::SingleQuotedString(text.into()))
}

pub(super) fn alias(name: Ident) -> TableAlias {
    TableAlias {
        explicit: true,
        name,
        columns: Vec::new(),
        at: None,
    }
}

pub(super) fn parse_query(sql: &str) -> Result<Box<Query>> {
    Ok(Parser::new(&GenericDialect)
        .try_with_sql(sql)?
        .parse_query()?)
}

/// A query of these items from one table. `rest` follows that, and may have the placeholders of `filled`.
pub(super) fn selection(
    items: Vec<SelectItem>,
    table: TableFactor,
    rest: &str,
    arguments: &[Expr],
) -> Result<Box<Query>> {
    let mut query = parse_query(&format!("SELECT 1 FROM source {rest}"))?;
    fill(&mut query, arguments);
    if let SetExpr::Select(select) = query.body.as_mut() {
        (select.projection, select.from[0].relation) = (items, table);
    }
    Ok(query)
}

pub(super) fn named(expr: Expr, name: impl Into<String>) -> SelectItem {
    SelectItem::ExprWithAlias {
        expr,
        alias: quoted(name),
    }
}

pub(super) fn name_of(call: &Function) -> String {
    call.name.to_string().to_lowercase()
}

/// Those without a name.
pub(super) fn arguments_of(call: &mut Function) -> Vec<&mut Expr> {
    let FunctionArguments::List(list) = &mut call.args else {
        return Vec::new();
    };
    list.args
        .iter_mut()
        .filter_map(|argument| {
            if let FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) = argument {
                Some(expr)
            } else {
                None
            }
        })
        .collect()
}
