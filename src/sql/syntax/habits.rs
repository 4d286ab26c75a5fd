//! Short spellings from DuckDB and R that the parser would refuse or misread. Each is rewritten, or is
//! refused with the SQL for it.

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::{Tokens, filled, find, is_word, until};

/// How many tokens give way, and what stands for them.
type Replacement = Option<(usize, Vec<TokenWithSpan>)>;

pub(super) fn rewrite(statement: Tokens<'_>) -> Result<Vec<TokenWithSpan>> {
    let mut tokens = statement.to_vec();
    // From the end, so that what stands inside a spelling has been rewritten before it.
    for start in (0..tokens.len()).rev() {
        let (before, rest) = tokens.split_at(start);
        if is_space(&rest[0]) {
            continue;
        }
        refuse(rest)?;
        if let Some((len, new)) = replacement(before, rest)? {
            tokens.splice(start..start + len, new);
        }
    }
    Ok(tokens)
}

fn is_space(token: &TokenWithSpan) -> bool {
    matches!(token.token, Token::Whitespace(_))
}

fn words(tokens: Tokens<'_>) -> impl DoubleEndedIterator<Item = &TokenWithSpan> {
    tokens.iter().filter(|token| !is_space(token))
}

fn refuse(tokens: Tokens<'_>) -> Result<()> {
    let mut words = words(tokens);
    let [Some(first), Some(second), third] = [(); 3].map(|()| words.next()) else {
        return Ok(());
    };
    let starts = |one: &str, other: &str| is_word(first, &[one]) && is_word(second, &[other]);
    let is_third = |token: Token| third.is_some_and(|third| *third == token);
    if *first == Token::Mod && is_word(second, &["in"]) && is_third(Token::Mod) {
        plan_err!("%in% is R's; in SQL, write x IN (1, 2), or x IN (SELECT …)")
    } else if starts("using", "sample")
        && third.is_some_and(|size| matches!(size.token, Token::Number(..)))
    {
        plan_err!(
            "USING SAMPLE is not supported; write TABLESAMPLE (10 ROWS) or TABLESAMPLE (5 PERCENT) after the table"
        )
    } else if starts("positional", "join") {
        plan_err!(
            "POSITIONAL JOIN is not supported; give each table a column row_number() OVER (), and join by that"
        )
    } else if starts("asof", "join") || starts("asof", "left") {
        plan_err!(
            "ASOF JOIN is not supported; write JOIN LATERAL (FROM u WHERE u.time <= t.time ORDER BY u.time DESC LIMIT 1) ON true"
        )
    } else if starts("as", "materialized") && is_third(Token::LParen) {
        plan_err!(
            "MATERIALIZED is not supported; leave it out, or run the query only once with CREATE TEMP TABLE t AS …"
        )
    } else {
        Ok(())
    }
}

fn replacement(before: Tokens<'_>, tokens: Tokens<'_>) -> Result<Replacement> {
    let previous = words(before).next_back();
    let follows = |word: &str, gap: usize| {
        words(before)
            .nth_back(gap)
            .is_some_and(|own| is_word(own, &[word]))
    };
    let starts_argument = previous.is_some_and(|previous| *previous == Token::Comma);
    Ok(match tokens {
        [first, second, ..] if *first == Token::Mul && *second == Token::Mul => {
            Some((2, vec![TokenWithSpan::new(Token::Caret, first.span)]))
        }
        [first, ..] if matches!(first.token, Token::Number(..)) => grouped_number(tokens),
        [first, rest @ ..] if *first == Token::LBracket => {
            let Some(len) = find(rest, |token| *token == Token::RBracket) else {
                return Ok(None);
            };
            let new = match comprehension(&rest[..len])? {
                None if follows("in", 0) && !follows("for", 2) => {
                    Some(filled("(?)", &[&rest[..len]])?)
                }
                new => new,
            };
            new.map(|new| (len + 2, new))
        }
        // The parser takes these for an alias.
        [first, ..] if is_word(first, &["isnull"]) && previous.is_some_and(ends_operand) => {
            Some((1, filled(" IS NULL", &[])?))
        }
        [first, ..] if is_word(first, &["notnull"]) && previous.is_some_and(ends_operand) => {
            Some((1, filled(" IS NOT NULL", &[])?))
        }
        [first, rest @ ..] if starts_argument && is_word(first, &["lambda"]) => lambda(rest)?,
        [first, rest @ ..]
            if is_word(first, &["filter"])
                && previous.is_some_and(|call| *call == Token::RParen) =>
        {
            filter_without_where(rest)?
        }
        _ => None,
    })
}

