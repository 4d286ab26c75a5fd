//! Statements that DuckDB spells in its own way, rewritten word for word into what the parser takes.

use datafusion::common::plan_err;
use datafusion::error::Result;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::tokens::{Tokens, filled, find, is_word, until};

/// The parser's `PIVOT` has no `GROUP BY`, so that stands as a call of this in its place for a default value.
pub(super) const PIVOT_GROUPS: &str = "qdata_pivot_groups";

pub(super) fn rewrite(statement: Tokens<'_>) -> Result<Vec<TokenWithSpan>> {
    let is_needed = |token: &TokenWithSpan| {
        is_word(
            token,
            &["copy", "pivot", "unpivot", "pivot_wider", "pivot_longer"],
        )
    };
    if !statement.iter().any(is_needed) {
        return Ok(statement.to_vec());
    }
    let mut words = Vec::from_iter(
        statement
            .iter()
            .filter(|token| !matches!(token.token, Token::Whitespace(_) | Token::SemiColon))
            .cloned(),
    );
    let mut has_changed = false;
    for start in (0..words.len()).rev() {
        let starts_query = start == 0
            || words[start - 1] == Token::LParen
            || is_word(&words[start - 1], &["as"])
            || (words[start - 1] == Token::RParen && is_word(&words[0], &["with"]));
        let end = start
            + find(&words[start..], |token| *token == Token::RParen).unwrap_or(words.len() - start);
        let new = match &words[start..end] {
            [first, rest @ ..] if starts_query && is_word(first, &["pivot", "pivot_wider"]) => {
                pivot(rest)?
            }
            [first, rest @ ..] if starts_query && is_word(first, &["unpivot", "pivot_longer"]) => {
                unpivot(rest)?
            }
            [first, ..]
                if is_word(first, &["copy"])
                    && (start == 0 || is_word(&words[0], &["explain"])) =>
            {
                copy(&words[start..end])?
            }
            _ => None,
        };
        has_changed |= new.is_some();
        new.into_iter()
            .for_each(|new| drop(words.splice(start..end, new)));
    }
    // Some of the parser's choices go by where there is a space.
    Ok(if has_changed {
        words
    } else {
        statement.to_vec()
    })
}

/// `PIVOT table ON columns [IN (values)] [USING aggregates] [GROUP BY columns]`.
fn pivot(tokens: Tokens<'_>) -> Result<Option<Vec<TokenWithSpan>>> {
    let (tokens, tail) = until(tokens, &["order", "limit"]);
    let (table @ [_, ..], [_, rest @ ..]) = until(tokens, &["on"]) else {
        return Ok(None);
    };
    // This is the standard's `PIVOT (…)` after a subquery, and the `ON` is a join's.
    if table.iter().any(|token| is_word(token, &["for"])) {
        return Ok(None);
    }
    let (rest, groups) = until(rest, &["group"]);
    let (rest, aggregates) = until(rest, &["using"]);
    let (columns, values) = until(rest, &["in"]);
    let or = |given: Tokens<'_>, default: &str| {
        if given.is_empty() {
            filled(default, &[])
        } else {
            Ok(given[1..].to_vec())
        }
    };
    let groups = match groups.get(2..) {
        Some(columns) => filled(&format!(" DEFAULT ON NULL ({PIVOT_GROUPS}(?))"), &[columns])?,
        None => Vec::new(),
    };
    filled(
        "SELECT * FROM ? PIVOT (? FOR (?) IN ??) ?",
        &[
            table,
            &or(aggregates, "count(*)")?,
            columns,
            &or(values, "(ANY)")?,
            &groups,
            tail,
        ],
    )
    .map(Some)
}

/// `UNPIVOT table ON columns [INTO NAME name VALUE value]`.
fn unpivot(tokens: Tokens<'_>) -> Result<Option<Vec<TokenWithSpan>>> {
    let (tokens, tail) = until(tokens, &["order", "limit"]);
    let (table @ [_, ..], [_, rest @ ..]) = until(tokens, &["on"]) else {
        return Ok(None);
    };
    let (columns, names) = until(rest, &["into"]);
    let columns = match columns {
        [star, ..] if *star == Token::Mul => &filled("COLUMNS(?)", &[columns])?,
        listed => listed,
    };
    match names {
        _ if table.iter().any(|token| is_word(token, &["for"])) => Ok(None),
        [] => filled(
            "SELECT * FROM ? UNPIVOT (\"value\" FOR \"name\" IN (?)) ?",
            &[table, columns, tail],
        )
        .map(Some),
        [_, first, name, second, value]
            if is_word(first, &["name"]) && is_word(second, &["value"]) =>
        {
            let [name, value] = [name, value].map(std::slice::from_ref);
            filled(
                "SELECT * FROM ? UNPIVOT (? FOR ? IN (?)) ?",
                &[table, value, name, columns, tail],
            )
            .map(Some)
        }
        _ => plan_err!("UNPIVOT ends as in INTO NAME year VALUE amount"),
    }
}

/// `COPY … TO 'file' [WITH] (FORMAT csv, HEADER, PARTITION_BY (year))`.
fn copy(tokens: Tokens<'_>) -> Result<Option<Vec<TokenWithSpan>>> {
    let Some((head, tail)) = find(tokens, |token| is_word(token, &["to"]))
        .and_then(|to| tokens.split_at_checked(to + 2))
    else {
        return Ok(None);
    };
    let mut options = match &tail
        [usize::from(tail.first().is_some_and(|first| is_word(first, &["with"])))..]
    {
        [open, options @ .., close] if *open == Token::LParen && *close == Token::RParen => options,
        _ => return Ok(None),
    };
    let (mut statement, mut others) = (head.to_vec(), Vec::new());
    while let [name, rest @ ..] = options {
        let (value, after) =
            rest.split_at(find(rest, |token| *token == Token::Comma).unwrap_or(rest.len()));
        options = after.get(1..).unwrap_or_default();
        let name = name.token.to_string().to_lowercase();
        let name = match name.as_str() {
            "delim" | "sep" => "delimiter",
            "null" | "nullstr" => "null_value",
            "dateformat" => "date_format",
            "timestampformat" => "timestamp_format",
            "row_group_size" => "max_row_group_size",
            other => other,
        };
        match (name, value) {
            ("format", [format]) => statement.extend(filled(
                " STORED AS ?",
                &[&[TokenWithSpan::wrap(Token::make_word(
                    format.to_string().trim_matches('\''),
                    None,
                ))]],
            )?),
            ("partition_by", [_]) => statement.extend(filled(" PARTITIONED BY (?)", &[value])?),
            ("partition_by", _) => statement.extend(filled(" PARTITIONED BY ?", &[value])?),
            _ => {
                let (name, yes) = (Token::SingleQuotedString(name.into()), filled("true", &[])?);
                others.push(
                    [
                        &[TokenWithSpan::wrap(name)][..],
                        if value.is_empty() { &yes[..] } else { value },
                    ]
                    .concat(),
                );
            }
        }
    }
    if !others.is_empty() {
        statement.extend(filled(
            " OPTIONS (?)",
            &[&others.join(&TokenWithSpan::wrap(Token::Comma))],
        )?);
    }
    Ok(Some(statement))
}
