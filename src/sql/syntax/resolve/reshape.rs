//! `PIVOT` and `UNPIVOT`, which are tidyr's `pivot_wider()` and `pivot_longer()`.

use std::collections::HashSet;
use std::ops::ControlFlow;

use arrow_array::cast::AsArray;
use arrow_schema::DataType;
use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{
    Array, Expr, ExprWithAlias, FunctionArg, FunctionArgExpr, FunctionArguments, NullInclusion,
    OrderByExpr, OrderByKind, PivotValueSource, Query, SelectItem, TableFactor, Visit,
    visit_expressions, visit_expressions_mut,
};

use super::Resolver;
use super::names::{Scope, column};
use crate::convert::make_unique;
use crate::sql::syntax::macros::add_filter;
use crate::sql::syntax::spellings::PIVOT_GROUPS;
use crate::sql::syntax::tree::{derived, filled, named, selection, text};

/// A column of identifiers would make a table that no one can use.
const MAX_PIVOT_COLUMNS: usize = 5000;

/// The title of one of a pivot's new columns, and the test for its rows.
type Heading = (String, Expr);

impl Resolver {
    pub(super) fn reshape(&mut self, reshaped: &mut TableFactor) -> Result<()> {
        let (TableFactor::Pivot { table, alias, .. } | TableFactor::Unpivot { table, alias, .. }) =
            reshaped
        else {
            return Ok(());
        };
        self.table(table)?;
        let (scope, table, alias) = (
            Scope::of(&[self.columns_of(table)?]),
            table.as_ref().clone(),
            alias.take(),
        );
        let query = match reshaped {
            TableFactor::Pivot {
                aggregate_functions,
                value_column,
                value_source,
                default_on_null,
                ..
            } => {
                self.expressions(aggregate_functions, &scope)?;
                self.expressions(value_column, &scope)?;
                self.expressions(value_source, &scope)?;
                self.expressions(default_on_null, &scope)?;
                let headings = self.headings(&table, value_column, value_source)?;
                let used = [names_in(aggregate_functions), names_in(value_column)];
                let others = scope
                    .names()
                    .filter(|name| used.iter().all(|used| !used.contains(*name)));
                let groups = default_on_null.as_ref().and_then(given_groups);
                let default = default_on_null.take().filter(|_| groups.is_none());
                self.pivot(
                    table,
                    groups.unwrap_or_else(|| others.map(|name| column(None, name)).collect()),
                    &headings,
                    aggregate_functions,
                    default,
                )?
            }
            TableFactor::Unpivot {
                value,
                name,
                columns,
                null_inclusion,
                ..
            } => {
                *columns = self.each_across(columns, &table)?;
                self.expressions(columns, &scope)?;
                let Expr::Identifier(value) = value else {
                    return plan_err!("UNPIVOT makes one column of values");
                };
                unpivot(
                    table,
                    &scope,
                    columns,
                    [&name.value, &value.value],
                    matches!(null_inclusion, Some(NullInclusion::IncludeNulls)),
                )?
            }
            _ => return Ok(()),
        };
        *reshaped = derived(query, alias);
        Ok(())
    }

