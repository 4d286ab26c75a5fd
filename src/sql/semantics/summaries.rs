//! Logicals can be summed and averaged, and dates, times and durations averaged, as in R.

use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, TimeUnit};
use datafusion::common::plan_err;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::functions::math::expr_fn::{floor, round};
use datafusion::logical_expr::function::{AccumulatorArgs, StateFieldsArgs};
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawWindowExpr,
};
use datafusion::logical_expr::type_coercion::functions::fields_with_udf;
use datafusion::logical_expr::{
    Accumulator, AggregateUDF, AggregateUDFImpl, Expr, LogicalPlan, Signature, Volatility,
    WindowFunctionDefinition, cast, lit,
};

use crate::sql::rewrite::calls::rewrite_calls;

const SUMMARIES: [&str; 7] = [
    "sum",
    "avg",
    "median",
    "stddev",
    "stddev_pop",
    "var",
    "var_pop",
];

/// These need no other type, but a view would cast an ordered factor to text before any rule saw it.
const EXTREMES: [&str; 2] = ["min", "max"];

fn is_summary(name: &str) -> bool {
    SUMMARIES.contains(&name) || EXTREMES.contains(&name)
}

/// The type that a summary computes in and that of its result, where DataFusion's would refuse the
/// argument, or overflow on a few centuries of nanoseconds.
fn types(function: &str, argument: &DataType) -> Option<(DataType, DataType)> {
    match (function, argument) {
        _ if EXTREMES.contains(&function) => None,
        ("sum", DataType::Boolean) => Some((DataType::Int32, DataType::Int64)),
        (_, DataType::Boolean) => Some((DataType::Float64, DataType::Float64)),
        ("avg" | "median", DataType::Date32 | DataType::Timestamp(..) | DataType::Duration(_)) => {
            Some((DataType::Float64, argument.clone()))
        }
        _ => None,
    }
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_calls(plan, |call| {
        let Some(function) = call
            .aggregate
            .as_deref_mut()
            .filter(|_| is_summary(&call.name))
        else {
            return false;
        };
        if let Some(planned) = function.inner().downcast_ref::<Planned>() {
            *function = Arc::clone(&planned.function);
        }
        let Some((working, result)) = types(&call.name, call.field.data_type()) else {
            return true;
        };
        match result {
            DataType::Date32 => {
                call.before(|date| cast(cast(date, DataType::Int32), working));
                call.after(|days| cast(cast(floor(days), DataType::Int32), result));
            }
            DataType::Timestamp(unit, ref zone) => {
                // Going by way of UTC keeps the number an instant.
                let instant = DataType::Timestamp(unit, zone.as_ref().map(|_| "UTC".into()));
                call.before(|time| cast(cast(time, DataType::Int64), working));
                call.after(|ticks| cast(cast(whole_ticks(ticks, &result), instant), result));
            }
            DataType::Duration(_) => {
                call.before(|time| cast(cast(time, DataType::Int64), working));
                call.after(|ticks| cast(whole_ticks(ticks, &result), result));
            }
            _ => call.before(|flag| cast(flag, working)),
        }
        true
    })
}

/// A double holds today's instants to a quarter of a microsecond, so finer digits would be noise.
fn whole_ticks(ticks: Expr, data_type: &DataType) -> Expr {
    let step: i64 = if matches!(data_type, DataType::Timestamp(TimeUnit::Nanosecond, _)) {
        1000
    } else {
        1
    };
    cast(round(vec![ticks / lit(step as f64)]), DataType::Int64) * lit(step)
}

/// Puts a [`Planned`] in the place of each summary while SQL is planned.
#[derive(Debug)]
pub(crate) struct Summaries;

fn planned(function: Arc<AggregateUDF>) -> Arc<AggregateUDF> {
    if !is_summary(function.name()) {
        return function;
    }
    let signature = Signature::user_defined(Volatility::Immutable);
    Arc::new(
        Planned {
            function,
            signature,
        }
        .into(),
    )
}

impl ExprPlanner for Summaries {
    fn plan_aggregate(&self, raw: RawAggregateExpr) -> Result<PlannerResult<RawAggregateExpr>> {
        Ok(PlannerResult::Original(RawAggregateExpr {
            func: planned(raw.func),
            ..raw
        }))
    }

    fn plan_window(&self, mut raw: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(function) = &mut raw.func_def {
            *function = planned(Arc::clone(function));
        }
        Ok(PlannerResult::Original(raw))
    }
}

/// A summary that takes more types. The planner needs a type for every call, and `rewrite` then
/// puts the real function back.
#[derive(Debug, PartialEq, Eq, Hash)]
struct Planned {
    function: Arc<AggregateUDF>,
    signature: Signature,
}

impl AggregateUDFImpl for Planned {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, arguments: &[DataType]) -> Result<Vec<DataType>> {
        Ok(arguments.to_vec())
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        let fields: Vec<FieldRef> = arguments
            .iter()
            .map(|argument| Field::new("", argument.clone(), true).into())
            .collect();
        Ok(self.return_field(&fields)?.data_type().clone())
    }

    fn return_field(&self, arguments: &[FieldRef]) -> Result<FieldRef> {
        let name = self.name();
        let [argument] = arguments else {
            return plan_err!("{name} takes one argument");
        };
        if let Some((_, result)) = types(name, argument.data_type()) {
            return Ok(Field::new(name, result, true).into());
        }
        match fields_with_udf(arguments, self.function.as_ref()) {
            Ok(coerced) => self.function.return_field(&coerced),
            Err(_) => plan_err!(
                "{name} does not take {}, which is of type {}; cast it to a number",
                argument.name(),
                argument.data_type()
            ),
        }
    }

    fn accumulator(&self, arguments: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        self.function.accumulator(arguments)
    }

    fn state_fields(&self, arguments: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        self.function.state_fields(arguments)
    }
}
