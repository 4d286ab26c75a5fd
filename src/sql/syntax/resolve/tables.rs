//! The tables of a `FROM` clause, and their columns.

use datafusion::common::DFSchemaRef;
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{
    JoinConstraint, JoinOperator, ObjectName, Select, TableFactor, TableWithJoins,
};

use super::Resolver;
use super::names::{Scope, best};
use crate::sql::syntax::tree::{around, quoted};
use crate::sql::syntax::using::tables;

impl Resolver {
    pub(super) fn tables(&mut self, select: &mut Select) -> Result<Scope> {
        let (mut schemas, mut is_incomplete) = (Vec::new(), false);
        let mut before = Vec::new();
        for table in select.from.iter_mut().flat_map(tables) {
            // A lateral table names the columns of those before it.
            let is_lateral = matches!(table, TableFactor::Derived { lateral: true, .. });
            let depth = self.outer.len();
            self.outer.extend(is_lateral.then(|| Scope::of(&schemas)));
            self.table(table)?;
            self.outer.truncate(depth);
            let schema = self.columns_of(table).ok();
            match schema.or_else(|| self.as_lateral(table, &before)) {
                Some(schema) => schemas.push(schema),
                None => {
                    // It may use the columns of the queries around this one.
                    self.name_unnest(table, &Scope::default())?;
                    is_incomplete = true;
                }
            }
            before.push(table.clone());
        }
        let mut scope = match is_incomplete {
            true => Scope::of(&schemas),
            false => self.unnest_beside(select, &mut schemas)?,
        };
        scope.is_incomplete |= is_incomplete;
        select
            .from
            .iter_mut()
            .try_for_each(|from| self.conditions(from, &scope))?;
        Ok(scope)
    }

    pub(super) fn table(&mut self, table: &mut TableFactor) -> Result<()> {
        match table {
            TableFactor::Derived { subquery, .. } => self.query(subquery),
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => self.reshape(table),
            TableFactor::Table {
                name, args: None, ..
            } => {
                self.name_table(name);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    /// A table that is named in other letters gets its own.
    fn name_table(&self, name: &mut ObjectName) {
        let Some(mut parts) = name
            .0
            .iter()
            .map(|part| part.as_ident().cloned())
            .collect::<Option<Vec<_>>>()
        else {
            return;
        };
        let defaults = &self.state.config_options().catalog;
        let Some(catalog) = self.state.catalog_list().catalog(&defaults.default_catalog) else {
            return;
        };
        let (schemas, mut known) = (catalog.schema_names(), Vec::new());
        let schema = match &mut parts[..] {
            [only] if only.quote_style != Some('\'') => {
                known.extend(
                    self.withs
                        .iter()
                        .flat_map(|with| &with.cte_tables)
                        .map(|table| table.alias.name.value.clone()),
                );
                defaults.default_schema.as_str()
            }
            [schema, _]
                if let Some(own) = best(&schema.value, schemas.iter().map(String::as_str)) =>
            {
                *schema = quoted(own);
                own
            }
            _ => return,
        };
        known.extend(
            catalog
                .schema(schema)
                .iter()
                .flat_map(|schema| schema.table_names()),
        );
        if let Some(last) = parts.last_mut()
            && let Some(own) = best(&last.value, known.iter().map(String::as_str))
        {
            *last = quoted(own);
            *name = parts.into();
        }
    }

    pub(super) fn columns_of(&self, table: &TableFactor) -> Result<DFSchemaRef> {
        self.columns(around("SELECT * FROM source", table.clone())?)
    }

    fn conditions(&mut self, from: &mut TableWithJoins, scope: &Scope) -> Result<()> {
        for table in std::iter::once(&mut from.relation)
            .chain(from.joins.iter_mut().map(|join| &mut join.relation))
        {
            if let TableFactor::NestedJoin {
                table_with_joins, ..
            } = table
            {
                self.conditions(table_with_joins, scope)?;
            }
        }
        for join in &mut from.joins {
            use JoinOperator::{
                FullOuter, Inner, Join, Left, LeftAnti, LeftOuter, LeftSemi, Right, RightOuter,
            };
            let (Join(how) | Inner(how) | Left(how) | LeftOuter(how) | Right(how)
            | RightOuter(how) | FullOuter(how) | LeftSemi(how) | LeftAnti(how)) =
                &mut join.join_operator
            else {
                continue;
            };
            match how {
                JoinConstraint::On(condition) => self.expressions(condition, scope)?,
                JoinConstraint::Using(keys) => {
                    for key in keys {
                        let own = key
                            .0
                            .first()
                            .and_then(|part| best(&part.as_ident()?.value, scope.names()));
                        own.into_iter()
                            .for_each(|own| *key = vec![quoted(own)].into());
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }
}
