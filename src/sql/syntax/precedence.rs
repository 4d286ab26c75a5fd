//! Operators bind as in DuckDB, but `^` as in R: more tightly than a sign, and from the right.
//!
//! The parser has another order. To it `^` is an exclusive or, `||` is a product, `->>` is looser than `=`,
//! and all that follows `IS DISTINCT FROM` is the right side of that. So the operands and operators of an
//! expression are laid out in a row, as they were written, and joined again.

use std::collections::VecDeque;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};
use datafusion::sql::sqlparser::dialect::{Dialect, GenericDialect, Precedence};

use super::tree::take;

/// From the loosest to the tightest. Unlike DuckDB's, the operators on bits keep the parser's order.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Nothing,
    Or,
    And,
    Not,
    Is,
    Comparison,
    Membership,
    Concatenation,
    BitOr,
    Shift,
    BitAnd,
    BitXor,
    Sum,
    Product,
    Sign,
    Power,
}

/// An expression as its operator, and those of its operands that no parenthesis or word closes off.
struct Operator<'e> {
    left: Option<&'e mut Expr>,
    right: Option<&'e mut Expr>,
    binding: Binding,
    /// The parser's precedence.
    parsed_at: u8,
    /// The parser took into the right side every operator of a higher precedence than this.
    right_parsed_at: u8,
}

impl<'e> Operator<'e> {
    fn of(expr: &'e mut Expr) -> Option<Self> {
        let takes_all = matches!(expr, Expr::IsDistinctFrom(..) | Expr::IsNotDistinctFrom(..));
        let (left, right, (binding, parsed_at)) = match expr {
            Expr::BinaryOp { left, op, right } => (Some(left), Some(right), binary(op)?),
            Expr::UnaryOp { op, expr } => (None, Some(expr), unary(op)?),
            Expr::IsDistinctFrom(left, right) | Expr::IsNotDistinctFrom(left, right) => {
                (Some(left), Some(right), (Binding::Is, Precedence::Is))
            }
            Expr::IsNull(left)
            | Expr::IsNotNull(left)
            | Expr::IsTrue(left)
            | Expr::IsNotTrue(left)
            | Expr::IsFalse(left)
            | Expr::IsNotFalse(left)
            | Expr::IsUnknown(left)
            | Expr::IsNotUnknown(left) => (Some(left), None, (Binding::Is, Precedence::Is)),
            Expr::AnyOp { left, .. } | Expr::AllOp { left, .. } => {
                (Some(left), None, (Binding::Comparison, Precedence::Eq))
            }
            Expr::InList { expr, .. } | Expr::InSubquery { expr, .. } => {
                (Some(expr), None, (Binding::Membership, Precedence::Between))
            }
            Expr::Between { expr, high, .. } => (
                Some(expr),
                Some(high),
                (Binding::Membership, Precedence::Between),
            ),
            Expr::Like {
                expr,
                pattern,
                escape_char,
                ..
            }
            | Expr::ILike {
                expr,
                pattern,
                escape_char,
                ..
            }
            | Expr::SimilarTo {
                expr,
                pattern,
                escape_char,
                ..
            } => (
                Some(expr),
                escape_char.is_none().then_some(pattern),
                (Binding::Membership, Precedence::Like),
            ),
            _ => return None,
        };
        let parsed_at = GenericDialect.prec_value(parsed_at);
        Some(Self {
            left: left.map(Box::as_mut),
            right: right.map(Box::as_mut),
            binding,
            parsed_at,
            right_parsed_at: if takes_all { 0 } else { parsed_at },
        })
    }
}

fn unary(operator: &UnaryOperator) -> Option<(Binding, Precedence)> {
    match operator {
        UnaryOperator::Not => Some((Binding::Not, Precedence::UnaryNot)),
        UnaryOperator::Plus | UnaryOperator::Minus => {
            Some((Binding::Sign, Precedence::MulDivModOp))
        }
        _ => None,
    }
}

