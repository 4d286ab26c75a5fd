//! Finds every set of values that a plan compares, sorts, groups or merges, so that a rule can convert them.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, JoinConstraint, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, GroupingSet, LogicalPlan, Operator, Projection, SortExpr,
    Subquery, Union,
};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;

/// What is done with a set of values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Usage {
    /// `=` and `<>`.
    Equality,
    /// `<`, `>` and their kin, and `BETWEEN`.
    Inequality,
    /// `IN`, a join's keys, a group's key, `DISTINCT`.
    Match,
    /// A key to sort by.
    Sort,
    /// Subtraction.
    Difference,
    /// They end up in one column: the branches of `CASE`, `coalesce`, `UNION`.
    Merge,
}

pub(crate) struct Operand {
    pub expr: Expr,
    /// As it was before any conversion.
    pub field: FieldRef,
    is_converted: bool,
}

/// Converts those of a set of operands that need it.
pub(crate) type Convert = fn(Usage, &mut [Operand]) -> Result<()>;

impl Operand {
    /// `None` if the expression has no type, which DataFusion will report.
    fn new(expr: &Expr, schema: &DFSchema) -> Option<Self> {
        Some(Self {
            expr: expr.clone(),
            field: expr.to_field(schema).ok()?.1,
            is_converted: false,
        })
    }

    pub fn data_type(&self) -> &DataType {
        self.field.data_type()
    }

    pub fn convert(&mut self, conversion: impl FnOnce(Expr) -> Expr) {
        self.expr = conversion(std::mem::take(&mut self.expr));
        self.is_converted = true;
    }
}

/// Whether an expression is the same for every row.
pub(crate) fn is_constant(expr: &Expr) -> bool {
    let varies = |part: &Expr| {
        let is_simple = matches!(
            part,
            Expr::Literal(..)
                | Expr::Cast(_)
                | Expr::TryCast(_)
                | Expr::Negative(_)
                | Expr::BinaryExpr(_)
                | Expr::ScalarFunction(_)
                | Expr::Alias(_)
        );
        Ok(!is_simple || part.is_volatile_node())
    };
    !expr.exists(varies).unwrap_or(true)
}

/// The value of a constant, if it is known before the query runs.
pub(crate) fn constant(expr: &Expr) -> Option<ScalarValue> {
    if let Expr::Literal(value, _) = expr {
        return Some(value.clone());
    }
    if !is_constant(expr) {
        return None;
    }
    let simplifier = ExprSimplifier::new(SimplifyContext::default());
    let coerced = simplifier.coerce(expr.clone(), &DFSchema::empty()).ok()?;
    simplifier.simplify(coerced).ok()?.as_literal().cloned()
}

/// Converts expressions in place, each of which has its own schema. Returns whether any changed.
fn convert_places(
    usage: Usage,
    places: Vec<(&mut Expr, &DFSchema)>,
    convert: Convert,
) -> Result<bool> {
    let operands: Option<Vec<_>> = places
        .iter()
        .map(|(expr, schema)| Operand::new(expr, schema))
        .collect();
    let Some(mut operands) = operands else {
        return Ok(false);
    };
    convert(usage, &mut operands)?;
    let has_changed = operands.iter().any(|operand| operand.is_converted);
    for ((place, _), operand) in places.into_iter().zip(operands) {
        *place = operand.expr;
    }
    Ok(has_changed)
}

pub(crate) fn convert_together<'a>(
    usage: Usage,
    exprs: impl IntoIterator<Item = &'a mut Expr>,
    schema: &DFSchema,
    convert: Convert,
) -> Result<bool> {
    convert_places(
        usage,
        exprs.into_iter().map(|expr| (expr, schema)).collect(),
        convert,
    )
}

/// The columns that a node's expressions can name.
pub(crate) fn input_schema(plan: &LogicalPlan) -> Result<DFSchema> {
    match plan {
        LogicalPlan::TableScan(scan) => {
            DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())
        }
        _ => Ok(merge_schema(&plan.inputs())),
    }
}

