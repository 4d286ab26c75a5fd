//! Hides from DataFusion's simplifier the expressions whose value it would change.
//!
//! It drops a cast that narrows from a comparison (apache/datafusion#24702, #22142). It also loses
//! nulls: when it merges two `IN` lists, in `~ '.*'`, and in `xor(x, x)`.

use arrow_schema::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::utils::split_binary;
use datafusion::logical_expr::{
    BinaryExpr, Cast, Expr, ExprSchemable, LogicalPlan, Operator, TryCast, lit,
};

use crate::sql::rewrite::helper::Kernel;
use crate::sql::rewrite::operands::{constant, rewrite_expressions};

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&AS_WRITTEN];

pub(super) static AS_WRITTEN: Kernel = Kernel {
    name: "qdata_as_written",
    output: |value, _| value.clone(),
    apply: |arguments, _| Ok(arguments[0].clone()),
};

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, schema| {
        if narrows(&expr, schema) || lists_null(&expr) {
            hide(&mut expr);
            return Ok(Transformed::yes(expr));
        }
        let has_changed = match &mut expr {
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
                Operator::And | Operator::Or if merges_lists(left, *op, right) => hide(right),
                Operator::RegexMatch | Operator::RegexIMatch => respell_match_all(right),
                _ => false,
            },
            Expr::ScalarFunction(call) if call.name() == "regexp_like" => {
                call.args.get_mut(1).is_some_and(respell_match_all)
            }
            Expr::ScalarFunction(call) if call.name() == "xor" => {
                call.args.first_mut().is_some_and(hide)
            }
            _ => false,
        };
        Ok(Transformed::new_transformed(expr, has_changed))
    })
}

/// Returns true, as it always changes the expression.
fn hide(expr: &mut Expr) -> bool {
    *expr = AS_WRITTEN.call([std::mem::take(expr)]);
    true
}

fn scale(data_type: &DataType) -> Option<i8> {
    use DataType::{Decimal32, Decimal64, Decimal128, Decimal256};
    match *data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => {
            Some(scale)
        }
        _ => data_type.is_integer().then_some(0),
    }
}

/// Whether this casts an exact number in a way that may round it, or make it null.
fn narrows(cast: &Expr, schema: &DFSchema) -> bool {
    let (Expr::Cast(Cast { expr, .. }) | Expr::TryCast(TryCast { expr, .. })) = cast else {
        return false;
    };
    let scale_of = |value: &Expr| scale(&value.get_type(schema).ok()?);
    match (scale_of(expr), scale_of(cast)) {
        (Some(from), Some(to)) => to < from || matches!(cast, Expr::TryCast(_)),
        _ => false,
    }
}

fn lists_null(expr: &Expr) -> bool {
    let is_null = |item: &Expr| constant(item).is_some_and(|value| value.is_null());
    matches!(expr, Expr::InList(test) if test.list.iter().any(is_null))
}

/// What a test looks up in a list, and whether it is negated. `x = 1 OR x = 2` becomes such a test.
fn list_test(test: &Expr) -> Option<(&Expr, bool)> {
    match test {
        Expr::InList(test) => Some((&test.expr, test.negated)),
        Expr::Not(test) => list_test(test).map(|(subject, is_negated)| (subject, !is_negated)),
        Expr::BinaryExpr(BinaryExpr {
            op: Operator::Or,
            right,
            ..
        }) => match right.as_ref() {
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: Operator::Eq,
                right,
            }) => Some((if left.any_column_refs() { left } else { right }, false)),
            other => list_test(other),
        },
        _ => None,
    }
}

/// Whether the two sides may become one list that is empty, and so a constant. A union never is.
fn merges_lists(left: &Expr, operator: Operator, right: &Expr) -> bool {
    let tests = |side| {
        split_binary(side, operator)
            .into_iter()
            .filter_map(list_test)
    };
    tests(right).any(|(subject, is_negated)| {
        tests(left).any(|(other, is_other_negated)| {
            other == subject && (operator == Operator::And || is_negated || is_other_negated)
        })
    })
}

/// The simplifier knows this pattern by its text.
fn respell_match_all(pattern: &mut Expr) -> bool {
    let respelled = constant(pattern)
        .filter(|text| text.try_as_str() == Some(Some(".*")))
        .and_then(|text| ScalarValue::from("(?:.*)").cast_to(&text.data_type()).ok());
    respelled.map(|text| *pattern = lit(text)).is_some()
}
