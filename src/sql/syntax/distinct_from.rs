//! `IS DISTINCT FROM` binds more tightly than `NOT`, `AND` and `OR`.
//!
//! The parser takes all that follows it for its right side, so `a IS DISTINCT FROM b AND c` would compare
//! `a` with `b AND c`.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};

use super::tree::take;

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Or,
    And,
    Tighter,
}

fn binding(expr: &Expr) -> Binding {
    match expr {
        Expr::BinaryOp {
            op: BinaryOperator::Or,
            ..
        } => Binding::Or,
        Expr::BinaryOp {
            op: BinaryOperator::And,
            ..
        } => Binding::And,
        _ => Binding::Tighter,
    }
}

/// Call it on an expression before its parts. It returns whether an `AND` or an `OR` has moved to the top.
pub(super) fn rebind(expr: &mut Expr) -> bool {
    let own = binding(expr);
    let is_comparison = matches!(expr, Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..));
    let (Expr::IsDistinctFrom(_, last)
    | Expr::IsNotDistinctFrom(_, last)
    | Expr::UnaryOp {
        op: UnaryOperator::Not,
        expr: last,
    }
    | Expr::BinaryOp {
        op: BinaryOperator::And,
        right: last,
        ..
    }) = expr
    else {
        return false;
    };
    // A tree that a program has built has no parentheses, so a `NOT` or an `AND` gives way only to what has moved.
    let has_moved = rebind(last);
    if !(has_moved || is_comparison) || binding(last) >= own {
        return false;
    }
    let mut rest = take(last);
    let first = first_operand(&mut rest, own);
    **last = take(first);
    *first = take(expr);
    *expr = rest;
    true
}

/// The leftmost part that binds at least as tightly as `least`.
fn first_operand(mut expr: &mut Expr, least: Binding) -> &mut Expr {
    while binding(expr) < least {
        match expr {
            Expr::BinaryOp { left, .. } => expr = left,
            other => return other,
        }
    }
    expr
}
