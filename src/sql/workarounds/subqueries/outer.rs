//! Joins the outer query's rows to the results of its subqueries.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::alias::AliasGenerator;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, ScalarValue, exec_err, plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::functions_aggregate::count::{count, count_udaf};
use datafusion::functions_aggregate::expr_fn::{max, min};
use datafusion::logical_expr::expr::{SetQuantifier, WindowFunction};
use datafusion::logical_expr::expr_rewriter::replace_col;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, ExprSchemable, JoinType, LogicalPlan, LogicalPlanBuilder, Operator,
    Projection, binary_expr, lit, not, when,
};

use super::domain::{Domain, is_same, new_column};
use super::plain::is_uncorrelated;
use super::push_down::push_down;
use crate::sql::rewrite::helper::Kernel;
use crate::sql::rewrite::operands::columns;

const MARK: &str = "mark";

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&ONLY_ROW];

/// A value, and whether there were more rows than the one that it is from.
static ONLY_ROW: Kernel = Kernel {
    name: "qdata_only_row",
    output: |value, _| value.clone().with_nullable(true),
    apply: |arguments, _| match arrow_array::cast::as_boolean_array(&arguments[1].to_array(1)?)
        .true_count()
    {
        0 => Ok(arguments[0].clone()),
        _ => exec_err!(
            "a subquery that stands for a value gave more than one row; aggregate it, or add ORDER BY … LIMIT 1"
        ),
    },
};

/// A node's input, which gains columns for each subquery in the node's expressions.
pub(super) struct OuterRows<'a> {
    original: LogicalPlan,
    joined: LogicalPlan,
    names: &'a AliasGenerator,
}

/// A subquery's rows for every value of its domain.
struct Rows<'a> {
    plan: LogicalPlanBuilder,
    domain: Domain<'a>,
    /// Its first column.
    value: Expr,
}

impl<'a> OuterRows<'a> {
    pub fn new(input: LogicalPlan, names: &'a AliasGenerator) -> Self {
        Self {
            original: input.clone(),
            joined: input,
            names,
        }
    }

    pub fn into_plan(self) -> LogicalPlan {
        self.joined
    }

    pub fn has_column(&self, column: &Column) -> bool {
        self.joined.schema().has_column(column)
    }

    /// The same expression over the joined columns.
    pub fn without_subqueries(&mut self, expr: Expr) -> Result<Transformed<Expr>> {
        let negated_if = |is_negated: bool, test: Expr| if is_negated { not(test) } else { test };
        expr.transform_up(|part| {
            Ok(Transformed::yes(match &part {
                Expr::ScalarSubquery(subquery) if !is_uncorrelated(&subquery.subquery) => {
                    self.value(&subquery.subquery)?
                }
                Expr::Exists(test) => {
                    let rows = self.rows(&test.subquery.subquery)?;
                    negated_if(test.negated, self.has_match(rows, None)?)
                }
                Expr::InSubquery(test) => negated_if(
                    test.negated,
                    self.any(&test.expr, Operator::Eq, &test.subquery.subquery)?,
                ),
                Expr::SetComparison(test) if test.quantifier == SetQuantifier::Any => {
                    self.any(&test.expr, test.op, &test.subquery.subquery)?
                }
                Expr::SetComparison(test) => {
                    let opposite = test
                        .op
                        .negate()
                        .ok_or_else(|| plan_datafusion_err!("ALL does not take {}", test.op))?;
                    not(self.any(&test.expr, opposite, &test.subquery.subquery)?)
                }
                _ => return Ok(Transformed::no(part)),
            }))
        })
    }

