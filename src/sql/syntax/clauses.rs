//! Clauses that people type, and that DataFusion would refuse, or parse and ignore.

use std::ops::ControlFlow;

use datafusion::error::{DataFusionError, Result};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, JoinOperator, OrderByKind, Query, SelectFlavor, SelectItem, SetExpr, TableAlias,
    TableFactor, TableSampleKind, TableWithJoins, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use super::sample::sampling;
use super::tree::{around, derived, refuse, visit};
use super::{length, power};

pub(crate) fn rewrite(statement: &mut Statement) -> Result<()> {
    unquote_partition_keys(statement);
    visit(statement, &mut Clauses)
        .break_value()
        .map_or(Ok(()), Err)
}

struct Clauses;

impl VisitorMut for Clauses {
    type Break = DataFusionError;

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        length::balance(expr);
        power::rebind(expr);
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        rewrite_query(query).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Self::Break> {
        rewrite_table(table).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}

fn rewrite_query(query: &mut Query) -> Result<()> {
    refuse([
        (query.settings.is_some(), "SETTINGS"),
        (query.format_clause.is_some(), "FORMAT"),
        (query.for_clause.is_some(), "FOR JSON or XML"),
    ])?;
    rewrite_selects(&mut query.body)?;
    let Some(order) = &mut query.order_by else {
        return Ok(());
    };
    if let OrderByKind::Expressions(keys) = &order.kind
        && let [key] = &keys[..]
        && matches!(&key.expr, Expr::Identifier(name) if name.quote_style.is_none() && name.value.eq_ignore_ascii_case("all"))
    {
        order.kind = OrderByKind::All(key.options);
    }
    // DataFusion orders by all of a selection only if that has nothing but columns.
    if matches!(order.kind, OrderByKind::All(_)) {
        let mut inner = Parser::new(&GenericDialect)
            .try_with_sql("SELECT 1")?
            .parse_query()?;
        std::mem::swap(&mut inner.body, &mut query.body);
        query.body = around("SELECT * FROM source", derived(inner, None))?.body;
    }
    Ok(())
}

fn rewrite_selects(body: &mut SetExpr) -> Result<()> {
    match body {
        SetExpr::SetOperation { left, right, .. } => {
            rewrite_selects(left).and_then(|()| rewrite_selects(right))
        }
        SetExpr::Select(select) => {
            if select.flavor == SelectFlavor::FromFirstNoSelect {
                select.flavor = SelectFlavor::Standard;
                select
                    .projection
                    .push(SelectItem::Wildcard(Default::default()));
            }
            select.from.iter_mut().for_each(name_join_sides);
            refuse([
                (select.prewhere.is_some(), "PREWHERE"),
                (!select.connect_by.is_empty(), "CONNECT BY"),
                (select.exclude.is_some(), "EXCLUDE anywhere but after *"),
            ])
        }
        _ => Ok(()),
    }
}

/// A bare `SEMI JOIN` or `ANTI JOIN` keeps rows of its left table, which DataFusion must be told.
fn name_join_sides(from: &mut TableWithJoins) {
    for join in &mut from.joins {
        match &join.join_operator {
            JoinOperator::Semi(on) => join.join_operator = JoinOperator::LeftSemi(on.clone()),
            JoinOperator::Anti(on) => join.join_operator = JoinOperator::LeftAnti(on.clone()),
            _ => {}
        }
    }
}

fn rewrite_table(table: &mut TableFactor) -> Result<()> {
    let (sample, alias) = match table {
        TableFactor::Table {
            name,
            alias,
            sample,
            version,
            partitions,
            with_ordinality,
            ..
        } => {
            refuse([
                (version.is_some(), "a table's version"),
                (!partitions.is_empty(), "PARTITION after a table"),
                (*with_ordinality, "WITH ORDINALITY"),
            ])?;
            // A file's name may hold a credential, so only a table's is used again.
            let own = name
                .0
                .last()
                .and_then(|part| part.as_ident())
                .filter(|own| !own.value.contains("://"));
            let implied = own.map(|own| TableAlias {
                explicit: true,
                name: own.clone(),
                columns: Vec::new(),
                at: None,
            });
            (sample.take(), alias.clone().or(implied))
        }
        TableFactor::Derived { alias, sample, .. } => (sample.take(), alias.clone()),
        TableFactor::NestedJoin {
            table_with_joins, ..
        } => {
            name_join_sides(table_with_joins);
            return Ok(());
        }
        _ => return Ok(()),
    };
    if let Some(
        TableSampleKind::BeforeTableAlias(sample) | TableSampleKind::AfterTableAlias(sample),
    ) = sample
    {
        *table = derived(around(&sampling(&sample)?, table.clone())?, alias);
    }
    Ok(())
}

/// DataFusion's parser leaves the quotes in these names, so a name that needs them is never found.
fn unquote_partition_keys(statement: &mut Statement) {
    let keys = match statement {
        Statement::CopyTo(copy) => &mut copy.partitioned_by,
        Statement::CreateExternalTable(table) => &mut table.table_partition_cols,
        Statement::Explain(explain) => return unquote_partition_keys(&mut explain.statement),
        _ => return,
    };
    for key in keys {
        for quote in ["\"", "`"] {
            if let Some(quoted) = key
                .strip_prefix(quote)
                .and_then(|rest| rest.strip_suffix(quote))
            {
                *key = quoted.replace(&quote.repeat(2), quote);
                break;
            }
        }
    }
}