fn binary(operator: &BinaryOperator) -> Option<(Binding, Precedence)> {
    use BinaryOperator::*;
    Some(match operator {
        Or => (Binding::Or, Precedence::Or),
        And => (Binding::And, Precedence::And),
        Eq | NotEq | Lt | LtEq | Gt | GtEq | Spaceship => (Binding::Comparison, Precedence::Eq),
        PGRegexMatch | PGRegexIMatch | PGRegexNotMatch | PGRegexNotIMatch | PGLikeMatch
        | PGILikeMatch | PGNotLikeMatch | PGNotILikeMatch => (Binding::Membership, Precedence::Eq),
        AtArrow | ArrowAt => (Binding::Membership, Precedence::PgOther),
        Arrow | LongArrow => (Binding::Concatenation, Precedence::PgOther),
        StringConcat => (Binding::Concatenation, Precedence::MulDivModOp),
        BitwiseOr => (Binding::BitOr, Precedence::Pipe),
        PGBitwiseShiftLeft | PGBitwiseShiftRight => (Binding::Shift, Precedence::Caret),
        BitwiseAnd => (Binding::BitAnd, Precedence::Ampersand),
        Xor => (Binding::BitXor, Precedence::Xor),
        Plus | Minus => (Binding::Sum, Precedence::PlusMinus),
        Multiply | Divide | DuckIntegerDivide | Modulo => {
            (Binding::Product, Precedence::MulDivModOp)
        }
        BitwiseXor => (Binding::Power, Precedence::Caret),
        _ => return None,
    })
}

enum Item {
    Operand(Expr),
    /// An expression whose open operands have been taken out.
    Operator(Expr, Binding),
}

/// Call it on an expression before its parts.
pub(super) fn rebind(expr: &mut Expr) {
    if Operator::of(expr).is_some() {
        let mut row = in_a_row(take(expr));
        *expr = joined(&mut row, Binding::Nothing).unwrap_or_else(|| take(expr));
    }
}

/// It does not recurse, as a chain of `AND` may be very long.
///
/// A tree that a program has built has no parentheses. So an operand stays whole where the parser would
/// have needed them to put it there.
fn in_a_row(expr: Expr) -> VecDeque<Item> {
    enum Next {
        Apart(Expr),
        Whole(Item),
    }

    let side =
        |operand: &mut Expr, is_open: &dyn Fn(Operator<'_>) -> bool| match Operator::of(operand)
            .is_some_and(is_open)
        {
            true => Next::Apart(take(operand)),
            false => Next::Whole(Item::Operand(take(operand))),
        };
    let (mut row, mut pending) = (VecDeque::new(), vec![Next::Apart(expr)]);
    while let Some(next) = pending.pop() {
        match next {
            Next::Whole(item) => row.push_back(item),
            Next::Apart(mut expr) => {
                let Some(outer) = Operator::of(&mut expr) else {
                    row.push_back(Item::Operand(expr));
                    continue;
                };
                let left = outer.left.map(|left| {
                    side(left, &|inner| {
                        inner.right.is_none() || inner.right_parsed_at >= outer.parsed_at
                    })
                });
                let right = outer.right.map(|right| {
                    side(right, &|inner| {
                        inner.left.is_none() || inner.parsed_at > outer.right_parsed_at
                    })
                });
                let binding = outer.binding;
                let operator = Next::Whole(Item::Operator(expr, binding));
                pending.extend([right, Some(operator), left].into_iter().flatten());
            }
        }
    }
    row
}

/// The expression that starts the row, and goes on while its operators bind more tightly than `outer`.
fn joined(row: &mut VecDeque<Item>, outer: Binding) -> Option<Expr> {
    let mut expr = match row.pop_front()? {
        Item::Operand(operand) => operand,
        Item::Operator(prefix, _) => with_operands(prefix, None, row)?,
    };
    while let Some(Item::Operator(operator, _)) =
        row.pop_front_if(|next| matches!(next, Item::Operator(_, binding) if *binding > outer))
    {
        expr = with_operands(operator, Some(expr), row)?;
    }
    Some(expr)
}

/// Gives an operator its left side, and its right one from the start of the row.
fn with_operands(mut expr: Expr, left: Option<Expr>, row: &mut VecDeque<Item>) -> Option<Expr> {
    let operator = Operator::of(&mut expr)?;
    let is_power = operator.binding == Binding::Power;
    if let Some(place) = operator.left {
        *place = left?;
    }
    if let Some(place) = operator.right {
        *place = joined(
            row,
            if is_power {
                Binding::Sign
            } else {
                operator.binding
            },
        )?;
    }
    if is_power && let Expr::BinaryOp { op, .. } = &mut expr {
        *op = BinaryOperator::PGExp;
    }
    Some(expr)
}
