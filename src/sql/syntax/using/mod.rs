//! `JOIN … USING` and `NATURAL JOIN`, rewritten as joins with `ON`.
//!
//! DataFusion keeps both tables' copies of a key, and lets the bare name stand for either or for
//! neither (apache/datafusion#22881). The key should be one column, which has a value wherever either
//! table has a row. So this learns each table's columns, and then writes out what every name means.

mod columns;
mod names;

use std::ops::ControlFlow;

use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::planner::IdentNormalizer;
use datafusion::sql::sqlparser::ast::{
    self, OrderBy, Query, Select, SetExpr, TableFactor, VisitorMut, With,
};

pub(super) use self::columns::tables;
use self::columns::{Merger, merges_keys};
use super::tree::{all_columns, around, derived, visit};

/// A query whose tables do not plan by themselves is left as it is, for the planner to judge.
pub(crate) async fn expand(statement: &mut Statement, state: &SessionState) -> Result<()> {
    let normalizer =
        IdentNormalizer::new(state.config_options().sql_parser.enable_ident_normalization);
    let mut skipped = 0;
    while let Some(probes) =
        with_select(statement, skipped, |select, _, scope| probes(select, scope))
    {
        let mut schemas = Vec::new();
        for [alone, with_those_before] in probes? {
            let plan = |query| {
                state.statement_to_plan(Statement::Statement(ast::Statement::Query(query).into()))
            };
            let before: usize = schemas.iter().map(Vec::len).sum();
            match plan(alone).await {
                Ok(plan) => schemas.push(plan.schema().columns()),
                // A lateral table names the columns of those before it.
                Err(_) => match plan(with_those_before).await {
                    Ok(plan) => {
                        schemas.push(plan.schema().columns().into_iter().skip(before).collect())
                    }
                    Err(_) => {
                        schemas.clear();
                        break;
                    }
                },
            }
        }
        if schemas.is_empty() {
            skipped += 1;
            continue;
        }
        let rewrite = |select: &mut Select, order: Option<&mut OrderBy>, _: &[With]| {
            let visible = Merger::new(std::mem::take(&mut schemas), &normalizer)
                .merge_all(&mut select.from)?;
            names::write_out(select, order, &visible, &normalizer)
        };
        with_select(statement, skipped, rewrite).transpose()?;
    }
    Ok(())
}

/// For each table of the `FROM` clause, a query of its columns, and one of all the columns up to its own.
fn probes(select: &mut Select, scope: &[With]) -> Result<Vec<[Box<Query>; 2]>> {
    let all: Vec<TableFactor> = select
        .from
        .iter_mut()
        .flat_map(tables)
        .map(|table| table.clone())
        .collect();
    let probe = |tables: &[TableFactor]| {
        let mut query = all_columns(tables)?;
        for with in scope
            .iter()
            .rev()
            .filter(|with| !with.cte_tables.is_empty())
        {
            query.with = Some(with.clone());
            query = around("SELECT * FROM source", derived(query, None))?;
        }
        Ok::<_, datafusion::error::DataFusionError>(query)
    };
    (0..all.len())
        .map(|last| Ok([probe(&all[last..=last])?, probe(&all[..=last])?]))
        .collect()
}

/// Runs `work` on a `SELECT` that merges keys: the innermost and first, after `skipped` others. It is
/// also given the `ORDER BY` that belongs to it, and the `WITH` clauses that it can see.
fn with_select<T>(
    statement: &mut Statement,
    skipped: usize,
    work: impl FnMut(&mut Select, Option<&mut OrderBy>, &[With]) -> T,
) -> Option<T> {
    // Most statements have none, and finding the scopes copies their `WITH` clauses.
    struct Any;

    impl VisitorMut for Any {
        type Break = ();

        fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<()> {
            if select.from.iter_mut().any(merges_keys) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        }
    }

    visit(statement, &mut Any).break_value()?;
    visit(
        statement,
        &mut Finder {
            scopes: Vec::new(),
            skipped,
            work,
        },
    )
    .break_value()
}

struct Finder<F> {
    /// One for each query that is being visited.
    scopes: Vec<Scope>,
    skipped: usize,
    work: F,
}

struct Scope {
    with: Option<With>,
    /// How many of the queries directly inside have been visited. Those of its `WITH` come first.
    visited: usize,
}

impl Scope {
    /// While one of its named queries is visited, that sees only the ones before it, and its own start if it is recursive.
    fn visible(&self) -> Option<With> {
        let mut with = self.with.clone()?;
        let mut current = with
            .cte_tables
            .drain(self.visited.min(with.cte_tables.len())..)
            .next();
        if let Some(own) = current.as_mut().filter(|_| with.recursive)
            && let SetExpr::SetOperation { left, .. } = own.query.body.as_ref()
        {
            own.query.body = left.clone();
            with.cte_tables.extend(current);
        }
        Some(with)
    }
}

impl<T, F: FnMut(&mut Select, Option<&mut OrderBy>, &[With]) -> T> Finder<F> {
    fn in_body(&mut self, body: &mut SetExpr, order: Option<&mut OrderBy>) -> ControlFlow<T> {
        match body {
            SetExpr::SetOperation { left, right, .. } => {
                self.in_body(left, None)?;
                self.in_body(right, None)
            }
            SetExpr::Select(select) => {
                match (select.from.iter_mut().any(merges_keys), self.skipped) {
                    (false, _) => ControlFlow::Continue(()),
                    (true, 0) => {
                        let scope = Vec::from_iter(self.scopes.iter().filter_map(Scope::visible));
                        ControlFlow::Break((self.work)(select, order, &scope))
                    }
                    (true, _) => {
                        self.skipped -= 1;
                        ControlFlow::Continue(())
                    }
                }
            }
            _ => ControlFlow::Continue(()),
        }
    }
}

impl<T, F: FnMut(&mut Select, Option<&mut OrderBy>, &[With]) -> T> VisitorMut for Finder<F> {
    type Break = T;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<T> {
        self.scopes.push(Scope {
            with: query.with.clone(),
            visited: 0,
        });
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<T> {
        self.in_body(&mut query.body, query.order_by.as_mut())?;
        self.scopes.pop();
        self.scopes
            .last_mut()
            .into_iter()
            .for_each(|outer| outer.visited += 1);
        ControlFlow::Continue(())
    }
}
