//! The interactive shell of `qdata sql`.

use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use rustyline::DefaultEditor;
use rustyline::error::ReadlineError;
use tokio::runtime::Runtime;

use crate::report::{Result, print_error};
use crate::sql::{Session, may_hold_secret};

/// Whether the text ends in a semicolon that is neither in quotes nor in a comment.
fn is_complete(sql: &str) -> bool {
    let tokens = Tokenizer::new(&GenericDialect {}, sql)
        .tokenize()
        .unwrap_or_default();
    tokens
        .iter()
        .rfind(|token| !matches!(token, Token::Whitespace(_)))
        == Some(&Token::SemiColon)
}

pub fn run(session: &Session, runtime: &Runtime) -> Result<()> {
    let mut editor = DefaultEditor::new()?;
    let history = std::env::home_dir().map(|home| home.join(".qdata_history"));
    if let Some(Err(error)) = history
        .as_ref()
        .filter(|path| path.exists())
        .map(|path| editor.load_history(path))
    {
        log::warn!("the history was not loaded: {error}");
    }
    eprintln!(
        "qdata {}. End a statement with ; and leave with Ctrl-D.",
        env!("CARGO_PKG_VERSION")
    );
    let mut pending = String::new();
    loop {
        match editor.readline(if pending.is_empty() {
            "qdata> "
        } else {
            "   ... "
        }) {
            Ok(line)
                if pending.is_empty()
                    && ["\\q", "quit", "exit"].contains(&line.trim().trim_end_matches(';')) =>
            {
                return Ok(());
            }
            Ok(line) if pending.is_empty() && line.trim().is_empty() => {}
            Ok(line) => pending = pending + &line + "\n",
            Err(ReadlineError::Interrupted) => pending.clear(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
        if !is_complete(&pending) {
            continue;
        }
        let sql = std::mem::take(&mut pending);
        if !may_hold_secret(&sql) {
            editor.add_history_entry(sql.trim_end())?;
            if let Some(Err(error)) = history.as_ref().map(|path| editor.append_history(path)) {
                log::warn!("the history was not saved: {error}");
            }
        }
        let outcome = runtime.block_on(async {
            tokio::select! {
                biased;
                _ = tokio::signal::ctrl_c() => Err("cancelled".into()),
                outcome = session.run(&sql) => outcome,
            }
        });
        if let Err(error) = outcome {
            print_error(error.as_ref());
        }
    }
}
