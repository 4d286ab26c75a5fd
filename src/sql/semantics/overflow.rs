//! Integer overflow is an error, where DataFusion would wrap around.
//!
//! Arithmetic that cannot overflow, such as `x + 1` on an R integer in 64 bits, is left as it is.

use arrow_array::{ArrayRef, Datum};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{ArrowError, DataType, Field};
use datafusion::arrow::compute::kernels::numeric;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue, exec_datafusion_err};
use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, LogicalPlan, Operator, cast,
};
use datafusion::physical_expr_common::datum;

use crate::sql::rewrite::calls::rewrite_calls;
use crate::sql::rewrite::helper::{Kernel, LevelSet, map_array, plain};
use crate::sql::rewrite::operands::rewrite_expressions;

/// A sum of values up to this size needs more than 2³¹ rows to overflow.
const SAFE_TO_SUM: u128 = 1 << 32;
/// Holds any 64-bit integer. Its sum has ten digits more.
const WIDE: DataType = DataType::Decimal128(20, 0);

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&ADD, &SUBTRACT, &MULTIPLY, &NEGATE, &NARROW];

static ADD: Kernel = Kernel {
    name: "qdata_add",
    output: same_type,
    apply: |arguments, _| checked(arguments, numeric::add),
};
static SUBTRACT: Kernel = Kernel {
    name: "qdata_subtract",
    output: same_type,
    apply: |arguments, _| checked(arguments, numeric::sub),
};
static MULTIPLY: Kernel = Kernel {
    name: "qdata_multiply",
    output: same_type,
    apply: |arguments, _| checked(arguments, numeric::mul),
};
static NEGATE: Kernel = Kernel {
    name: "qdata_negate",
    output: same_type,
    apply: |arguments, _| {
        map_array(&arguments[0], |values| {
            numeric::neg(values).map_err(|error| explain(error.into()))
        })
    },
};

static NARROW: Kernel = Kernel {
    name: "qdata_narrow",
    output: |_, _| plain(DataType::Int64),
    apply: |arguments, _| {
        let exact = CastOptions {
            safe: false,
            ..Default::default()
        };
        let overflow = |_| {
            exec_datafusion_err!(
                "integer overflow in a sum; cast with ::double, or for durations set `time_unit`"
            )
        };
        map_array(&arguments[0], |totals| {
            cast_with_options(totals, &DataType::Int64, &exact).map_err(overflow)
        })
    },
};

fn same_type(operand: &Field, _: &LevelSet) -> Field {
    plain(operand.data_type().clone())
}

fn checked(
    arguments: &[ColumnarValue],
    kernel: fn(&dyn Datum, &dyn Datum) -> Result<ArrayRef, ArrowError>,
) -> Result<ColumnarValue> {
    // Decorrelating a subquery tries its expressions on a NULL that has no type.
    if arguments
        .iter()
        .any(|argument| argument.data_type().is_null())
    {
        return Ok(ColumnarValue::Scalar(ScalarValue::Null));
    }
    let step = |total: ColumnarValue, next| datum::apply(&total, next, kernel);
    arguments[1..]
        .iter()
        .try_fold(arguments[0].clone(), step)
        .map_err(explain)
}

fn explain(error: DataFusionError) -> DataFusionError {
    match &error {
        DataFusionError::ArrowError(cause, _)
            if let ArrowError::ArithmeticOverflow(values) = &**cause =>
        {
            let values = values.rsplit(": ").next().unwrap_or_default();
            exec_datafusion_err!(
                "integer overflow in {values}; cast an operand with ::bigint or ::double"
            )
        }
        _ => error,
    }
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    check_arithmetic(plan)?.transform_data(check_sums)
}

