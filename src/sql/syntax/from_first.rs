//! A query that starts with `FROM` and has no `SELECT` gets `SELECT *`, as the parser takes no clause after it otherwise.

use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::is_word;

const SET_OPERATORS: [&str; 3] = ["union", "intersect", "except"];
/// After one of these, `FROM` can only start a query, unless a `SELECT` has come before.
const BEFORE_A_QUERY: [&str; 11] = [
    "union",
    "intersect",
    "except",
    "all",
    "distinct",
    "name",
    "as",
    "explain",
    "analyze",
    "verbose",
    "summarize",
];

/// What is known of the text between two parentheses.
#[derive(Default)]
struct Level {
    /// Whether a query may stand here and has not begun.
    awaits_query: bool,
    /// Whether it began with `WITH` or `INSERT`, after which a query follows a name or a parenthesis.
    has_preamble: bool,
    /// Where `SELECT *` goes, unless a `SELECT` follows.
    from: Option<usize>,
}

pub(super) fn rewrite(mut tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let words = Vec::from_iter(
        tokens
            .iter()
            .enumerate()
            .filter(|(_, token)| !matches!(token.token, Token::Whitespace(_))),
    );
    let fresh = |awaits_query| Level {
        awaits_query,
        ..Default::default()
    };
    let (mut level, mut outer, mut places) = (fresh(true), Vec::new(), Vec::new());
    for (number, &(position, token)) in words.iter().enumerate() {
        let before = number.checked_sub(1).map(|before| words[before].1);
        let is_first = before.is_none_or(|before| *before == Token::LParen);
        if *token == Token::LParen {
            let is_call = before.is_some_and(|before| {
                is_word(before, &["trim", "substring", "extract", "overlay"])
            });
            outer.push(std::mem::replace(&mut level, fresh(!is_call)));
        } else if *token == Token::RParen {
            places.extend(std::mem::replace(&mut level, outer.pop().unwrap_or_default()).from);
        } else if is_word(token, &SET_OPERATORS)
            && before.is_none_or(|before| *before != Token::Mul)
        {
            places.extend(std::mem::replace(&mut level, fresh(true)).from);
        } else if is_word(token, &["select", "delete", "update", "show", "is"]) {
            level.awaits_query = false;
            level.from = level.from.filter(|_| !is_word(token, &["select"]));
        } else if is_word(token, &["with", "insert"]) {
            level.has_preamble = true;
        } else if is_word(token, &["from"]) && std::mem::take(&mut level.awaits_query) {
            let starts = is_first
                || level.has_preamble
                || before.is_some_and(|before| is_word(before, &BEFORE_A_QUERY));
            level.from = starts.then_some(position);
        }
    }
    places.extend(level.from);
    places.sort_unstable();
    for place in places.into_iter().rev() {
        tokens.splice(
            place..place,
            [Token::make_keyword("SELECT"), Token::Mul].map(TokenWithSpan::wrap),
        );
    }
    tokens
}
