//! The arguments of `read_qdata` and its kin.

use datafusion::common::{plan_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, FunctionArg, FunctionArgExpr, Value};

fn literal(expr: &Expr) -> Result<String> {
    match expr {
        Expr::Value(value) => match &value.value {
            Value::Number(number, _) => Some(number.clone()),
            Value::Boolean(flag) => Some(flag.to_string()),
            other => other.clone().into_string(),
        },
        _ => None,
    }
    .ok_or_else(|| {
        plan_datafusion_err!(
            "a file and its options are literals, as in read_qdata('x.qd', object => 'sales')"
        )
    })
}

/// The files, which are one name or an array, and the options: `name => 'value'`, `name = 'value'`
/// or `'name=value'`.
#[allow(clippy::type_complexity, reason = "two plain lists")]
pub(super) fn arguments(
    function: &str,
    args: &[FunctionArg],
) -> Result<(Vec<String>, Vec<(String, String)>)> {
    let (names, options) = match args {
        [
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::Array(names))),
            rest @ ..,
        ] => (&names.elem[..], rest),
        [FunctionArg::Unnamed(FunctionArgExpr::Expr(name)), rest @ ..] => {
            (std::slice::from_ref(name), rest)
        }
        _ => return plan_err!("{function} takes a file's name, or an array of names, first"),
    };
    let key = |name: &Expr| {
        if let Expr::Identifier(name) = name {
            Ok(name.value.clone())
        } else {
            literal(name)
        }
    };
    let option = |arg: &FunctionArg| {
        let (name, value) = match arg {
            FunctionArg::Named {
                name,
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (name.value.clone(), literal(value)?),
            FunctionArg::ExprNamed {
                name,
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (key(name)?, literal(value)?),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(Expr::BinaryOp {
                left,
                op: BinaryOperator::Eq,
                right,
            })) => (key(left)?, literal(right)?),
            FunctionArg::Unnamed(FunctionArgExpr::Expr(pair)) => {
                match literal(pair)?.split_once('=') {
                    Some((name, value)) => (name.trim().into(), value.into()),
                    None => {
                        return plan_err!(
                            "{function} takes its options by name, as in object => 'sales'"
                        );
                    }
                }
            }
            _ => return plan_err!("{function} takes no wildcard"),
        };
        Ok((name.to_lowercase(), value))
    };
    Ok((
        names.iter().map(literal).collect::<Result<_>>()?,
        options.iter().map(option).collect::<Result<_>>()?,
    ))
}
