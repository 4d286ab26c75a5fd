//! The distinct values of the outer columns that a subquery names.

use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::expr::{Exists, InSubquery, SetComparison};
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Operator, binary_expr};
use indexmap::IndexSet;

use crate::sql::rewrite::operands::any_expression;

/// The columns of enclosing queries that a plan names. Subqueries that are still inside it, and
/// lateral tables, name only its own.
pub(super) fn outer_columns(plan: &LogicalPlan) -> IndexSet<Column> {
    let mut found = IndexSet::new();
    let mut note = |part: &Expr| {
        if let Expr::OuterReferenceColumn(_, column) = part {
            found.insert(column.clone());
        }
        Ok(TreeNodeRecursion::Continue)
    };
    let _ = plan.apply(|node| match node {
        LogicalPlan::Subquery(_) => Ok(TreeNodeRecursion::Jump),
        _ => node.apply_expressions(|expr| expr.apply(&mut note)),
    });
    found
}

/// The columns that an expression names, by itself or in its subqueries.
pub(super) fn named_columns(expr: &Expr) -> IndexSet<Column> {
    let mut found = IndexSet::new();
    let _ = expr.apply(|part| {
        match part {
            Expr::Column(column) => found.extend([column.clone()]),
            Expr::ScalarSubquery(subquery)
            | Expr::Exists(Exists { subquery, .. })
            | Expr::InSubquery(InSubquery { subquery, .. })
            | Expr::SetComparison(SetComparison { subquery, .. }) => {
                found.extend(outer_columns(&subquery.subquery))
            }
            _ => {}
        }
        Ok(TreeNodeRecursion::Continue)
    });
    found
}

/// A column whose name no other in the plan has.
pub(super) fn new_column(names: &AliasGenerator) -> Column {
    Column::new_unqualified(names.next("__qdata_subquery"))
}

#[derive(Clone)]
pub(super) struct Domain<'a> {
    /// The outer rows.
    source: Arc<LogicalPlan>,
    /// Each outer column, and its name in the domain.
    pub keys: Vec<(Column, Column)>,
    pub names: &'a AliasGenerator,
}

impl<'a> Domain<'a> {
    /// It has no keys if the subquery names none of the columns of `outer`.
    pub fn new(
        outer: &LogicalPlan,
        subquery: &LogicalPlan,
        names: &'a AliasGenerator,
    ) -> Result<Self> {
        Self::of_columns(outer, outer_columns(subquery), names)
    }

    /// Its keys are those of the columns that `outer` has.
    pub fn of_columns(
        outer: &LogicalPlan,
        columns: IndexSet<Column>,
        names: &'a AliasGenerator,
    ) -> Result<Self> {
        let own = columns
            .into_iter()
            .filter(|column| outer.schema().has_column(column));
        let keys = Vec::from_iter(own.map(|column| (column, new_column(names))));
        let is_random = |node: &LogicalPlan| Ok(any_expression(node, Expr::is_volatile_node));
        if !keys.is_empty() && outer.exists(is_random)? {
            return plan_err!(
                "this subquery would read a random sample twice, and get different rows; store the sample first with CREATE TABLE … AS"
            );
        }
        Ok(Self {
            source: Arc::new(without_ties(outer.clone())?),
            keys,
            names,
        })
    }

    /// The same values under other names, for the other side of a join.
    pub fn renamed(&self) -> Self {
        let keys = self
            .keys
            .iter()
            .map(|(outer, _)| (outer.clone(), new_column(self.names)));
        Self {
            keys: keys.collect(),
            ..self.clone()
        }
    }

    pub fn plan(&self) -> Result<LogicalPlanBuilder> {
        let keys = self
            .keys
            .iter()
            .map(|(outer, own)| Expr::Column(outer.clone()).alias(&own.name));
        LogicalPlanBuilder::from(Arc::clone(&self.source))
            .project(keys)?
            .distinct()
    }

    pub fn columns(&self) -> Vec<Expr> {
        self.keys
            .iter()
            .map(|(_, own)| Expr::Column(own.clone()))
            .collect()
    }

    pub fn outer(&self) -> Vec<Expr> {
        self.keys
            .iter()
            .map(|(outer, _)| Expr::Column(outer.clone()))
            .collect()
    }

    /// The conditions under which a row has the same value of the domain as these columns.
    pub fn matching(&self, others: Vec<Expr>) -> Vec<Expr> {
        others
            .into_iter()
            .zip(self.columns())
            .map(|(other, own)| is_same(other, own))
            .collect()
    }

    pub fn is_named_in(&self, plan: &LogicalPlan) -> bool {
        let named = outer_columns(plan);
        self.keys.iter().any(|(outer, _)| named.contains(outer))
    }

    /// Puts the domain's columns in the place of the outer ones.
    pub fn substitute(&self, expr: Expr) -> Result<Expr> {
        let replaced = expr.transform_up(|part| {
            let is_named = |(outer, _): &&(Column, Column)| matches!(&part, Expr::OuterReferenceColumn(_, column) if column == outer);
            Ok(match self.keys.iter().find(is_named) {
                Some((_, own)) => Transformed::yes(Expr::Column(own.clone())),
                None => Transformed::no(part),
            })
        });
        Ok(replaced?.data)
    }
}

pub(super) fn is_same(left: Expr, right: Expr) -> Expr {
    binary_expr(left, Operator::IsNotDistinctFrom, right)
}

/// The outer rows are read once for the domain and once for the result, and a `LIMIT` may choose
/// among ties differently each time. So the domain is of all the rows that it chooses from.
fn without_ties(plan: LogicalPlan) -> Result<LogicalPlan> {
    fn is_in_file_order(plan: &LogicalPlan) -> bool {
        match plan {
            LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) => {
                is_in_file_order(plan.inputs()[0])
            }
            other => matches!(other, LogicalPlan::TableScan(_)),
        }
    }
    let widened = plan.transform_down(|node| {
        Ok(match node {
            LogicalPlan::Limit(limit) if !is_in_file_order(&limit.input) => {
                let input = without_ties(Arc::unwrap_or_clone(limit.input))?;
                Transformed::new(input, true, TreeNodeRecursion::Jump)
            }
            LogicalPlan::Projection(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_) => Transformed::no(node),
            // More rows under any other node would change the rows that it gives.
            _ => Transformed::new(node, false, TreeNodeRecursion::Jump),
        })
    });
    Ok(widened?.data)
}