/// Whether any part of one node's expressions passes a test.
pub(crate) fn any_expression(node: &LogicalPlan, test: impl Fn(&Expr) -> bool) -> bool {
    let search = node.apply_expressions(|expr| match expr.exists(|part| Ok(test(part)))? {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    });
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

/// Whether any node of a plan or of its subqueries passes a test.
pub(crate) fn any_node(plan: &LogicalPlan, test: impl Fn(&LogicalPlan) -> bool) -> bool {
    let search = plan.apply_with_subqueries(|node| match test(node) {
        true => Ok(TreeNodeRecursion::Stop),
        false => Ok(TreeNodeRecursion::Continue),
    });
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

/// The node with the schema that its inputs and expressions now give.
pub(crate) fn refreshed(plan: LogicalPlan) -> Result<LogicalPlan> {
    match plan {
        LogicalPlan::Union(union) => {
            Union::try_new_with_loose_types(union.inputs).map(LogicalPlan::Union)
        }
        _ => plan.recompute_schema(),
    }
}

/// Rewrites every expression of one node, innermost first. The node's columns keep their names.
pub(crate) fn rewrite_expressions(
    plan: LogicalPlan,
    mut rewrite: impl FnMut(Expr, &DFSchema) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let (schema, names) = (input_schema(&plan)?, NamePreserver::new(&plan));
    let rewritten = plan.map_expressions(|expr| {
        if matches!(expr, Expr::Column(_)) {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        let expr = expr.transform_up(|part| rewrite(part, &schema))?;
        Ok(if expr.transformed {
            expr.update_data(|expr| name.restore(expr))
        } else {
            expr
        })
    })?;
    if rewritten.transformed {
        rewritten.map_data(refreshed)
    } else {
        Ok(rewritten)
    }
}

/// Converts all the operands of one node: those in its expressions, and its own keys.
pub(crate) fn convert_operands(
    plan: LogicalPlan,
    convert: Convert,
) -> Result<Transformed<LogicalPlan>> {
    let in_expressions = rewrite_expressions(plan, |mut expr, schema| {
        let has_changed = Finder { schema, convert }.in_expression(&mut expr)?;
        Ok(Transformed::new_transformed(expr, has_changed))
    })?;
    in_expressions.transform_data(|mut plan| {
        let schema = input_schema(&plan)?;
        let has_changed = Finder {
            schema: &schema,
            convert,
        }
        .in_node(&mut plan)?;
        Ok(if has_changed {
            Transformed::yes(refreshed(plan)?)
        } else {
            Transformed::no(plan)
        })
    })
}

fn usage_of(operator: Operator) -> Option<Usage> {
    match operator {
        Operator::Eq | Operator::NotEq => Some(Usage::Equality),
        Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq => Some(Usage::Inequality),
        Operator::IsDistinctFrom | Operator::IsNotDistinctFrom => Some(Usage::Match),
        Operator::Minus => Some(Usage::Difference),
        _ => None,
    }
}

pub(crate) fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema()
        .iter()
        .map(|column| Expr::Column(Column::from(column)))
        .collect()
}

/// Puts these expressions, one for each column, in the place of a plan's columns.
pub(crate) fn project(plan: &mut Arc<LogicalPlan>, exprs: Vec<Expr>) -> Result<()> {
    let named =
        exprs
            .into_iter()
            .zip(plan.schema().iter())
            .map(|(expr, (table, field))| match expr {
                Expr::Column(_) => expr,
                _ => expr.alias_qualified(table.cloned(), field.name()),
            });
    *plan = Arc::new(LogicalPlan::Projection(Projection::try_new(
        named.collect(),
        Arc::clone(plan),
    )?));
    Ok(())
}

/// Each method returns whether anything changed.
struct Finder<'a> {
    schema: &'a DFSchema,
    convert: Convert,
}

impl Finder<'_> {
    fn together<'e>(
        &self,
        usage: Usage,
        exprs: impl IntoIterator<Item = &'e mut Expr>,
    ) -> Result<bool> {
        convert_together(usage, exprs, self.schema, self.convert)
    }

    fn each<'e>(
        &self,
        usage: Usage,
        exprs: impl IntoIterator<Item = &'e mut Expr>,
    ) -> Result<bool> {
        exprs.into_iter().try_fold(false, |changed, expr| {
            Ok(self.together(usage, [expr])? | changed)
        })
    }

    fn sort_keys(&self, keys: &mut [SortExpr]) -> Result<bool> {
        self.each(Usage::Sort, keys.iter_mut().map(|key| &mut key.expr))
    }

    fn in_expression(&self, expr: &mut Expr) -> Result<bool> {
        match expr {
            Expr::BinaryExpr(binary) => match usage_of(binary.op) {
                Some(usage) => self.together(usage, [&mut *binary.left, &mut binary.right]),
                None => Ok(false),
            },
            Expr::Between(range) => self.together(
                Usage::Inequality,
                [&mut *range.expr, &mut range.low, &mut range.high],
            ),
            Expr::InList(test) => self.together(
                Usage::Match,
                [&mut *test.expr].into_iter().chain(&mut test.list),
            ),
            Expr::InSubquery(test) => {
                self.with_subquery(Usage::Match, &mut test.expr, &mut test.subquery)
            }
            Expr::SetComparison(test) => match usage_of(test.op) {
                Some(usage) => self.with_subquery(usage, &mut test.expr, &mut test.subquery),
                None => Ok(false),
            },
            Expr::Case(case) => {
                let (tests, results): (Vec<_>, Vec<_>) = case
                    .when_then_expr
                    .iter_mut()
                    .map(|(test, result)| (&mut **test, &mut **result))
                    .unzip();
                let in_tests = match &mut case.expr {
                    Some(subject) => {
                        self.together(Usage::Match, [&mut **subject].into_iter().chain(tests))?
                    }
                    None => false,
                };
                Ok(in_tests
                    | self.together(
                        Usage::Merge,
                        results.into_iter().chain(case.else_expr.as_deref_mut()),
                    )?)
            }
            Expr::ScalarFunction(call) => match call.func.name() {
                "coalesce" | "nvl" | "nullif" | "greatest" | "least" | "make_array" => {
                    self.together(Usage::Merge, &mut call.args)
                }
                _ => Ok(false),
            },
            Expr::AggregateFunction(call) => self.sort_keys(&mut call.params.order_by),
            Expr::WindowFunction(call) => {
                let in_partitions = self.each(Usage::Match, &mut call.params.partition_by)?;
                Ok(in_partitions | self.sort_keys(&mut call.params.order_by)?)
            }
            _ => Ok(false),
        }
    }

    fn with_subquery(
        &self,
        usage: Usage,
        expr: &mut Expr,
        subquery: &mut Subquery,
    ) -> Result<bool> {
        let (mut selected, schema) = (
            columns(&subquery.subquery),
            Arc::clone(subquery.subquery.schema()),
        );
        let [theirs] = &mut selected[..] else {
            return Ok(false);
        };
        let has_changed = convert_places(
            usage,
            vec![(expr, self.schema), (theirs, &schema)],
            self.convert,
        )?;
        if has_changed {
            project(&mut subquery.subquery, selected)?;
        }
        Ok(has_changed)
    }

    fn in_node(&self, plan: &mut LogicalPlan) -> Result<bool> {
        match plan {
            LogicalPlan::Sort(sort) => self.sort_keys(&mut sort.expr),
            LogicalPlan::Aggregate(aggregate) => aggregate
                .group_expr
                .iter_mut()
                .try_fold(false, |changed, key| Ok(self.group_key(key)? | changed)),
            LogicalPlan::Distinct(Distinct::All(input)) => {
                let mut keys = columns(input);
                let has_changed = self.each(Usage::Match, &mut keys)?;
                if has_changed {
                    project(input, keys)?;
                }
                Ok(has_changed)
            }
            // Its keys must be the first of those that it sorts by.
            LogicalPlan::Distinct(Distinct::On(distinct)) => {
                let in_keys = self.each(Usage::Sort, &mut distinct.on_expr)?;
                Ok(in_keys
                    | self.sort_keys(distinct.sort_expr.as_deref_mut().unwrap_or_default())?)
            }
            LogicalPlan::Join(join) => {
                let mut has_changed = false;
                for (left, right) in &mut join.on {
                    let keys = vec![
                        (left, join.left.schema().as_ref()),
                        (right, join.right.schema().as_ref()),
                    ];
                    has_changed |= convert_places(Usage::Match, keys, self.convert)?;
                }
                // `USING` takes only bare columns, and has done its work on the names by now.
                if has_changed {
                    join.join_constraint = JoinConstraint::On;
                }
                Ok(has_changed)
            }
            LogicalPlan::Union(union) => self.union(union),
            _ => Ok(false),
        }
    }

    /// A key is also a column of the result, so it keeps its name.
    fn group_key(&self, key: &mut Expr) -> Result<bool> {
        let keys: Vec<&mut Expr> = match key {
            Expr::GroupingSet(GroupingSet::Rollup(keys) | GroupingSet::Cube(keys)) => {
                keys.iter_mut().collect()
            }
            Expr::GroupingSet(GroupingSet::GroupingSets(sets)) => {
                sets.iter_mut().flatten().collect()
            }
            _ => vec![key],
        };
        let mut has_changed = false;
        for key in keys {
            let name = NamePreserver::new_for_projection().save(key);
            let mut converted = key.clone().unalias();
            if self.together(Usage::Match, [&mut converted])? {
                *key = name.restore(converted);
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    fn union(&self, union: &mut Union) -> Result<bool> {
        let mut selected: Vec<Vec<Expr>> =
            union.inputs.iter().map(|input| columns(input)).collect();
        let mut has_changed = false;
        for position in 0..union.schema.fields().len() {
            let inputs = selected.iter_mut().zip(&union.inputs);
            let places = inputs.filter_map(|(exprs, input)| {
                Some((exprs.get_mut(position)?, input.schema().as_ref()))
            });
            has_changed |= convert_places(Usage::Merge, places.collect(), self.convert)?;
        }
        if has_changed {
            union
                .inputs
                .iter_mut()
                .zip(selected)
                .try_for_each(|(input, exprs)| project(input, exprs))?;
        }
        Ok(has_changed)
    }
}
