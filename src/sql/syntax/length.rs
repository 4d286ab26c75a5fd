//! Very long expressions. Planning recurses once for each operator of a chain, and would overflow the stack.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr};
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tree::take;
use crate::{Error, Result};

/// The most operators in one chain, such as `a + b + …`, with those of the chains in its parentheses.
const MAX_CHAIN: usize = 500;
/// The most `AND`s and `OR`s in a statement. Their chains are [balanced](balance), so they may be longer.
const MAX_CONDITIONS: usize = 10_000;
/// A chain of so few conditions keeps its shape, and so the name of its column.
const MIN_BALANCED: usize = 64;

/// It goes by the tokens, as even dropping a deeper tree would recurse too far.
pub(super) fn check(statement: &[TokenWithSpan]) -> Result<()> {
    /// What is between one pair of parentheses.
    #[derive(Default)]
    struct Level {
        set_operations: usize,
        operators: usize,
        /// The longest chain in parentheses within the current chain, and the longest chain that has ended.
        inner: usize,
        ended: usize,
    }

    impl Level {
        fn end_chain(&mut self) {
            self.ended = self.ended.max(self.operators + self.inner);
            (self.operators, self.inner) = (0, 0);
        }

        fn depth(&self) -> usize {
            self.set_operations + self.ended.max(self.operators + self.inner)
        }
    }

    let (mut outer, mut level, mut conditions) = (Vec::new(), Level::default(), 0);
    for token in statement {
        match &token.token {
            Token::LParen | Token::LBracket | Token::LBrace => {
                level.operators += usize::from(token.token == Token::LBracket);
                outer.push(std::mem::take(&mut level));
            }
            Token::RParen | Token::RBracket | Token::RBrace => {
                let depth = level.depth();
                level = outer.pop().unwrap_or_default();
                level.inner = level.inner.max(depth);
            }
            Token::Comma => level.end_chain(),
            Token::Word(word) => match word.keyword {
                Keyword::AND | Keyword::OR => {
                    conditions += 1;
                    level.end_chain();
                }
                Keyword::WHEN
                | Keyword::THEN
                | Keyword::SELECT
                | Keyword::FROM
                | Keyword::WHERE => level.end_chain(),
                Keyword::UNION | Keyword::EXCEPT | Keyword::INTERSECT => level.set_operations += 1,
                Keyword::IS
                | Keyword::IN
                | Keyword::LIKE
                | Keyword::ILIKE
                | Keyword::BETWEEN
                | Keyword::AT
                | Keyword::XOR => level.operators += 1,
                _ => {}
            },
            Token::Whitespace(_)
            | Token::Number(..)
            | Token::SingleQuotedString(_)
            | Token::Period
            | Token::Placeholder(_)
            | Token::SemiColon => {}
            _ => level.operators += 1,
        }
        if level.depth() > MAX_CHAIN {
            return Err(Error::limit(format_args!(
                "an expression is too long: the limit is {MAX_CHAIN} operators or UNIONs in a chain; compute parts of it in a subquery"
            )));
        }
        if conditions > MAX_CONDITIONS {
            return Err(Error::limit(format_args!(
                "the statement is too long: the limit is {MAX_CONDITIONS} ANDs and ORs; use IN (…), or join a table of the values"
            )));
        }
    }
    Ok(())
}

/// Makes a long chain of `AND` or of `OR` a shallow tree, with its conditions in the same order.
pub(super) fn balance(expr: &mut Expr) {
    let Expr::BinaryOp {
        op: op @ (BinaryOperator::And | BinaryOperator::Or),
        ..
    } = expr
    else {
        return;
    };
    let op = op.clone();
    let chain = std::iter::successors(Some(&*expr), |link| match link {
        Expr::BinaryOp { left, op: own, .. } if *own == op => Some(left),
        _ => None,
    });
    if chain.count() < MIN_BALANCED {
        return;
    }
    let (mut rest, mut parts) = (take(expr), Vec::new());
    loop {
        match rest {
            Expr::BinaryOp {
                left,
                op: own,
                right,
            } if own == op => {
                parts.push(*right);
                rest = *left;
            }
            first => break parts.push(first),
        }
    }
    parts.reverse();
    while parts.len() > 1 {
        let mut each = std::mem::take(&mut parts).into_iter();
        while let Some(left) = each.next() {
            parts.push(match each.next() {
                Some(right) => Expr::BinaryOp {
                    left: left.into(),
                    op: op.clone(),
                    right: right.into(),
                },
                None => left,
            });
        }
    }
    *expr = parts.swap_remove(0);
}
