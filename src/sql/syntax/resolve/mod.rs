//! What needs the columns of a query's tables to be understood: names that do not match exactly, aliases
//! that are used again, `PIVOT` and its kin.
//!
//! It runs only after DataFusion has refused a statement, so it cannot change one that plans as it is.
//! It learns a table's columns by planning a query of them. Where that fails, it leaves things for the planner to judge.

mod across;
mod lateral;
mod names;
mod reshape;
mod tables;

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow_array::RecordBatch;
use datafusion::common::DFSchemaRef;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::DataFrame;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    self, Expr, OrderBy, Query, Select, SelectItem, SetExpr, VisitMut, VisitorMut, With,
};

pub(super) use self::across::has_columns_call;
use self::names::Scope;
use super::tree::{around, derived, parse_query, visit};
use super::using;
use crate::storage::remote::{block_in_place, wait_for};

/// `has_repeated_names` says that the planner has met two columns of one name.
pub(crate) fn resolve(
    statement: &mut Statement,
    state: &SessionState,
    has_repeated_names: bool,
) -> Result<()> {
    let mut resolver = Resolver {
        state: Arc::new(state.clone()),
        withs: Vec::new(),
        outer: Vec::new(),
        has_repeated_names,
    };
    let mut outermost = Outermost {
        resolver: &mut resolver,
        depth: 0,
        on_expr: &mut |_| (),
    };
    block_in_place(|| {
        visit(statement, &mut outermost)
            .break_value()
            .map_or(Ok(()), Err)
    })
}

struct Resolver {
    state: Arc<SessionState>,
    /// The `WITH` clauses that the current query can see, the outermost first.
    withs: Vec<With>,
    /// The columns of the queries around it.
    outer: Vec<Scope>,
    has_repeated_names: bool,
}

/// Gives the resolver each query that it meets, and `on_expr` the expressions outside those.
struct Outermost<'a> {
    resolver: &'a mut Resolver,
    depth: usize,
    on_expr: &'a mut dyn FnMut(&mut Expr),
}

impl VisitorMut for Outermost<'_> {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Self::Break> {
        self.depth += 1;
        match self.depth {
            1 => self
                .resolver
                .query(query)
                .map_or_else(ControlFlow::Break, ControlFlow::Continue),
            _ => ControlFlow::Continue(()),
        }
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Self::Break> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        if self.depth == 0 {
            (self.on_expr)(expr);
        }
        ControlFlow::Continue(())
    }
}

impl Resolver {
    fn query(&mut self, query: &mut Query) -> Result<()> {
        let depth = self.withs.len();
        if let Some(with) = &mut query.with {
            let visible = With {
                cte_tables: Vec::new(),
                ..with.clone()
            };
            self.withs.push(visible);
            for table in &mut with.cte_tables {
                // A recursive query sees itself, and has the columns of its start.
                let mut start = table.clone();
                if with.recursive
                    && let SetExpr::SetOperation { left, .. } = table.query.body.as_ref()
                {
                    start.query.body = left.clone();
                    self.query(&mut start.query)?;
                    self.withs[depth].cte_tables.push(start);
                    self.query(&mut table.query)?;
                    self.withs[depth].cte_tables.pop();
                } else {
                    self.query(&mut table.query)?;
                }
                self.withs[depth].cte_tables.push(table.clone());
            }
        }
        self.body(&mut query.body, query.order_by.as_mut())?;
        if let Some(order) = &mut query.order_by
            && !matches!(*query.body, SetExpr::Select(_))
        {
            let mut rows = parse_query("SELECT 1")?;
            rows.body = query.body.clone();
            let scope = self
                .columns(rows)
                .map(|schema| Scope::of(&[schema]))
                .unwrap_or_default();
            self.expressions(order, &scope)?;
        }
        self.withs.truncate(depth);
        Ok(())
    }

    fn body(&mut self, body: &mut SetExpr, order: Option<&mut OrderBy>) -> Result<()> {
        match body {
            SetExpr::Select(select) => self.select(select, order),
            SetExpr::Query(query) => self.query(query),
            SetExpr::SetOperation { left, right, .. } => {
                self.body(left, None).and_then(|()| self.body(right, None))
            }
            _ => Ok(()),
        }
    }

    fn select(&mut self, select: &mut Select, order: Option<&mut OrderBy>) -> Result<()> {
        let mut scope = self.tables(select)?;
        scope.expand_wildcards(&mut select.projection);
        self.across(select)?;
        for item in &mut select.projection {
            let written = if let SelectItem::UnnamedExpr(Expr::Identifier(name)) = item {
                Some(name.clone())
            } else {
                None
            };
            self.expressions(item, &scope)?;
            match item {
                SelectItem::ExprWithAlias { expr, alias } => scope.add_alias(alias, expr),
                // An alias that is selected again is not named after what it stands for.
                SelectItem::UnnamedExpr(expr @ Expr::Nested(_)) if let Some(alias) = written => {
                    *item = SelectItem::ExprWithAlias {
                        expr: expr.clone(),
                        alias,
                    };
                }
                _ => {}
            }
        }
        if self.has_repeated_names {
            scope.make_names_unique(&mut select.projection);
        }
        self.expressions(&mut select.selection, &scope)?;
        self.expressions(&mut select.group_by, &scope)?;
        self.expressions(&mut select.named_window, &scope)?;
        // The planner knows the aliases in these by itself.
        scope.keeps_aliases = true;
        self.expressions(&mut select.distinct, &scope)?;
        self.expressions(&mut select.having, &scope)?;
        self.expressions(&mut select.qualify, &scope)?;
        order.map_or(Ok(()), |order| self.expressions(order, &scope))
    }

    /// Resolves the names in a part of a query, and in its subqueries.
    fn expressions(&mut self, part: &mut impl VisitMut, scope: &Scope) -> Result<()> {
        let outer = self.outer.clone();
        self.outer.push(scope.clone());
        let outcome = part.visit(&mut Outermost {
            resolver: self,
            depth: 0,
            on_expr: &mut |expr| scope.resolve(expr, &outer),
        });
        self.outer.pop();
        outcome.break_value().map_or(Ok(()), Err)
    }

    fn plan(&self, mut query: Box<Query>) -> Result<LogicalPlan> {
        for with in self
            .withs
            .iter()
            .rev()
            .filter(|with| !with.cte_tables.is_empty())
        {
            query = around("SELECT * FROM source", derived(query, None))?;
            query.with = Some(with.clone());
        }
        let (state, mut statement) = (
            Arc::clone(&self.state),
            Statement::Statement(ast::Statement::Query(query).into()),
        );
        wait_for(async move {
            using::expand(&mut statement, &state).await?;
            state.statement_to_plan(statement).await
        })?
    }

    fn columns(&self, query: Box<Query>) -> Result<DFSchemaRef> {
        Ok(Arc::clone(self.plan(query)?.schema()))
    }

    fn rows(&self, query: Box<Query>) -> Result<Vec<RecordBatch>> {
        let frame = DataFrame::new(self.state.as_ref().clone(), self.plan(query)?);
        wait_for(frame.collect())?
    }
}