    /// Each call gives the columns new names, so that the rows can be joined more than once.
    fn rows(&self, subquery: &LogicalPlan) -> Result<Rows<'a>> {
        let (domain, value) = (
            Domain::new(&self.original, subquery, self.names)?,
            new_column(self.names),
        );
        let first = columns(subquery).into_iter().next().unwrap_or(lit(true));
        let selected = [vec![first.alias(&value.name)], domain.columns()].concat();
        let plan = LogicalPlanBuilder::from(push_down(subquery, &domain)?).project(selected)?;
        Ok(Rows {
            plan,
            domain,
            value: Expr::Column(value),
        })
    }

    fn single_column(&self, subquery: &LogicalPlan) -> Result<Rows<'a>> {
        match subquery.schema().fields().len() {
            1 => self.rows(subquery),
            count => plan_err!("this subquery must select one column, and selects {count}"),
        }
    }

    fn join(
        &mut self,
        right: LogicalPlanBuilder,
        kind: JoinType,
        mut conditions: Vec<Expr>,
    ) -> Result<()> {
        if conditions.is_empty() {
            conditions.push(lit(true));
        }
        let left = LogicalPlanBuilder::from(std::mem::take(&mut self.joined));
        self.joined = left.join_on(right.build()?, kind, conditions)?.build()?;
        Ok(())
    }

    /// Whether the subquery has a row for this outer row that meets a condition. It is never null.
    fn has_match(&mut self, rows: Rows<'_>, condition: Option<Expr>) -> Result<Expr> {
        let conditions = rows
            .domain
            .matching(rows.domain.outer())
            .into_iter()
            .chain(condition);
        // The join names its result `mark`, so a column that has that name takes another meanwhile.
        let (before, result) = (self.joined.schema().columns(), new_column(self.names));
        let aside = |column: &Column| {
            (column.name == MARK).then(|| (column.clone(), new_column(self.names)))
        };
        let renames = Vec::from_iter(before.iter().filter_map(aside));
        let renames = HashMap::from_iter(renames.iter().map(|(own, other)| (own, other)));
        let moved = |column: &Column| {
            renames
                .get(column)
                .map_or(column.clone(), |other: &&Column| (*other).clone())
        };
        let named = |value: Column, name: &Column| match value == *name {
            true => Expr::Column(value),
            false => Expr::Column(value).alias_qualified(name.relation.clone(), &name.name),
        };
        self.project(
            before
                .iter()
                .map(|column| named(column.clone(), &moved(column))),
        )?;
        let conditions = conditions.map(|condition| replace_col(condition, &renames));
        self.join(
            rows.plan,
            JoinType::LeftMark,
            conditions.collect::<Result<_>>()?,
        )?;
        let restored = before.iter().map(|column| named(moved(column), column));
        self.project(restored.chain([named(Column::new_unqualified(MARK), &result)]))?;
        Ok(Expr::Column(result))
    }

    fn project(&mut self, exprs: impl Iterator<Item = Expr>) -> Result<()> {
        let input = Arc::new(std::mem::take(&mut self.joined));
        self.joined = LogicalPlan::Projection(Projection::try_new(exprs.collect(), input)?);
        Ok(())
    }

    fn value(&mut self, subquery: &LogicalPlan) -> Result<Expr> {
        let Rows {
            plan,
            domain,
            value,
        } = self.single_column(subquery)?;
        let conditions = domain.matching(domain.outer());
        if subquery.max_rows().is_some_and(|rows| rows <= 1) {
            self.join(plan, JoinType::Left, conditions)?;
            return Ok(value);
        }
        let (rows, mut call) = (
            new_column(self.names),
            WindowFunction::new(count_udaf(), vec![lit(1)]),
        );
        call.params.partition_by = domain.columns();
        self.join(
            plan.window([Expr::from(call).alias(&rows.name)])?,
            JoinType::Left,
            conditions,
        )?;
        Ok(ONLY_ROW.call([value, Expr::Column(rows).gt(lit(1))]))
    }

    /// `subject operator ANY (subquery)`: true if one comparison is, and else null if one is.
    fn any(&mut self, subject: &Expr, operator: Operator, subquery: &LogicalPlan) -> Result<Expr> {
        let compare = |value: &Expr| binary_expr(subject.clone(), operator, value.clone());
        let mut rows = self.single_column(subquery)?;
        if operator == Operator::Eq {
            // In this form the value is one more key of the join, which can then use a hash table.
            let condition = is_same(subject.clone(), rows.value.clone());
            rows.plan = rows.plan.filter(rows.value.clone().is_not_null())?;
            let is_found = self.has_match(rows, Some(condition))?;
            let [all, present] =
                self.summary(subquery, |value| Ok([count(lit(1)), count(value)]))?;
            let is_unknown = all
                .clone()
                .gt(lit(0))
                .and(subject.clone().is_null().or(present.lt(all)));
            return three_valued(is_found, is_unknown);
        }
        if rows.value.get_type(rows.plan.schema())?.is_primitive() {
            // If any value passes, the least or the greatest does. NaN is neither, as it is not <= itself.
            let [all, ordered, least, greatest] = self.summary(subquery, |value| {
                let is_ordered = match operator {
                    Operator::NotEq => value.clone().is_not_null(),
                    _ => value.clone().lt_eq(value.clone()),
                };
                let of_ordered =
                    |call: fn(Expr) -> Expr| call(value.clone()).filter(is_ordered.clone()).build();
                Ok([
                    count(lit(1)),
                    of_ordered(count)?,
                    of_ordered(min)?,
                    of_ordered(max)?,
                ])
            })?;
            let is_found = compare(&least).or(compare(&greatest));
            let is_unknown = all
                .clone()
                .gt(lit(0))
                .and(is_found.clone().is_null().or(ordered.lt(all)));
            return three_valued(is_found, is_unknown);
        }
        // Text may be compared by another's levels, so each distinct value is tried.
        let mut finds = |test: fn(Expr) -> Expr| {
            let mut rows = self.single_column(subquery)?;
            let condition = test(compare(&rows.value));
            rows.plan = rows.plan.distinct()?;
            self.has_match(rows, Some(condition))
        };
        three_valued(finds(Expr::is_true)?, finds(Expr::is_null)?)
    }

    /// Aggregates of the subquery's column, for this outer row. They may be null where it has no rows.
    fn summary<const N: usize>(
        &mut self,
        subquery: &LogicalPlan,
        calls: impl FnOnce(Expr) -> Result<[Expr; N]>,
    ) -> Result<[Expr; N]> {
        let Rows {
            plan,
            domain,
            value,
        } = self.single_column(subquery)?;
        let results = [(); N].map(|()| new_column(self.names));
        let calls = calls(value)?
            .into_iter()
            .zip(&results)
            .map(|(call, result)| call.alias(&result.name));
        self.join(
            plan.aggregate(domain.columns(), calls)?,
            JoinType::Left,
            domain.matching(domain.outer()),
        )?;
        Ok(results.map(Expr::Column))
    }
}

fn three_valued(is_true: Expr, is_unknown: Expr) -> Result<Expr> {
    when(is_true, lit(true))
        .when(is_unknown, lit(ScalarValue::Boolean(None)))
        .otherwise(lit(false))
}
