//! `^` binds as in R: more tightly than a sign or a product, and from the right.
//!
//! The parser takes it for an exclusive or, which binds less tightly than a sum. So the operands and
//! operators around it are laid out in a row, and joined again.

use std::collections::VecDeque;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};

const SIGN: u8 = 4;
const POWER: u8 = 5;

enum Item {
    Operand(Box<Expr>),
    Sign(UnaryOperator),
    Operator(BinaryOperator, u8),
}

/// How tightly an operator binds. `None` for those that bind less tightly than the parser's `^`.
fn precedence(operator: &BinaryOperator) -> Option<u8> {
    use BinaryOperator::*;
    match operator {
        BitwiseAnd => Some(1),
        Plus | Minus => Some(2),
        Multiply | Divide | DuckIntegerDivide | Modulo | StringConcat => Some(3),
        BitwiseXor => Some(POWER),
        _ => None,
    }
}

/// Call it on an expression before its parts, as the outermost `^` has all the others under it.
pub(super) fn rebind(expr: &mut Expr) {
    if matches!(
        expr,
        Expr::BinaryOp {
            op: BinaryOperator::BitwiseXor,
            ..
        }
    ) {
        let mut items = VecDeque::new();
        lay_out(super::tree::take(expr), &mut items);
        *expr = join(&mut items, 0).unwrap_or_else(|| super::tree::take(expr));
    }
}

fn lay_out(expr: Expr, items: &mut VecDeque<Item>) {
    match expr {
        Expr::BinaryOp { left, op, right } if let Some(binding) = precedence(&op) => {
            lay_out(*left, items);
            items.push_back(Item::Operator(op, binding));
            lay_out(*right, items);
        }
        Expr::UnaryOp {
            op: op @ (UnaryOperator::Minus | UnaryOperator::Plus),
            expr,
        } => {
            items.push_back(Item::Sign(op));
            lay_out(*expr, items);
        }
        operand => items.push_back(Item::Operand(operand.into())),
    }
}

/// The expression that starts the row and has only operators that bind at least as tightly as `least`.
fn join(items: &mut VecDeque<Item>, least: u8) -> Option<Expr> {
    let mut left = match items.pop_front()? {
        Item::Operand(operand) => *operand,
        Item::Sign(op) => Expr::UnaryOp {
            op,
            expr: join(items, SIGN)?.into(),
        },
        Item::Operator(..) => return None,
    };
    while let Some(Item::Operator(op, binding)) =
        items.pop_front_if(|next| matches!(next, Item::Operator(_, binding) if *binding >= least))
    {
        let (op, right) = match binding {
            POWER => (BinaryOperator::PGExp, join(items, POWER)?),
            _ => (op, join(items, binding + 1)?),
        };
        left = Expr::BinaryOp {
            left: left.into(),
            op,
            right: right.into(),
        };
    }
    Some(left)
}
