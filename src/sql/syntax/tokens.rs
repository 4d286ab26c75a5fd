//! Finding and making the tokens of a statement.

use datafusion::error::Result;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

pub(super) type Tokens<'a> = &'a [TokenWithSpan];

pub(super) fn is_word(token: &TokenWithSpan, words: &[&str]) -> bool {
    matches!(&token.token, Token::Word(word) if word.quote_style.is_none() && words.iter().any(|known| known.eq_ignore_ascii_case(&word.value)))
}

/// The first token that passes, outside any parentheses or brackets that open here.
pub(super) fn find(tokens: Tokens<'_>, test: impl Fn(&TokenWithSpan) -> bool) -> Option<usize> {
    let mut depth = 0;
    tokens.iter().position(|token| {
        let is_found = depth == 0 && test(token);
        depth += match token.token {
            Token::LParen | Token::LBracket => 1,
            Token::RParen | Token::RBracket => -1,
            _ => 0,
        };
        is_found
    })
}

/// What comes before the first of these words, and the rest from there on.
pub(super) fn until<'a>(tokens: Tokens<'a>, words: &[&str]) -> (Tokens<'a>, Tokens<'a>) {
    tokens.split_at(find(tokens, |token| is_word(token, words)).unwrap_or(tokens.len()))
}

/// Puts each part in the place of a `?` of the template.
pub(super) fn filled(template: &str, parts: &[Tokens<'_>]) -> Result<Vec<TokenWithSpan>> {
    let mut tokens = Vec::new();
    for (number, text) in template.split('?').enumerate() {
        tokens.extend(
            Tokenizer::new(&GenericDialect, text)
                .tokenize()
                .map_err(ParserError::from)?
                .into_iter()
                .map(TokenWithSpan::wrap),
        );
        tokens.extend(
            parts
                .get(number)
                .copied()
                .unwrap_or_default()
                .iter()
                .cloned(),
        );
    }
    Ok(tokens)
}
