//! SQL that people type, and that DataFusion would refuse or parse and ignore.

use std::ops::ControlFlow;

use datafusion::common::{Column, SchemaError, not_impl_err, plan_datafusion_err, plan_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, OrderByKind, Query, SelectFlavor, SelectItem, SetExpr, TableAlias, TableFactor,
    TableSample, TableSampleKind, TableSampleUnit, VisitMut, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

fn visit<V: VisitorMut>(statement: &mut Statement, visitor: &mut V) -> ControlFlow<V::Break> {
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

pub(super) fn rewrite(statement: &mut Statement) -> Result<()> {
    visit(statement, &mut Clauses)
        .break_value()
        .map_or(Ok(()), Err)
}

struct Clauses;

impl VisitorMut for Clauses {
    type Break = DataFusionError;

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        rewrite_query(query).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<Self::Break> {
        rewrite_table(table).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}

fn refuse<const N: usize>(clauses: [(bool, &str); N]) -> Result<()> {
    clauses
        .into_iter()
        .find(|(is_used, _)| *is_used)
        .map_or(Ok(()), |(_, name)| not_impl_err!("{name} is not supported"))
}

/// Parses a query of ours, and puts a relation in the place of its table `source`.
fn around(template: &str, relation: TableFactor) -> Result<Box<Query>> {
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

fn derived(subquery: Box<Query>, alias: Option<TableAlias>) -> TableFactor {
    TableFactor::Derived {
        lateral: false,
        subquery,
        alias,
        sample: None,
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
            refuse([
                (select.prewhere.is_some(), "PREWHERE"),
                (!select.connect_by.is_empty(), "CONNECT BY"),
                (select.exclude.is_some(), "EXCLUDE anywhere but after *"),
            ])
        }
        _ => Ok(()),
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

/// The query that takes a sample of `source`.
fn sampling(sample: &TableSample) -> Result<String> {
    refuse([(
        sample.bucket.is_some() || sample.offset.is_some(),
        "a sample by bucket or offset",
    )])?;
    let wrong = || {
        plan_datafusion_err!(
            "a sample is (10 ROWS) or (5 PERCENT), which REPEATABLE (1) may follow"
        )
    };
    let quantity = sample.quantity.as_ref().ok_or_else(wrong)?;
    let size: f64 = quantity.value.to_string().parse().map_err(|_| wrong())?;
    let seed = sample
        .seed
        .as_ref()
        .map(|seed| seed.value.to_string().parse::<u64>().map_err(|_| wrong()))
        .transpose()?;
    // A hash of the row's number gives the same rows with any number of threads.
    let draw = seed.map_or("random()".into(), |seed| {
        format!("md5(concat('{seed} ', row_number() OVER ()))")
    });
    let choice = match (&quantity.unit, seed) {
        (Some(TableSampleUnit::Rows), _) if size >= 0.0 && size.fract() == 0.0 => {
            format!("ORDER BY __qdata_draw LIMIT {size}")
        }
        (Some(TableSampleUnit::Rows), _) => return Err(wrong()),
        _ if !(0.0..=100.0).contains(&size) => {
            return plan_err!(
                "a sample of {size} is no percentage; for a number of rows, write ({size} ROWS)"
            );
        }
        (_, Some(_)) if size < 100.0 => format!(
            "WHERE __qdata_draw < '{:016x}'",
            (size / 100.0 * u64::MAX as f64) as u64
        ),
        (_, Some(_)) => String::new(),
        (_, None) => format!("WHERE __qdata_draw < {}", size / 100.0),
    };
    Ok(format!(
        "SELECT * EXCLUDE (__qdata_draw) FROM (SELECT *, {draw} AS __qdata_draw FROM source) {choice}"
    ))
}

/// After planning has failed on a name such as `Sepal.Length`, quotes the names with dots that are
/// columns'. Returns whether there were any.
pub(super) fn quote_dotted_names(statement: &mut Statement, error: &DataFusionError) -> bool {
    let DataFusionError::SchemaError(cause, _) = error.find_root() else {
        return false;
    };
    let SchemaError::FieldNotFound { valid_fields, .. } = cause.as_ref() else {
        return false;
    };
    let mut names = DottedNames {
        columns: valid_fields,
        has_changed: false,
    };
    let _ = visit(statement, &mut names);
    names.has_changed
}

struct DottedNames<'a> {
    columns: &'a [Column],
    has_changed: bool,
}

impl VisitorMut for DottedNames<'_> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        if let Expr::CompoundIdentifier(parts) = expr {
            let is_table = self.columns.iter().any(|column| {
                column
                    .relation
                    .as_ref()
                    .is_some_and(|table| table.table() == parts[0].value)
            });
            let (table, rest) = parts.split_at(is_table.into());
            let name = Vec::from_iter(rest.iter().map(|part| part.value.as_str())).join(".");
            if rest.len() > 1 && self.columns.iter().any(|column| column.name == name) {
                let column = Ident::with_quote('"', name);
                *expr = match table {
                    [table] => Expr::CompoundIdentifier(vec![table.clone(), column]),
                    _ => Expr::Identifier(column),
                };
                self.has_changed = true;
            }
        }
        ControlFlow::Continue(())
    }
}
