//! NaN is one value that sorts last, and is neither above nor below a number. `-0` equals `0`.
//!
//! DataFusion orders floats by their bits, so R's `0/0`, which has the sign bit on x86, would come
//! before `-Inf`. Keys and operands are made canonical here. A value that only passes through keeps its bits.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{DataType, Field};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, cast,
};
use datafusion::physical_expr::ScalarFunctionExpr;

use crate::convert::pack;
use crate::datafusion::scan::predicate;
use crate::sql::rewrite::calls::{Call, rewrite_calls};
use crate::sql::rewrite::helper::{Kernel, is_call, map_array, plain};
use crate::sql::rewrite::operands::{
    Operand, Usage, constant, convert_operands, is_constant, rewrite_expressions,
};

const COMPARISONS: [Operator; 6] = [
    Operator::Eq,
    Operator::NotEq,
    Operator::Lt,
    Operator::LtEq,
    Operator::Gt,
    Operator::GtEq,
];
/// Functions that sort their argument.
const QUANTILES: [&str; 4] = [
    "median",
    "approx_median",
    "percentile_cont",
    "approx_percentile_cont",
];

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&CANONICAL, &NAN_AS_NULL, &NOT_NAN, &TO_KEY, &FROM_KEY];

static CANONICAL: Kernel = Kernel {
    name: predicate::CANONICAL_FLOAT,
    output: |field, _| field.clone(),
    apply: |arguments, _| {
        map_array(&arguments[0], |array| {
            let values = as_doubles(array)?;
            if passing(&values, |value| {
                value.to_bits() != canonical(value).to_bits()
            })
            .is_none()
            {
                return Ok(Arc::clone(array));
            }
            Ok(arrow_cast::cast(
                &values.unary::<_, Float64Type>(canonical),
                array.data_type(),
            )?)
        })
    },
};

static NAN_AS_NULL: Kernel = Kernel {
    name: predicate::NAN_AS_NULL,
    output: |field, _| field.clone().with_nullable(true),
    apply: |arguments, _| {
        map_array(&arguments[0], |array| match nans(array)? {
            Some(nans) => Ok(arrow_select::nullif::nullif(array, &nans)?),
            None => Ok(Arc::clone(array)),
        })
    },
};

/// For a batch without NaN this is a scalar, which `AND` passes over at no cost.
static NOT_NAN: Kernel = Kernel {
    name: "qdata_not_nan",
    output: |_, _| Field::new("", DataType::Boolean, false),
    apply: |arguments, _| match nans(&arguments[0].to_array(1)?)? {
        Some(nans) => map_array(&arguments[0], |_| {
            Ok(Arc::new(BooleanArray::new(!nans.values(), None)))
        }),
        None => Ok(ColumnarValue::Scalar(true.into())),
    },
};

/// Integers in the order of the floats. DataFusion's grouped `min` and `max` of floats start from
/// the largest finite number, and forget a NaN at the next row.
static TO_KEY: Kernel = Kernel {
    name: "qdata_float_key",
    output: |_, _| plain(DataType::Int64),
    apply: |arguments, _| {
        let key = |value| flip_negative(canonical(value).to_bits() as i64);
        map_array(&arguments[0], |array| {
            Ok(Arc::new(as_doubles(array)?.unary::<_, Int64Type>(key)))
        })
    },
};

static FROM_KEY: Kernel = Kernel {
    name: "qdata_key_float",
    output: |_, _| plain(DataType::Float64),
    apply: |arguments, _| {
        map_array(&arguments[0], |array| {
            let keys = arrow_cast::cast(array, &DataType::Int64)?;
            let value = |key| f64::from_bits(flip_negative(key) as u64);
            Ok(Arc::new(
                keys.as_primitive::<Int64Type>()
                    .unary::<_, Float64Type>(value),
            ))
        })
    },
};

#[inline(always)]
fn canonical(value: f64) -> f64 {
    const POSITIVE_NAN: f64 = f64::from_bits(0x7FF8 << 48);
    if value.is_nan() {
        POSITIVE_NAN
    } else {
        value + 0.0
    }
}

