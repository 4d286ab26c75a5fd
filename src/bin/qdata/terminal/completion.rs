//! What Tab completes in the shell: commands, keywords, file names, tables and columns.

use std::collections::BTreeSet;
use std::path::is_separator;

use datafusion::common::TableReference;
use datafusion::prelude::SessionContext;
use rustyline::completion::{Completer, Pair};
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::Validator;
use rustyline::{Context, Helper};
use tokio::runtime::Handle;

use crate::terminal::report::escape;

const WORDS: &str = "SELECT FROM WHERE GROUP ORDER BY HAVING LIMIT OFFSET JOIN LEFT USING DISTINCT UNION WITH BETWEEN LIKE NULL CASE WHEN THEN ELSE \
    PARTITION OVER CREATE TABLE VIEW COPY ATTACH DESCRIBE EXPLAIN SHOW TABLES SUMMARIZE TABLESAMPLE read_qdata read_csv read_json read_parquet \
    .help .tables .schema .mode .timer .quit";

pub struct Completion {
    pub context: SessionContext,
    pub runtime: Handle,
    /// The statement's earlier lines, or else the last statement.
    pub earlier: String,
}

fn files(typed: &str) -> BTreeSet<String> {
    let folder = typed
        .rfind(is_separator)
        .map_or("", |slash| &typed[..=slash]);
    let below_home = folder
        .strip_prefix('~')
        .and_then(|rest| rest.strip_prefix(is_separator));
    let path = match (below_home, std::env::home_dir()) {
        (Some(below), Some(home)) => home.join(below),
        _ => std::path::Path::new(".").join(folder),
    };
    let names = std::fs::read_dir(path)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| {
            let end = if entry.path().is_dir() { "/" } else { "'" };
            Some(format!(
                "{folder}{}{end}",
                entry.file_name().to_str()?.replace('\'', "''")
            ))
        });
    names.filter(|name| name.starts_with(typed)).collect()
}

impl Completion {
    /// The session's tables, and the columns of the tables and local files that a statement names.
    fn names(&self, sql: &str) -> Vec<String> {
        let schema = self
            .context
            .catalog("datafusion")
            .and_then(|catalog| catalog.schema("public"));
        let mut names = schema.map_or(Vec::new(), |schema| schema.table_names());
        let files = sql
            .split('\'')
            .skip(1)
            .step_by(2)
            .filter(|name| std::path::Path::new(name).exists());
        let tables = names
            .iter()
            .map(String::as_str)
            .filter(|name| sql.contains(name));
        let sources = Vec::from_iter(files.chain(tables).map(TableReference::bare));
        for source in sources {
            if let Ok(table) = self.runtime.block_on(self.context.table_provider(source)) {
                names.extend(
                    table
                        .schema()
                        .fields()
                        .iter()
                        .map(|field| field.name().clone()),
                );
            }
        }
        names
    }
}

impl Completer for Completion {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let before = &line[..cursor];
        let is_in_name = |c: char| c.is_alphanumeric() || c == '_' || c == '.';
        let (start, found) = match before.rfind('\'') {
            Some(quote) if before.matches('\'').count() % 2 == 1 => {
                (quote + 1, files(&before[quote + 1..]))
            }
            _ => {
                let start = before.trim_end_matches(is_in_name).len();
                let typed = before[start..].to_lowercase();
                let names = self.names(&format!("{}\n{line}", self.earlier));
                let all = names
                    .iter()
                    .map(String::as_str)
                    .chain(WORDS.split_whitespace());
                let spelled = |name: &str| {
                    if name.chars().all(is_in_name) {
                        name.into()
                    } else {
                        format!("\"{}\"", name.replace('"', "\"\""))
                    }
                };
                (
                    start,
                    all.filter(|name| name.to_lowercase().starts_with(&typed))
                        .map(spelled)
                        .collect(),
                )
            }
        };
        let harmless = found.into_iter().filter(|text| escape(text) == *text);
        Ok((
            start,
            harmless
                .map(|text| Pair {
                    display: text.clone(),
                    replacement: text,
                })
                .collect(),
        ))
    }
}

impl Hinter for Completion {
    type Hint = String;
}

impl Highlighter for Completion {}

impl Validator for Completion {}

impl Helper for Completion {}
