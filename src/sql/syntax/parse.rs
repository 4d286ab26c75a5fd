//! Splits text into statements, of which `SUMMARIZE` is one that DataFusion's parser lacks.

use std::fmt;

use datafusion::common::plan_datafusion_err;
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::sql::parser::{self, DFParserBuilder};
use datafusion::sql::sqlparser::dialect::dialect_from_str;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

/// One parsed statement, from [`Engine::parse`](crate::sql::Engine::parse).
#[derive(Clone)]
pub struct Statement {
    pub(crate) parsed: parser::Statement,
    /// Whether its result is to be summarized.
    pub(crate) is_summary: bool,
}

impl From<parser::Statement> for Statement {
    fn from(parsed: parser::Statement) -> Self {
        Self {
            parsed,
            is_summary: false,
        }
    }
}

/// It leaves out the text, which may hold a credential.
impl fmt::Debug for Statement {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Statement").finish_non_exhaustive()
    }
}

pub(crate) fn parse(sql: &str, options: &ConfigOptions) -> Result<Vec<Statement>> {
    statements(sql, options).map_err(|error| match may_hold_secret(sql) {
        true => without_quotation(error),
        false => error,
    })
}

fn statements(sql: &str, options: &ConfigOptions) -> Result<Vec<Statement>> {
    let name = &options.sql_parser.dialect;
    let dialect =
        dialect_from_str(name).ok_or_else(|| plan_datafusion_err!("unknown SQL dialect {name}"))?;
    let tokens = Tokenizer::new(dialect.as_ref(), sql)
        .tokenize_with_location()
        .map_err(ParserError::from)?;
    let mut statements = Vec::new();
    for own in tokens.split_inclusive(|token| token.token == Token::SemiColon) {
        super::length::check(own)?;
        let summarized = summarized_query(own);
        let is_summary = summarized.is_some();
        let plain = super::habits::rewrite(summarized.as_deref().unwrap_or(own))?;
        let respelled = super::spellings::rewrite(&plain)?;
        let parsed = DFParserBuilder::new(super::from_first::rewrite(respelled))
            .with_dialect(dialect.as_ref())
            .with_recursion_limit(options.sql_parser.recursion_limit.get())
            .build()?
            .parse_statements()?;
        statements.extend(
            parsed
                .into_iter()
                .map(|parsed| Statement { parsed, is_summary }),
        );
    }
    Ok(statements)
}

/// What follows, if the first word is one of these.
fn after_word<'t>(tokens: &'t [TokenWithSpan], words: &[&str]) -> Option<&'t [TokenWithSpan]> {
    let first = tokens
        .iter()
        .position(|token| !matches!(token.token, Token::Whitespace(_)))?;
    let Token::Word(word) = &tokens[first].token else {
        return None;
    };
    let is_known = word.quote_style.is_none()
        && words
            .iter()
            .any(|known| known.eq_ignore_ascii_case(&word.value));
    is_known.then(|| &tokens[first + 1..])
}

/// The query whose result a `SUMMARIZE` is of.
fn summarized_query(statement: &[TokenWithSpan]) -> Option<Vec<TokenWithSpan>> {
    let subject = after_word(statement, &["summarize", "summarise"])?;
    if after_word(subject, &["select", "from", "with", "values"]).is_some() {
        return Some(subject.to_vec());
    }
    let start = [
        Token::make_keyword("SELECT"),
        Token::Mul,
        Token::make_keyword("FROM"),
    ];
    Some([&start.map(TokenWithSpan::wrap)[..], subject].concat())
}

/// The parser quotes the token that it did not expect, and gives it only as part of its message.
fn without_quotation(error: DataFusionError) -> DataFusionError {
    if let DataFusionError::SQL(cause, _) = error.find_root()
        && let ParserError::ParserError(message) = cause.as_ref()
        && let Some((before, after)) = message.split_once("found: ")
    {
        let place = after
            .rsplit_once(" at Line")
            .map_or(String::new(), |(_, place)| format!(" at Line{place}"));
        return ParserError::ParserError(format!("{before}found something else{place}")).into();
    }
    error
}

/// Whether SQL may hold a credential: a storage option, or a URL with a password or a query. Such
/// text should stay out of logs and histories.
pub fn may_hold_secret(sql: &str) -> bool {
    let sql = sql.to_ascii_lowercase();
    let mut urls = sql
        .split(['\'', '"'])
        .filter_map(|text| text.split_once("://"))
        .map(|(_, rest)| rest);
    let options = [
        "secret",
        "token",
        "password",
        "access_key",
        "account_key",
        "master_key",
        "sas_key",
        "private_key",
        "_sse_",
        "proxy_url",
    ];
    options.iter().any(|option| sql.contains(option))
        || urls.any(|url| url.contains('@') || (url.contains('?') && url.contains('=')))
}
