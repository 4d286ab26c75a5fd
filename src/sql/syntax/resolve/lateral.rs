//! Tables that name the columns of those before them, with no `LATERAL` to say so.
//!
//! `FROM t, unnest(t.items) u` becomes `unnest` in the select list of the table that has the list.

use std::ops::ControlFlow;

use datafusion::common::{DFSchema, DFSchemaRef, TableReference, plan_err};
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArguments, JoinConstraint, JoinOperator, Select, SelectItem, TableFactor, Value,
    visit_expressions_mut,
};

use super::Resolver;
use super::names::Scope;
use crate::sql::syntax::tree::{alias, all_columns, derived, filled, named, quoted, selection};
use crate::sql::syntax::using::tables;

const USAGE: &str = "unnest() in FROM takes a list of one table before it, after a comma or CROSS JOIN, and after no outer join; \
                     otherwise write it in the select list, as in SELECT id, unnest(items) AS item";

impl Resolver {
    /// The columns of a table that does not plan by itself, if it does beside those before it. An `unnest` has none as yet.
    pub(super) fn as_lateral(
        &self,
        table: &mut TableFactor,
        before: &[TableFactor],
        schemas: &[DFSchemaRef],
    ) -> Option<DFSchemaRef> {
        if let Some(series) = series_as_unnest(table).filter(|_| !before.is_empty()) {
            *table = series;
        }
        let mut beside = table.clone();
        match &mut beside {
            TableFactor::UNNEST { .. } => return Some(DFSchemaRef::new(DFSchema::empty())),
            TableFactor::Derived { lateral, .. } if !before.is_empty() => *lateral = true,
            _ => return None,
        }
        let all = [before, std::slice::from_ref(&beside)].concat();
        let all = self.columns(all_columns(&all).ok()?).ok()?;
        let known = schemas.iter().map(|schema| schema.fields().len()).sum();
        let own = all
            .iter()
            .skip(known)
            .map(|(table, field)| (table.cloned(), field.clone()));
        *table = beside;
        DFSchema::new_with_metadata(own.collect(), Default::default())
            .ok()
            .map(DFSchemaRef::new)
    }

    /// `schemas` has one for each table, and loses those of the `unnest`s that are moved. Gives the alias, the table and the column of each.
    pub(super) fn unnest_beside(
        &mut self,
        select: &mut Select,
        schemas: &mut Vec<DFSchemaRef>,
    ) -> Result<Vec<(String, TableReference, String)>> {
        let mut moved = Vec::new();
        loop {
            let mut all = Vec::from_iter(select.from.iter_mut().flat_map(tables));
            let is_lateral = |(table, schema): (&&mut TableFactor, &DFSchemaRef)| {
                matches!(table, TableFactor::UNNEST { .. }) && schema.fields().is_empty()
            };
            let Some(position) = all
                .iter()
                .zip(schemas.iter())
                .position(is_lateral)
                .filter(|&position| position > 0)
            else {
                return Ok(moved);
            };
            let TableFactor::UNNEST {
                alias: own_alias,
                array_exprs,
                with_offset: false,
                with_ordinality: false,
                ..
            } = all[position].clone()
            else {
                return plan_err!("{USAGE}");
            };
            let Ok([mut list]) = <[Expr; 1]>::try_from(array_exprs) else {
                return plan_err!("{USAGE}");
            };
            let mut before = Scope::of(&schemas[..position]);
            before.unnested = moved.clone();
            let _ = visit_expressions_mut(&mut list, |part| {
                before.resolve(part, &[]);
                ControlFlow::<()>::Continue(())
            });
            let name = own_alias.as_ref().map_or("unnest", |alias| {
                &alias
                    .columns
                    .first()
                    .map_or(&alias.name, |column| &column.name)
                    .value
            });
            let items = vec![
                SelectItem::Wildcard(Default::default()),
                named(filled("unnest($1)", &[list])?, name),
            ];
            let with_items = |owner: usize| {
                let table = schemas[owner]
                    .iter()
                    .next()
                    .and_then(|(table, _)| table)
                    .map_or(format!("qdata_table_{owner}"), |table| table.table().into());
                let widened = derived(
                    selection(items.clone(), all[owner].clone(), "", &[])?,
                    Some(alias(quoted(&table))),
                );
                Ok::<_, datafusion::error::DataFusionError>((
                    owner,
                    self.columns_of(&widened)?,
                    widened,
                    TableReference::bare(table),
                ))
            };
            let mut attempts = Vec::from_iter((0..position).rev().map(with_items));
            let found = attempts.iter().position(Result::is_ok).unwrap_or(0);
            let (owner, schema, widened, table) = attempts.swap_remove(found)?;
            *all[owner] = widened;
            schemas[owner] = schema;
            schemas.remove(position);
            moved.push((
                own_alias
                    .as_ref()
                    .map_or(name, |alias| &alias.name.value)
                    .into(),
                table,
                name.into(),
            ));
            remove_table(select, position, owner)?;
        }
    }
}

/// As a table, `generate_series` takes only constants. As a function it gives a list, and takes columns too.
fn series_as_unnest(table: &TableFactor) -> Option<TableFactor> {
    let TableFactor::Table {
        name,
        alias: own,
        args: Some(arguments),
        ..
    } = table
    else {
        return None;
    };
    let name = name.to_string().to_lowercase();
    if name != "generate_series" && name != "range" {
        return None;
    }
    let mut series = filled(&format!("{name}()"), &[]).ok()?;
    if let Expr::Function(call) = &mut series
        && let FunctionArguments::List(list) = &mut call.args
    {
        list.args = arguments.args.clone();
    }
    Some(TableFactor::UNNEST {
        alias: own.clone().or_else(|| Some(alias(quoted(name)))),
        array_exprs: vec![series],
        with_offset: false,
        with_offset_alias: None,
        with_ordinality: false,
    })
}

/// Removes the table at a position among all, if its owner's rows are what it multiplies.
fn remove_table(select: &mut Select, position: usize, owner: usize) -> Result<()> {
    use JoinOperator::{CrossJoin, Inner, Join, Left, LeftOuter};
    let mut first = 0;
    for number in 0..select.from.len() {
        let from = &mut select.from[number];
        let count = tables(from).len();
        for (join, place) in from
            .joins
            .iter()
            .zip(first + 1..)
            .take_while(|&(_, place)| place <= position)
        {
            let is_allowed = match &join.join_operator {
                CrossJoin(_) | Join(JoinConstraint::None) => true,
                Join(JoinConstraint::On(Expr::Value(always)))
                | Inner(JoinConstraint::On(Expr::Value(always))) => {
                    always.value == Value::Boolean(true)
                }
                Join(_) | Inner(_) => place < position,
                Left(_) | LeftOuter(_) => place < position && place != owner,
                _ => false,
            };
            if !is_allowed || count != from.joins.len() + 1 {
                return plan_err!("{USAGE}");
            }
        }
        match position - first {
            0 if from.joins.is_empty() => {
                select.from.remove(number);
                return Ok(());
            }
            0 => break,
            own if own < count => {
                from.joins.remove(own - 1);
                return Ok(());
            }
            _ => first += count,
        }
    }
    plan_err!("{USAGE}")
}