    fn headings(
        &self,
        table: &TableFactor,
        keys: &[Expr],
        source: &PivotValueSource,
    ) -> Result<Vec<Heading>> {
        let combine = |parts: &[Heading]| {
            let both = |(title, test): Heading, (more, other): &Heading| {
                Ok((
                    format!("{title}_{more}"),
                    filled("$1 AND $2", &[test, other.clone()])?,
                ))
            };
            parts[1..].iter().try_fold(parts[0].clone(), both)
        };
        match source {
            PivotValueSource::List(values) => {
                let heading = |ExprWithAlias { expr, alias }: &ExprWithAlias| {
                    let values = if let Expr::Tuple(values) = expr {
                        &values[..]
                    } else {
                        std::slice::from_ref(expr)
                    };
                    if values.len() != keys.len() {
                        return plan_err!(
                            "each value of PIVOT needs a part for each of its {} columns",
                            keys.len()
                        );
                    }
                    let part = |(key, value): (&Expr, &Expr)| {
                        // As in DuckDB, a bare word is text.
                        let value = if let Expr::Identifier(word) = value {
                            text(&word.value)
                        } else {
                            value.clone()
                        };
                        let title = if let Expr::Value(own) = &value {
                            own.clone().into_string()
                        } else {
                            None
                        };
                        Ok((
                            title.unwrap_or(value.to_string()),
                            filled("$1 IS NOT DISTINCT FROM $2", &[key.clone(), value])?,
                        ))
                    };
                    let (title, test) = combine(
                        &keys
                            .iter()
                            .zip(values)
                            .map(part)
                            .collect::<Result<Vec<_>>>()?,
                    )?;
                    Ok((
                        alias.as_ref().map_or(title, |alias| alias.value.clone()),
                        test,
                    ))
                };
                values.iter().map(heading).collect()
            }
            PivotValueSource::Any(order) => self
                .found_values(distinct(table, keys, order)?, keys)?
                .iter()
                .map(|parts| combine(parts))
                .collect(),
            PivotValueSource::Subquery(values) => self
                .found_values(values.clone(), keys)?
                .iter()
                .map(|parts| combine(parts))
                .collect(),
        }
    }

    /// For each row of the query, a heading for each key. As in tidyr, NULL has the title `NA`.
    fn found_values(&self, query: Box<Query>, keys: &[Expr]) -> Result<Vec<Vec<Heading>>> {
        let mut found = Vec::new();
        for batch in self.rows(query)? {
            if batch.num_columns() != keys.len() {
                return plan_err!(
                    "the subquery of PIVOT needs a column for each of its {} columns",
                    keys.len()
                );
            }
            if found.len() + batch.num_rows() > MAX_PIVOT_COLUMNS {
                return plan_err!(
                    "PIVOT would make more than {MAX_PIVOT_COLUMNS} columns; list the values that you want with IN"
                );
            }
            let texts = batch
                .columns()
                .iter()
                .map(|values| arrow_cast::cast(values, &DataType::Utf8))
                .collect::<Result<Vec<_>, _>>()?;
            for row in 0..batch.num_rows() {
                let part = |(key, values): (&Expr, &arrow_array::ArrayRef)| match values
                    .is_valid(row)
                    .then(|| values.as_string::<i32>().value(row))
                {
                    Some(value) => Ok((
                        value.into(),
                        filled("$1::varchar = $2", &[key.clone(), text(value)])?,
                    )),
                    None => Ok((
                        "NA".into(),
                        filled("$1 IS NULL", std::slice::from_ref(key))?,
                    )),
                };
                found.push(keys.iter().zip(&texts).map(part).collect::<Result<_>>()?);
            }
        }
        Ok(found)
    }

    fn pivot(
        &self,
        table: TableFactor,
        groups: Vec<Expr>,
        headings: &[Heading],
        aggregates: &[ExprWithAlias],
        default: Option<Expr>,
    ) -> Result<Box<Query>> {
        let mut columns =
            Vec::from_iter(groups.iter().map(|group| (title_of(group), group.clone())));
        for (title, test) in headings {
            for ExprWithAlias { expr, alias } in aggregates {
                let mut filtered = expr.clone();
                let _ = visit_expressions_mut(&mut filtered, |part| {
                    if let Expr::Function(call) = part
                        && self
                            .state
                            .aggregate_functions()
                            .contains_key(&call.name.to_string().to_lowercase())
                    {
                        add_filter(call, test);
                    }
                    ControlFlow::<()>::Continue(())
                });
                let suffix = alias
                    .as_ref()
                    .map(|alias| alias.value.clone())
                    .or((aggregates.len() > 1).then(|| title_of(expr)));
                let value = default.iter().try_fold(filtered, |value, default| {
                    filled("coalesce($1, $2)", &[value, default.clone()])
                })?;
                columns.push((
                    suffix.map_or(title.clone(), |suffix| format!("{title}_{suffix}")),
                    value,
                ));
            }
        }
        let (names, values): (Vec<_>, Vec<_>) = columns.into_iter().unzip();
        let items = values
            .into_iter()
            .zip(make_unique(names))
            .map(|(value, name)| named(value, name));
        selection(
            items.collect(),
            table,
            &numbered("GROUP BY", groups.len()),
            &groups,
        )
    }
}