/// Sums in 128 bits, so that only a total that does not fit is an error, whatever the order of the rows.
fn check_sums(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_calls(plan, |call| {
        let data_type = call.field.data_type().clone();
        let whole = match data_type {
            _ if call.name != "sum" => return false,
            DataType::Int64 | DataType::UInt64
                if magnitude(&call.arguments[0], call.schema) > SAFE_TO_SUM =>
            {
                data_type.clone()
            }
            DataType::Duration(_) => DataType::Int64,
            _ => return false,
        };
        call.before(|value| cast(cast(value, whole.clone()), WIDE));
        call.after(move |total| match whole {
            DataType::Int64 => cast(NARROW.call([total]), data_type),
            _ => cast(total, data_type),
        });
        true
    })
}

fn check_arithmetic(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |expr, schema| {
        let kernel = match &expr {
            Expr::BinaryExpr(BinaryExpr {
                op: Operator::Plus, ..
            }) => &ADD,
            Expr::BinaryExpr(BinaryExpr {
                op: Operator::Minus,
                ..
            }) => &SUBTRACT,
            Expr::BinaryExpr(BinaryExpr {
                op: Operator::Multiply,
                ..
            }) => &MULTIPLY,
            Expr::Negative(_) => &NEGATE,
            _ => return Ok(Transformed::no(expr)),
        };
        let data_type = expr.get_type(schema)?;
        // A difference of dates is an integer too, but its operands are not.
        let operands = operands_of(&expr);
        let is_whole = data_type.is_integer() && operands[0].get_type(schema)? == data_type;
        let fits = || {
            data_type.is_signed_integer() && unchecked_magnitude(&expr, schema) < limit(&data_type)
        };
        if !is_whole || fits() {
            return Ok(Transformed::no(expr));
        }
        // A long sum is one call, as planning nested calls takes time that grows with the cube of their depth.
        let arguments = match operands[..] {
            [Expr::ScalarFunction(first), last] if first.name() == kernel.name => {
                [&first.args[..], std::slice::from_ref(last)].concat()
            }
            _ => operands.into_iter().cloned().collect(),
        };
        Ok(Transformed::yes(kernel.call(arguments)))
    })
}

fn operands_of(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::BinaryExpr(binary) => vec![&binary.left, &binary.right],
        Expr::Negative(operand) => vec![operand],
        _ => Vec::new(),
    }
}

/// No value of the type is further from zero.
fn limit(data_type: &DataType) -> u128 {
    match (data_type, data_type.primitive_width()) {
        (DataType::Boolean | DataType::Null, _) => 1,
        (_, Some(bytes)) if data_type.is_integer() => {
            1 << (8 * bytes - usize::from(data_type.is_signed_integer()))
        }
        _ => u128::MAX,
    }
}

/// No value of the expression is further from zero.
fn magnitude(expr: &Expr, schema: &DFSchema) -> u128 {
    let by_type = expr
        .get_type(schema)
        .map_or(u128::MAX, |data_type| limit(&data_type));
    unchecked_magnitude(expr, schema).min(by_type)
}

/// As `magnitude`, if the outermost operation were done with no limit.
fn unchecked_magnitude(expr: &Expr, schema: &DFSchema) -> u128 {
    let of = |part: &Expr| magnitude(part, schema);
    match expr {
        Expr::Literal(value, _) if value.is_null() => 0,
        Expr::Literal(ScalarValue::Int64(Some(value)), _) => value.unsigned_abs().into(),
        // A division of fractions can grow without limit, so only whole numbers are followed.
        Expr::Cast(cast)
            if cast
                .expr
                .get_type(schema)
                .is_ok_and(|from| limit(&from) < u128::MAX) =>
        {
            of(&cast.expr)
        }
        Expr::Negative(operand) => of(operand),
        Expr::Case(case) => {
            let results = case
                .when_then_expr
                .iter()
                .map(|(_, result)| result)
                .chain(&case.else_expr);
            results.map(|result| of(result)).max().unwrap_or(0)
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::Plus | Operator::Minus => of(left).saturating_add(of(right)),
            Operator::Multiply => of(left).saturating_mul(of(right)),
            Operator::Divide | Operator::Modulo => of(left),
            _ => u128::MAX,
        },
        _ => u128::MAX,
    }
}