/// Negative floats grow downwards in their bits. This is its own inverse.
#[inline(always)]
fn flip_negative(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

fn as_doubles(array: &ArrayRef) -> Result<Float64Array> {
    Ok(arrow_cast::cast(array, &DataType::Float64)?
        .as_primitive()
        .clone())
}

/// Which values are NaN, if any is. R's NA is a NaN too, but lies under a null.
fn nans(array: &ArrayRef) -> Result<Option<BooleanArray>> {
    let values = as_doubles(array)?;
    Ok(passing(&values, f64::is_nan).map(|nans| BooleanArray::new(nans, None)))
}

/// The values that are not null and pass a test, if there are any.
#[inline(always)]
fn passing(values: &Float64Array, test: impl Fn(f64) -> bool) -> Option<BooleanBuffer> {
    let mut found = pack(values.values(), test);
    if let Some(nulls) = values.nulls() {
        found = &found & nulls.inner();
    }
    (found.count_set_bits() > 0).then_some(found)
}

/// The value of a constant float.
fn number(expr: &Expr) -> Option<f64> {
    match constant(expr)?.cast_to(&DataType::Float64).ok()? {
        ScalarValue::Float64(value) => value,
        _ => None,
    }
}

/// Whether this is what `min` and `max` of floats are taken over. It keeps their order.
pub(crate) fn is_float_key(call: &ScalarFunctionExpr) -> bool {
    call.name() == TO_KEY.name
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    convert_operands(plan, convert)?
        .transform_data(|plan| rewrite_expressions(plan, choose))?
        .transform_data(|plan| rewrite_calls(plan, summarise))?
        .transform_data(keep_prunable)
}

fn convert(usage: Usage, operands: &mut [Operand]) -> Result<()> {
    if matches!(usage, Usage::Merge | Usage::Difference)
        || !operands
            .iter()
            .all(|operand| operand.data_type().is_floating())
    {
        return Ok(());
    }
    let numbers: Vec<Option<f64>> = operands
        .iter()
        .map(|operand| number(&operand.expr))
        .collect();
    let is_number = |value: &Option<f64>| value.is_some_and(|value| !value.is_nan());
    // Other numbers have one form each, so a list of them needs no help, and can still prune.
    let is_plain_list = usage == Usage::Match
        && numbers.len() > 1
        && numbers[1..]
            .iter()
            .all(|value| is_number(value) && *value != Some(0.0));
    if is_plain_list {
        return Ok(());
    }
    // As in R, comparing NaN with a number gives NA. Two columns match by value, as in `merge()`.
    let nan_is_missing =
        usage == Usage::Inequality || (usage == Usage::Equality && numbers.iter().any(is_number));
    for (operand, value) in operands.iter_mut().zip(numbers) {
        match value {
            Some(value) if !value.is_nan() && value.to_bits() == canonical(value).to_bits() => {}
            Some(0.0) => operand.convert(|zero| CANONICAL.call([zero])),
            _ if nan_is_missing => operand.convert(|value| NAN_AS_NULL.call([value])),
            _ => operand.convert(|value| CANONICAL.call([value])),
        }
    }
    Ok(())
}

/// Scalar functions that compare their arguments.
fn choose(mut expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let Expr::ScalarFunction(call) = &mut expr else {
        return Ok(Transformed::no(expr));
    };
    let compares = matches!(call.name(), "greatest" | "least" | "nullif");
    if !compares
        || !call
            .args
            .iter()
            .all(|argument| argument.get_type(schema).is_ok_and(|own| own.is_floating()))
    {
        return Ok(Transformed::no(expr));
    }
    call.args = call
        .args
        .drain(..)
        .map(|argument| CANONICAL.call([argument]))
        .collect();
    Ok(Transformed::yes(expr))
}

fn summarise(call: &mut Call<'_>) -> bool {
    let data_type = call.field.data_type().clone();
    match call.name.as_str() {
        _ if !data_type.is_floating() => return false,
        "min" | "max" => {
            call.before(|value| TO_KEY.call([value]));
            call.after(|key| cast(FROM_KEY.call([key]), data_type));
        }
        name if call.is_distinct || name == "approx_distinct" || QUANTILES.contains(&name) => {
            call.before(|value| CANONICAL.call([value]));
        }
        _ => return false,
    }
    true
}

/// Statistics can prune by `x > 1`, but not through a function. In a filter, where NULL and false
/// are alike, the test for NaN can stand beside the comparison instead of inside it.
fn keep_prunable(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(mut filter) = plan else {
        return Ok(Transformed::no(plan));
    };
    let has_changed = move_nan_tests(&mut filter.predicate);
    Ok(Transformed::new_transformed(
        LogicalPlan::Filter(filter),
        has_changed,
    ))
}

fn move_nan_tests(condition: &mut Expr) -> bool {
    let (subject, others): (&mut Expr, [&Expr; 2]) = match condition {
        Expr::BinaryExpr(BinaryExpr {
            left,
            op: Operator::And | Operator::Or,
            right,
        }) => {
            return move_nan_tests(left) | move_nan_tests(right);
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) if COMPARISONS.contains(op) => {
            match is_call(left, &NAN_AS_NULL) {
                true => (left, [right, right]),
                false => (right, [left, left]),
            }
        }
        Expr::Between(range) => (&mut range.expr, [&range.low, &range.high]),
        _ => return false,
    };
    let Expr::ScalarFunction(call) = &*subject else {
        return false;
    };
    let is_column = |expr: &Expr| match expr {
        Expr::Cast(cast) => matches!(*cast.expr, Expr::Column(_)),
        other => matches!(other, Expr::Column(_)),
    };
    if call.name() != NAN_AS_NULL.name
        || !is_column(&call.args[0])
        || !others.into_iter().all(is_constant)
    {
        return false;
    }
    let column = call.args[0].clone();
    *subject = column.clone();
    *condition = NOT_NAN.call([column]).and(std::mem::take(condition));
    true
}