/// As in `GROUP BY $1, $2`, or nothing for none.
fn numbered(clause: &str, count: usize) -> String {
    String::from_iter((1..=count).map(|number| {
        if number == 1 {
            format!("{clause} $1")
        } else {
            format!(", ${number}")
        }
    }))
}

fn title_of(expr: &Expr) -> String {
    match expr {
        Expr::Identifier(name) => name.value.clone(),
        Expr::CompoundIdentifier(parts) => parts[parts.len() - 1].value.clone(),
        other => other.to_string().replace('"', ""),
    }
}

fn names_in(part: &impl Visit) -> HashSet<String> {
    let mut names = HashSet::new();
    let _ = visit_expressions(part, |expr| {
        names.extend(
            matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_))
                .then(|| title_of(expr)),
        );
        ControlFlow::<()>::Continue(())
    });
    names
}

fn given_groups(default: &Expr) -> Option<Vec<Expr>> {
    let Expr::Function(call) = default else {
        return None;
    };
    let FunctionArguments::List(list) = &call.args else {
        return None;
    };
    let group = |argument: &FunctionArg| {
        if let FunctionArg::Unnamed(FunctionArgExpr::Expr(group)) = argument {
            Some(group.clone())
        } else {
            None
        }
    };
    (call.name.to_string() == PIVOT_GROUPS).then(|| list.args.iter().map(group).collect())?
}

/// The combinations of the keys that the table has, in order.
fn distinct(table: &TableFactor, keys: &[Expr], order: &[OrderByExpr]) -> Result<Box<Query>> {
    let rest = format!(
        "{} {} LIMIT {}",
        numbered("GROUP BY", keys.len()),
        numbered("ORDER BY", keys.len()),
        MAX_PIVOT_COLUMNS + 1
    );
    let mut query = selection(
        keys.iter().cloned().map(SelectItem::UnnamedExpr).collect(),
        table.clone(),
        &rest,
        keys,
    )?;
    if let Some(own) = query.order_by.as_mut().filter(|_| !order.is_empty()) {
        own.kind = OrderByKind::Expressions(order.to_vec());
    }
    Ok(query)
}

fn unpivot(
    table: TableFactor,
    scope: &Scope,
    columns: &[ExprWithAlias],
    [name, value]: [&String; 2],
    keeps_nulls: bool,
) -> Result<Box<Query>> {
    let stacked = names_in(&columns.to_vec());
    let others = Vec::from_iter(scope.names().filter(|own| !stacked.contains(*own)));
    if let Some(taken) = [name, value]
        .into_iter()
        .find(|new| others.contains(&new.as_str()))
    {
        return plan_err!(
            "the table has a column {taken} already; give UNPIVOT's new column another name"
        );
    }
    let titles = columns.iter().map(|ExprWithAlias { expr, alias }| {
        text(
            alias
                .as_ref()
                .map_or_else(|| title_of(expr), |alias| alias.value.clone()),
        )
    });
    let each = |elem: Vec<Expr>| filled("unnest($1)", &[Expr::Array(Array { elem, named: false })]);
    let mut items = Vec::from_iter(
        others
            .into_iter()
            .map(|own| SelectItem::UnnamedExpr(column(None, own))),
    );
    items.push(named(each(titles.collect())?, name));
    items.push(named(
        each(columns.iter().map(|column| column.expr.clone()).collect())?,
        value,
    ));
    let rows = derived(selection(items, table, "", &[])?, None);
    selection(
        vec![SelectItem::Wildcard(Default::default())],
        rows,
        if keeps_nulls {
            ""
        } else {
            "WHERE $1 IS NOT NULL"
        },
        &[column(None, value)],
    )
}
