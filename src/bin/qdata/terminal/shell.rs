//! The interactive shell of `qdata sql`.

use clap::ValueEnum;
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::tokenizer::{Token, Tokenizer};
use qdata::sql::may_hold_secret;
use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{CompletionType, Config, Editor};
use tokio::runtime::Runtime;

use super::completion::Completion;
use super::printer::{Format, Printer};
use crate::terminal::report::{Result, print_error};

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

const HELP: &str = "\
.help           this list
.tables         the tables of this session
.schema NAME    the columns of a table or a file
.mode FORMAT    table, csv, tsv, json, ndjson or markdown
.timer on|off   show how long each statement takes
.quit           leave, as Ctrl-D does
Tab completes keywords, file names and columns. Ctrl-C cancels a statement.";

/// Carries out a command that starts with a dot, or gives the SQL that does.
fn dot_command(line: &str, printer: &mut Printer, is_timed: &mut bool) -> Result<Option<String>> {
    let line = line.trim().trim_end_matches(';');
    let (command, argument) = line
        .split_once(' ')
        .map_or((line, ""), |(command, rest)| (command, rest.trim()));
    let tables = "FROM information_schema.columns WHERE table_schema <> 'information_schema'";
    match (command, argument) {
        (".help", _) => eprintln!("{HELP}"),
        (".tables", _) => {
            return Ok(Some(format!(
                "SELECT table_schema, table_name, count(*) AS columns {tables} GROUP BY 1, 2 ORDER BY 1, 2;"
            )));
        }
        (".schema", "") => {
            return Ok(Some(format!(
                "SELECT table_name, column_name, data_type {tables} ORDER BY table_name, ordinal_position;"
            )));
        }
        (".schema", name) if std::path::Path::new(name).exists() => {
            return Ok(Some(format!(
                "DESCRIBE SELECT * FROM '{}';",
                name.replace('\'', "''")
            )));
        }
        (".schema", name) => return Ok(Some(format!("DESCRIBE SELECT * FROM {name};"))),
        (".mode", format) => printer.set_format(
            Format::from_str(format, true)
                .map_err(|_| "the modes are table, csv, tsv, json, ndjson and markdown")?,
        ),
        (".timer", "on" | "off") => *is_timed = argument == "on",
        _ => return Err(format!("unknown command {line}; .help lists them").into()),
    }
    Ok(None)
}

pub fn run(printer: &mut Printer, runtime: &Runtime) -> Result<()> {
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .build();
    let mut editor = Editor::<Completion, DefaultHistory>::with_config(config)?;
    editor.set_helper(Some(Completion {
        context: printer.engine.context().clone(),
        runtime: runtime.handle().clone(),
        earlier: String::new(),
    }));
    let history = std::env::home_dir().map(|home| home.join(".qdata_history"));
    if let Some(Err(error)) = history
        .as_ref()
        .filter(|path| path.exists())
        .map(|path| editor.load_history(path))
    {
        log::warn!("the history was not loaded: {error}");
    }
    eprintln!(
        "qdata {}. End a statement with ; and leave with Ctrl-D. For more, type .help",
        env!("CARGO_PKG_VERSION")
    );
    let (mut pending, mut is_timed) = (String::new(), false);
    loop {
        match editor.readline(if pending.is_empty() {
            "qdata> "
        } else {
            "   ... "
        }) {
            Ok(line)
                if pending.is_empty()
                    && ["\\q", "quit", "exit", ".quit", ".exit"]
                        .contains(&line.trim().trim_end_matches(';')) =>
            {
                return Ok(());
            }
            Ok(line) if pending.is_empty() && line.trim().is_empty() => {}
            Ok(line) if pending.is_empty() && line.trim_start().starts_with('.') => {
                pending = dot_command(&line, printer, &mut is_timed)
                    .inspect_err(|error| print_error(error.as_ref()))
                    .ok()
                    .flatten()
                    .unwrap_or_default();
            }
            Ok(line) => pending = pending + &line + "\n",
            Err(ReadlineError::Interrupted) => pending.clear(),
            Err(ReadlineError::Eof) => return Ok(()),
            Err(error) => return Err(error.into()),
        }
        if let Some(completion) = editor.helper_mut().filter(|_| !pending.is_empty()) {
            completion.earlier.clone_from(&pending);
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
        let started = std::time::Instant::now();
        let outcome = runtime.block_on(async {
            tokio::select! {
                biased;
                _ = tokio::signal::ctrl_c() => Err("cancelled".into()),
                outcome = printer.run(&sql) => outcome,
            }
        });
        if let Err(error) = outcome {
            print_error(error.as_ref());
        }
        if is_timed {
            eprintln!("Took {:.3} s", started.elapsed().as_secs_f64());
        }
    }
}