fn ends_operand(token: &TokenWithSpan) -> bool {
    const BEFORE_A_NAME: &str = "all and as between by case distinct else exclude exists for from having ilike in \
        join like not on or over qualify select table then using view when where window with";
    match &token.token {
        Token::Word(_) => !is_word(token, &Vec::from_iter(BEFORE_A_NAME.split(' '))),
        other => matches!(other, Token::RParen | Token::RBracket),
    }
}

/// `1_000.5`, which the parser takes for 1 with an alias.
fn grouped_number(tokens: Tokens<'_>) -> Replacement {
    let is_part = |token: &&TokenWithSpan| match &token.token {
        Token::Word(word) => {
            let digits = word
                .value
                .strip_prefix('_')
                .filter(|_| word.quote_style.is_none());
            digits.is_some_and(|digits| digits.split('_').all(|group| group.parse::<u64>().is_ok()))
        }
        other => matches!(other, Token::Number(..) | Token::Period),
    };
    let parts = Vec::from_iter(tokens.iter().take_while(is_part).map(ToString::to_string));
    let number = Token::Number(parts.concat().replace('_', ""), false);
    parts.get(1).filter(|second| second.starts_with('_'))?;
    Some((
        parts.len(),
        vec![TokenWithSpan::new(number, tokens[0].span)],
    ))
}

/// `lambda x: …` is `x -> …`.
fn lambda(after: Tokens<'_>) -> Result<Replacement> {
    let is_parameter = |token: &TokenWithSpan| {
        matches!(
            token.token,
            Token::Word(_) | Token::Comma | Token::Whitespace(_)
        )
    };
    let (parameters, rest) =
        after.split_at(after.iter().take_while(|token| is_parameter(token)).count());
    // Without a name after it, this is a column that is called lambda.
    let has_name = words(parameters)
        .next()
        .is_some_and(|first| *first != Token::Comma);
    match rest.first() {
        Some(colon) if has_name && *colon == Token::Colon => Ok(Some((
            parameters.len() + 2,
            filled("(?) -> ", &[parameters])?,
        ))),
        _ => Ok(None),
    }
}

/// `[value FOR x IN list IF condition]`, without its brackets.
fn comprehension(inside: Tokens<'_>) -> Result<Option<Vec<TokenWithSpan>>> {
    let (value, [_, rest @ ..]) = until(inside, &["for"]) else {
        return Ok(None);
    };
    let (name, [_, rest @ ..]) = until(rest, &["in"]) else {
        return Ok(None);
    };
    let list = match until(rest, &["if"]) {
        (list, [_, condition @ ..]) => &filled("list_filter(?, ? -> ?)", &[list, name, condition])?,
        (list, []) => list,
    };
    filled("list_transform(?, ? -> ?)", &[list, name, value]).map(Some)
}

fn filter_without_where(after: Tokens<'_>) -> Result<Replacement> {
    let Some(open) = after.iter().position(|token| !is_space(token)) else {
        return Ok(None);
    };
    let is_short = after[open] == Token::LParen
        && words(&after[open + 1..])
            .next()
            .is_some_and(|next| !is_word(next, &["where"]));
    let new = filled("FILTER (WHERE ", &[])?;
    Ok(is_short.then_some((open + 2, new)))
}
