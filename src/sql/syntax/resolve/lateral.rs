//! Tables that name the columns of those before them, with no `LATERAL` to say so.
//!
//! `FROM t, unnest(t.items) u` becomes `unnest` in the select list of the table that has the list, which
//! needs no join. Where that would change the rows, as in an outer join, it stays a lateral table.

use datafusion::common::{DFSchema, DFSchemaRef, TableReference, plan_err};
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArguments, JoinConstraint, JoinOperator, Select, SelectItem, TableAliasColumnDef,
    TableFactor, Value,
};

use super::Resolver;
use super::names::Scope;
use crate::sql::syntax::tree::{alias, all_columns, derived, filled, named, quoted, selection};
use crate::sql::syntax::using::tables;

impl Resolver {
    /// The columns of a table that does not plan by itself, if it does beside those before it. An `unnest` has none as yet.
    pub(super) fn as_lateral(
        &self,
        table: &mut TableFactor,
        before: &[TableFactor],
    ) -> Option<DFSchemaRef> {
        let has_neighbour = !before.is_empty() || !self.outer.is_empty();
        if let Some(series) = series_as_unnest(table).filter(|_| has_neighbour) {
            *table = series;
        }
        let mut beside = table.clone();
        match &mut beside {
            _ if before.is_empty() => return None,
            TableFactor::UNNEST { .. } => return Some(DFSchemaRef::new(DFSchema::empty())),
            TableFactor::Derived { lateral, .. } => *lateral = true,
            _ => return None,
        }
        let schema = self.columns_beside(before, &beside).ok()?;
        *table = beside;
        Some(schema)
    }

    fn columns_beside(&self, before: &[TableFactor], table: &TableFactor) -> Result<DFSchemaRef> {
        let known = self.columns(all_columns(before)?)?.fields().len();
        let all = [before, std::slice::from_ref(table)].concat();
        let all = self.columns(all_columns(&all)?)?;
        let own = all
            .iter()
            .skip(known)
            .map(|(table, field)| (table.cloned(), field.clone()));
        DFSchema::new_with_metadata(own.collect(), Default::default()).map(DFSchemaRef::new)
    }

    /// `schemas` has one for each table, and loses those of the `unnest`s that are moved. The others get their own.
    pub(super) fn unnest_beside(
        &mut self,
        select: &mut Select,
        schemas: &mut Vec<DFSchemaRef>,
    ) -> Result<Scope> {
        let (mut moved, mut is_incomplete) = (Vec::new(), false);
        let mut position = 1;
        while position < schemas.len() {
            if !schemas[position].fields().is_empty() {
                position += 1;
                continue;
            }
            let mut scope = Scope::of(&schemas[..position]);
            scope.unnested = moved.clone();
            let mut all = Vec::from_iter(select.from.iter_mut().flat_map(tables));
            let unnested = self.name_unnest(all[position], &scope)?;
            let all = Vec::from_iter(all.into_iter().map(|table| table.clone()));
            let before = &all[..position];
            if let Some(unnested) = unnested
                && let Some(owner) = self.owner(&unnested, before, schemas)
                && remove_table(select, position, owner.position)
            {
                let mut places = select.from.iter_mut().flat_map(tables);
                if let Some(place) = places.nth(owner.position) {
                    *place = owner.widened;
                }
                schemas[owner.position] = owner.schema;
                schemas.remove(position);
                moved.push((unnested.table, owner.name, unnested.column));
                continue;
            }
            match self.columns_beside(before, &all[position]) {
                Ok(schema) => schemas[position] = schema,
                Err(_) => is_incomplete = true,
            }
            position += 1;
        }
        let mut scope = Scope::of(schemas);
        (scope.is_incomplete, scope.unnested) = (is_incomplete, moved);
        Ok(scope)
    }

    /// Resolves the names in an `unnest`'s lists. If it has just one, its column is named after the alias.
    pub(super) fn name_unnest(
        &mut self,
        table: &mut TableFactor,
        before: &Scope,
    ) -> Result<Option<Unnested>> {
        let TableFactor::UNNEST {
            alias: own,
            array_exprs,
            with_offset,
            with_ordinality,
            ..
        } = table
        else {
            return Ok(None);
        };
        if *with_offset || *with_ordinality {
            return plan_err!(
                "unnest() does not number its rows; write SELECT unnest(items) AS item, unnest(range(1, len(items) + 1)) AS position"
            );
        }
        self.expressions(array_exprs, before)?;
        let [list] = &array_exprs[..] else {
            return Ok(None);
        };
        let own = own.get_or_insert_with(|| alias(quoted("unnest")));
        if own.columns.is_empty() {
            own.columns.push(TableAliasColumnDef {
                name: own.name.clone(),
                data_type: None,
            });
        }
        Ok(Some(Unnested {
            list: list.clone(),
            table: own.name.value.clone(),
            column: own.columns[0].name.value.clone(),
        }))
    }

    /// The nearest table that has all that the list needs.
    fn owner(
        &self,
        unnested: &Unnested,
        before: &[TableFactor],
        schemas: &[DFSchemaRef],
    ) -> Option<Owner> {
        let items = filled("unnest($1)", std::slice::from_ref(&unnested.list)).ok()?;
        let items = vec![
            SelectItem::Wildcard(Default::default()),
            named(items, &unnested.column),
        ];
        (0..before.len()).rev().find_map(|position| {
            let name = schemas[position]
                .iter()
                .next()
                .and_then(|(table, _)| table)
                .map_or(format!("qdata_table_{position}"), |table| {
                    table.table().into()
                });
            let rows = selection(items.clone(), before[position].clone(), "", &[]).ok()?;
            let widened = derived(rows, Some(alias(quoted(&name))));
            Some(Owner {
                position,
                schema: self.columns_of(&widened).ok()?,
                widened,
                name: TableReference::bare(name),
            })
        })
    }
}

/// An `unnest` of one list.
pub(super) struct Unnested {
    list: Expr,
    table: String,
    column: String,
}

/// The table that has a list, with the list's items as one more column.
struct Owner {
    position: usize,
    widened: TableFactor,
    schema: DFSchemaRef,
    name: TableReference,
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

/// Removes the table at a position among all, if its owner's rows are what it multiplies, and says whether it did.
fn remove_table(select: &mut Select, position: usize, owner: usize) -> bool {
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
                return false;
            }
        }
        match position - first {
            0 if from.joins.is_empty() => {
                select.from.remove(number);
                return true;
            }
            0 => break,
            own if own < count => {
                from.joins.remove(own - 1);
                return true;
            }
            _ => first += count,
        }
    }
    false
}
