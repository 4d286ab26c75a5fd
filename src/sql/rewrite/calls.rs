//! Rewrites calls of aggregate and window functions: `f(x)` becomes `after(f(before(x)))`.
//!
//! So DataFusion's own functions do the work, and keep every optimisation that knows them by name.

use std::sync::Arc;

use arrow_schema::FieldRef;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, DFSchema};
use datafusion::error::Result;
use datafusion::functions_window::row_number::row_number_udwf;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    AggregateUDF, Expr, ExprSchemable, LogicalPlan, Projection, SortExpr, WindowFrame,
    WindowFunctionDefinition,
};

/// A call that has at least one argument.
pub(crate) struct Call<'a> {
    pub name: String,
    /// `None` for a function that only a window has, such as `lag`.
    pub aggregate: Option<&'a mut Arc<AggregateUDF>>,
    pub is_distinct: bool,
    /// An aggregate's own `ORDER BY`. `None` for a window's call.
    pub order: Option<&'a mut Vec<SortExpr>>,
    pub arguments: &'a mut Vec<Expr>,
    /// That of the first argument, before any conversion.
    pub field: FieldRef,
    pub schema: &'a DFSchema,
    after: Option<After>,
}

type After = Box<dyn FnOnce(Expr) -> Expr>;

impl Call<'_> {
    pub fn is_sorted(&self) -> bool {
        self.order.as_ref().is_some_and(|keys| !keys.is_empty())
    }

    pub fn before(&mut self, conversion: impl FnOnce(Expr) -> Expr) {
        self.arguments[0] = conversion(std::mem::take(&mut self.arguments[0]));
    }

    pub fn after(&mut self, conversion: impl FnOnce(Expr) -> Expr + 'static) {
        self.after = Some(Box::new(conversion));
    }
}

/// `rewrite` returns whether it changed the call.
pub(crate) fn rewrite_calls(
    mut plan: LogicalPlan,
    rewrite: fn(&mut Call<'_>) -> bool,
) -> Result<Transformed<LogicalPlan>> {
    let (calls, schema) = match &mut plan {
        LogicalPlan::Aggregate(node) => (&mut node.aggr_expr, node.input.schema()),
        LogicalPlan::Window(node) => (&mut node.window_expr, node.input.schema()),
        _ => return Ok(Transformed::no(plan)),
    };
    let (mut afters, mut has_changed) = (Vec::new(), false);
    for expr in calls {
        let name = NamePreserver::new_for_projection().save(expr);
        let mut bare = expr.clone().unalias();
        let after = call_in(&mut bare, schema)
            .and_then(|mut call| rewrite(&mut call).then_some(call.after));
        if after.is_some() {
            *expr = name.restore(bare);
            has_changed = true;
        }
        afters.push(after.flatten());
    }
    if !has_changed {
        return Ok(Transformed::no(plan));
    }
    project_results(plan.recompute_schema()?, afters).map(Transformed::yes)
}

fn call_in<'a>(expr: &'a mut Expr, schema: &'a DFSchema) -> Option<Call<'a>> {
    let (name, aggregate, is_distinct, order, arguments) = match expr {
        Expr::AggregateFunction(call) => (
            call.func.name().to_owned(),
            Some(&mut call.func),
            call.params.distinct,
            Some(&mut call.params.order_by),
            &mut call.params.args,
        ),
        Expr::WindowFunction(call) => {
            let name = call.fun.name().to_owned();
            let aggregate = match &mut call.fun {
                WindowFunctionDefinition::AggregateUDF(function) => Some(function),
                WindowFunctionDefinition::WindowUDF(_) => None,
            };
            (
                name,
                aggregate,
                call.params.distinct,
                None,
                &mut call.params.args,
            )
        }
        _ => return None,
    };
    let field = arguments.first()?.to_field(schema).ok()?.1;
    Some(Call {
        name,
        aggregate,
        is_distinct,
        order,
        arguments,
        field,
        schema,
        after: None,
    })
}

/// The results of the calls are a node's last columns.
fn project_results(plan: LogicalPlan, afters: Vec<Option<After>>) -> Result<LogicalPlan> {
    if afters.iter().all(Option::is_none) {
        return Ok(plan);
    }
    let others = plan.schema().fields().len() - afters.len();
    let afters = std::iter::repeat_with(|| None).take(others).chain(afters);
    let columns = plan
        .schema()
        .iter()
        .zip(afters)
        .map(|((table, field), after)| {
            let column = Expr::Column(Column::from((table, field)));
            match after {
                Some(after) => after(column).alias_qualified(table.cloned(), field.name()),
                None => column,
            }
        });
    Projection::try_new(columns.collect(), Arc::new(plan)).map(LogicalPlan::Projection)
}

pub(crate) fn row_number(partition_by: Vec<Expr>, order_by: Vec<SortExpr>) -> Expr {
    let mut call = WindowFunction::new(row_number_udwf(), Vec::new());
    (call.params.partition_by, call.params.order_by) = (partition_by, order_by);
    call.params.window_frame = WindowFrame::new(Some(true));
    call.into()
}
