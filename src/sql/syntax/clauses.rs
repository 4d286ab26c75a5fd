//! Clauses that people type, and that DataFusion would refuse, or parse and ignore.

use std::ops::ControlFlow;

use datafusion::error::{DataFusionError, Result};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, BinaryOperator, DataType, Expr, GroupByExpr, JoinOperator, LimitClause,
    OrderByKind, Query, Select, SelectFlavor, SelectItem, SetExpr, Subscript, TableFactor,
    TableSampleKind, TableWithJoins, Value, VisitorMut,
};

use super::sample::sampling;
use super::tree::{around, derived, parse_query, refuse, take, text, visit};
use super::{length, precedence, tuples};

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
        precedence::rebind(expr);
        length::balance(expr);
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        rewrite_interval(expr);
        rewrite_access(expr);
        // JSON is text here.
        if let Expr::Cast {
            data_type: to @ DataType::JSON,
            ..
        } = expr
        {
            *to = DataType::Text;
        }
        tuples::rewrite(expr, false).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        name_grouping_keys(select);
        let conditions = select
            .selection
            .iter_mut()
            .try_for_each(|condition| tuples::rewrite(condition, true));
        conditions.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    /// Every table and view lasts only as long as its session.
    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<Self::Break> {
        match statement {
            ast::Statement::CreateTable(table) => table.temporary = false,
            ast::Statement::CreateView(view) => view.temporary = false,
            _ => {}
        }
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
    rewrite_fetch(query)?;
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
        let mut inner = parse_query("SELECT 1")?;
        std::mem::swap(&mut inner.body, &mut query.body);
        query.body = around("SELECT * FROM source", derived(inner, None))?.body;
    }
    Ok(())
}

/// `FETCH FIRST` is `LIMIT`.
fn rewrite_fetch(query: &mut Query) -> Result<()> {
    let Some(fetch) = query.fetch.take() else {
        return Ok(());
    };
    let offset = match query.limit_clause.take() {
        None => None,
        Some(LimitClause::LimitOffset {
            limit: None,
            offset,
            ..
        }) => offset,
        Some(_) => return refuse([(true, "FETCH beside LIMIT")]),
    };
    let limit = Some(
        fetch
            .quantity
            .unwrap_or(Expr::value(Value::Number("1".into(), false))),
    );
    query.limit_clause = Some(LimitClause::LimitOffset {
        limit,
        offset,
        limit_by: Vec::new(),
    });
    refuse([
        (
            fetch.with_ties,
            "FETCH … WITH TIES, unlike QUALIFY rank() OVER (ORDER BY …) <= n,",
        ),
        (fetch.percent, "FETCH … PERCENT"),
    ])
}

/// DataFusion takes only text as the length of an interval in a window's frame, and a column nowhere.
fn rewrite_interval(expr: &mut Expr) {
    let Expr::Interval(interval) = expr else {
        return;
    };
    match (interval.value.as_ref(), &interval.leading_field) {
        (Expr::Value(value), Some(_)) if let Value::Number(number, _) = &value.value => {
            *interval.value = text(number.as_str())
        }
        (Expr::Nested(_) | Expr::Identifier(_) | Expr::CompoundIdentifier(_), Some(_)) => {
            let count = std::mem::replace(&mut interval.value, text("1").into());
            *expr = Expr::Nested(
                Expr::BinaryOp {
                    left: count,
                    op: BinaryOperator::Multiply,
                    right: take(expr).into(),
                }
                .into(),
            );
        }
        _ => {}
    }
}

/// DataFusion wants both ends of a slice, and takes a field of anything but a column only as text.
fn rewrite_access(expr: &mut Expr) {
    let Expr::CompoundFieldAccess { root, access_chain } = expr else {
        return;
    };
    let number = |digits: &str| Expr::value(Value::Number(digits.into(), false));
    let mut is_name = matches!(**root, Expr::Identifier(_) | Expr::CompoundIdentifier(_));
    for step in access_chain {
        is_name &= matches!(step, AccessExpr::Dot(_));
        match step {
            AccessExpr::Dot(field) if !is_name && let Expr::Identifier(name) = &field => {
                *field = text(&name.value)
            }
            AccessExpr::Subscript(Subscript::Slice {
                lower_bound,
                upper_bound,
                stride: None,
            }) => {
                lower_bound.get_or_insert_with(|| number("1"));
                upper_bound.get_or_insert_with(|| number("-1"));
            }
            _ => {}
        }
    }
}

/// In `ROLLUP (1)` and its kin, a number is a position among the selected columns, as it is in a plain `GROUP BY`.
fn name_grouping_keys(select: &mut Select) {
    let GroupByExpr::Expressions(keys, _) = &mut select.group_by else {
        return;
    };
    let sets = keys.iter_mut().filter_map(|key| match key {
        Expr::Rollup(sets) | Expr::Cube(sets) | Expr::GroupingSets(sets) => Some(sets),
        _ => None,
    });
    for key in sets.flatten().flatten() {
        let position = if let Expr::Value(value) = key {
            value.to_string().parse::<usize>().ok()
        } else {
            None
        };
        let before = position
            .and_then(|position| select.projection.get(..position))
            .unwrap_or_default();
        let is_one = |item: &SelectItem| {
            matches!(
                item,
                SelectItem::UnnamedExpr(_) | SelectItem::ExprWithAlias { .. }
            )
        };
        if let Some(SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) =
            before.last().filter(|_| before.iter().all(is_one))
        {
            *key = expr.clone();
        }
    }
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
            select.from.iter_mut().try_for_each(rewrite_joins)?;
            refuse([
                (select.prewhere.is_some(), "PREWHERE"),
                (!select.connect_by.is_empty(), "CONNECT BY"),
                (select.exclude.is_some(), "EXCLUDE anywhere but after *"),
            ])
        }
        _ => Ok(()),
    }
}

fn rewrite_joins(from: &mut TableWithJoins) -> Result<()> {
    for join in &mut from.joins {
        match &join.join_operator {
            // These keep rows of their left table, which DataFusion must be told.
            JoinOperator::Semi(on) => join.join_operator = JoinOperator::LeftSemi(on.clone()),
            JoinOperator::Anti(on) => join.join_operator = JoinOperator::LeftAnti(on.clone()),
            // It takes every `unnest` for a lateral table, which these cannot have.
            JoinOperator::Right(_) | JoinOperator::RightOuter(_) | JoinOperator::FullOuter(_)
                if let TableFactor::UNNEST { alias, .. } = &join.relation =>
            {
                let own = alias.clone();
                let rows = around("SELECT * FROM source", join.relation.clone())?;
                join.relation = derived(rows, own);
            }
            _ => {}
        }
    }
    Ok(())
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
            let implied = own.cloned().map(super::tree::alias);
            (sample.take(), alias.clone().or(implied))
        }
        TableFactor::Derived { alias, sample, .. } => (sample.take(), alias.clone()),
        TableFactor::NestedJoin {
            table_with_joins, ..
        } => return rewrite_joins(table_with_joins),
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
