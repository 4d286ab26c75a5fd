//! Operators that mean something else in DataFusion than in R: `^`, `/` and `//`, and a date plus hours.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, IntervalMonthDayNanoType};
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use datafusion::arrow::compute::binary;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue, exec_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, cast};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use crate::convert::metadata;
use crate::read::Session;
use crate::sql::rewrite::helper::{self, Kernel, like_arguments, plain};
use crate::sql::rewrite::operands::{constant, rewrite_expressions};
use crate::util::scope::warn_once;
use crate::{Warning, WarningKind};

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&POWER, &WHOLE_DAYS];

/// As in R, it is always a double, and `0 ^ -1` is infinite.
static POWER: Kernel = Kernel {
    name: helper::POWER,
    output: |_, _| plain(DataType::Float64),
    apply: |arguments, _| {
        let arrays = ColumnarValue::values_to_arrays(arguments)?;
        let [bases, exponents] = [0, 1].map(|at| arrow_cast::cast(&arrays[at], &DataType::Float64));
        let powers = binary::<Float64Type, Float64Type, _, Float64Type>(
            bases?.as_primitive(),
            exponents?.as_primitive(),
            f64::powf,
        )?;
        like_arguments(Arc::new(powers), arguments)
    },
};

static WHOLE_DAYS: Kernel = Kernel {
    name: "qdata_whole_days",
    output: |period, _| plain(period.data_type().clone()),
    apply: |arguments, _| {
        let periods = arguments[0].to_array(1)?;
        let mut periods = periods
            .as_primitive::<IntervalMonthDayNanoType>()
            .iter()
            .flatten();
        if periods.any(|period| period.nanoseconds != 0) {
            return exec_err!(
                "a Period that is added to a date has hours, minutes or seconds; add ::timestamp to the date"
            );
        }
        Ok(arguments[0].clone())
    },
};

#[derive(Debug)]
pub(crate) struct Operators(pub Session);

impl ExprPlanner for Operators {
    fn plan_binary_op(
        &self,
        mut raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        if let Some(planned) = super::durations::plan(&raw, schema) {
            return Ok(PlannerResult::Planned(planned));
        }
        match raw.op {
            // `syntax::power` has given this one its operands.
            BinaryOperator::PGExp => return power(raw),
            BinaryOperator::BitwiseXor
                if is_operand(&raw.left) && is_operand(&raw.right) && !is_negative(&raw.left) =>
            {
                return power(raw);
            }
            BinaryOperator::BitwiseXor => {
                return plan_err!(
                    "here ^ would not bind as in R; run the query with qdata_sql(), or write power(x, y)"
                );
            }
            BinaryOperator::DuckIntegerDivide => raw.op = BinaryOperator::Divide,
            BinaryOperator::Divide if drops_remainder(&raw.left, &raw.right, schema) => {
                let message = "integers divide to an integer, so 7 / 2 is 3; write x::double / y for R's answer, or x // y to keep this one";
                self.0
                    .install(|| warn_once(Warning::new(WarningKind::Query, message)));
            }
            BinaryOperator::Plus | BinaryOperator::Minus => {
                keep_hours(&mut raw.left, &raw.right, schema);
                keep_hours(&mut raw.right, &raw.left, schema);
            }
            _ => {}
        }
        Ok(PlannerResult::Original(raw))
    }
}

fn power(raw: RawBinaryExpr) -> Result<PlannerResult<RawBinaryExpr>> {
    // The casts make an error of text that is no number.
    Ok(PlannerResult::Planned(POWER.call(
        [raw.left, raw.right].map(|side| cast(side, DataType::Float64)),
    )))
}

/// The parser binds `^` less tightly than `+`, and by now its parentheses are gone. So `a + b ^ 2`
/// cannot be told from `(a + b) ^ 2`.
fn is_operand(expr: &Expr) -> bool {
    !matches!(expr, Expr::BinaryExpr(_)) && !helper::is_call(expr, &POWER)
}

fn is_negative(expr: &Expr) -> bool {
    matches!(expr, Expr::Negative(_))
        || expr
            .as_literal()
            .is_some_and(|value| value.to_string().starts_with('-'))
}

fn drops_remainder(left: &Expr, right: &Expr, schema: &DFSchema) -> bool {
    let is_integer = |side: &Expr| side.get_type(schema).is_ok_and(|own| own.is_integer());
    let is_exact = || match (constant(left), constant(right)) {
        (Some(ScalarValue::Int64(Some(left))), Some(ScalarValue::Int64(Some(right)))) => {
            left.checked_rem(right).is_none_or(|rest| rest == 0)
        }
        _ => false,
    };
    is_integer(left) && is_integer(right) && !is_exact()
}

/// Makes a date a time, if what is added to it may not be whole days.
fn keep_hours(date: &mut Expr, step: &Expr, schema: &DFSchema) {
    let has_hours = match step.get_type(schema) {
        Ok(DataType::Interval(IntervalUnit::YearMonth)) => false,
        // R gives a date here, and `check_periods` sees to it that no hours are lost.
        Ok(DataType::Interval(_)) if is_period(step, schema) => false,
        Ok(DataType::Interval(_)) => match constant(step) {
            Some(ScalarValue::IntervalMonthDayNano(Some(length))) => length.nanoseconds != 0,
            Some(ScalarValue::IntervalDayTime(Some(length))) => length.milliseconds != 0,
            other => other.is_none(),
        },
        Ok(DataType::Duration(_)) => true,
        _ => false,
    };
    if has_hours
        && matches!(
            date.get_type(schema),
            Ok(DataType::Date32 | DataType::Date64)
        )
    {
        *date = cast(
            std::mem::take(date),
            DataType::Timestamp(TimeUnit::Microsecond, None),
        );
    }
}

fn is_period(step: &Expr, schema: &DFSchema) -> bool {
    step.to_field(schema).is_ok_and(|(_, field)| {
        *field.data_type() == DataType::Interval(IntervalUnit::MonthDayNano)
            && metadata::has_class(&field, "Period")
    })
}

/// The type of a date plus a column of Periods is fixed before its values are known.
pub(crate) fn check_periods(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, schema| {
        let is_date = |side: &Expr| {
            side.get_type(schema)
                .is_ok_and(|own| own == DataType::Date32)
        };
        let mut has_changed = false;
        if let Expr::BinaryExpr(sum) = &mut expr
            && matches!(sum.op, Operator::Plus | Operator::Minus)
            && (is_date(&sum.left) || is_date(&sum.right))
            && let Some(period) = [&mut sum.left, &mut sum.right]
                .into_iter()
                .find(|side| is_period(side, schema))
        {
            **period = WHOLE_DAYS.call([std::mem::take(&mut **period)]);
            has_changed = true;
        }
        Ok(Transformed::new_transformed(expr, has_changed))
    })
}
