//! `qdata sql`.

use std::io::{BufWriter, IsTerminal, Read, stdin};
use std::path::PathBuf;
use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion::sql::parser::{DFParser, Statement};
use futures::TryStreamExt;
use qdata::datafusion::QdataContext;

use crate::args::{ReadArgs, Storage};
use crate::output::{
    BatchWriter, CsvWriter, JsonWriter, MarkdownWriter, TableWriter, TerminalWriter,
};
use crate::process::{clean_up, clean_up_on_signal, runtime};
use crate::progress::Spinner;
use crate::report::Result;
use crate::stdout::{stdout, was_closed};
use crate::{memory, summarize};

/// Run SQL over R's files, and over Parquet, Arrow, CSV and JSON
///
/// With no query and no file, it reads standard input, or on a terminal starts a shell.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  qdata sql "SELECT Species, avg(\"Sepal.Length\") FROM 'iris.qd' GROUP BY 1"
  qdata sql "SELECT * FROM read_qdata('fits.rds', object => 'sales') LIMIT 10" --format csv
  qdata sql "COPY (SELECT * FROM 's3://bucket/runs/' WHERE year = 2024) TO 'out.qd'""#)]
pub struct Args {
    /// One or more statements
    query: Option<String>,

    /// Read the statements from this file
    #[arg(short, long, conflicts_with = "query")]
    file: Option<PathBuf>,

    #[command(flatten)]
    print: Printing,

    /// Run on the Ballista cluster of this scheduler
    #[arg(long, value_name = "HOST:PORT")]
    cluster: Option<String>,

    #[command(flatten)]
    read: ReadArgs,
}

#[derive(clap::Args, Clone, Copy)]
struct Printing {
    /// How to print results
    #[arg(long, value_enum, default_value_t = Format::Table)]
    format: Format,

    /// The most rows that a table shows; 0 shows all, with every value whole
    #[arg(long, value_name = "N", default_value_t = 100)]
    max_rows: usize,

    /// In CSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,
}

#[derive(clap::ValueEnum, Clone, Copy)]
pub enum Format {
    Table,
    Csv,
    Json,
    Ndjson,
    Tsv,
    Markdown,
}

pub struct Session {
    pub context: SessionContext,
    print: Printing,
}

/// A session in which names are spelled as R spells them.
pub fn local_context(threads: usize, resources: Arc<RuntimeEnv>) -> SessionContext {
    let mut config = SessionConfig::new()
        .with_target_partitions(threads)
        .with_information_schema(true);
    config.options_mut().sql_parser.enable_ident_normalization = false;
    // Field metadata is what carries R's classes through Parquet.
    config.options_mut().execution.parquet.skip_metadata = false;
    SessionContext::new_with_config_rt(config, resources)
}

pub fn run(args: Args, storage: &Storage, threads: usize, memory: &memory::Args) -> Result<()> {
    let runtime = runtime(threads)?;
    let context = match &args.cluster {
        None => local_context(threads, memory.runtime()?),
        #[cfg(feature = "ballista")]
        Some(scheduler) => {
            // This machine's cores say nothing about the cluster's.
            let state = local_context(threads.max(16), memory.runtime()?).state();
            runtime.block_on(qdata::ballista::connect(scheduler, state))?
        }
        #[cfg(not(feature = "ballista"))]
        Some(_) => return Err(crate::args::NO_BALLISTA.into()),
    };
    context.enable_qdata_with(args.read.options()?, storage.0.clone())?;
    let mut session = Session {
        context,
        print: args.print,
    };
    let outcome = match (args.query, args.file) {
        (None, None) if stdin().is_terminal() => crate::shell::run(&mut session, &runtime),
        (query, file) => {
            let text = query.map_or_else(|| read_script(file), Ok)?;
            clean_up_on_signal()?;
            runtime.block_on(session.run(&text))
        }
    };
    // An abort may use a connection of this runtime.
    clean_up();
    // A scan that was cut short need not finish its step.
    runtime.shutdown_background();
    outcome
}

fn read_script(file: Option<PathBuf>) -> Result<String> {
    let file = file.filter(|file| file.as_os_str() != "-");
    let name = file
        .as_ref()
        .map_or("standard input".into(), |file| file.display().to_string());
    let mut text = String::new();
    let mut decode = |input: &mut dyn Read| {
        encoding_rs_io::DecodeReaderBytesBuilder::new()
            .utf8_passthru(true)
            .strip_bom(true)
            .build(input)
            .read_to_string(&mut text)
    };
    let outcome = match file {
        Some(file) => std::fs::File::open(file).and_then(|mut file| decode(&mut file)),
        None => decode(&mut stdin()),
    };
    outcome.map_err(|error| format!("{name}: {error}"))?;
    Ok(text)
}

/// Whether a statement may hold a credential: a storage option, or a URL with a password or a query.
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

impl Session {
    pub fn set_format(&mut self, format: Format) {
        self.print.format = format;
    }

    /// Runs statements in turn, up to the first that fails.
    pub async fn run(&self, sql: &str) -> Result<()> {
        let statements = DFParser::parse_sql(&summarize::as_queries(sql)).map_err(|error| {
            let message = crate::report::describe(&error);
            match (
                message.split_once("found: "),
                message.rsplit_once(" at Line"),
            ) {
                (Some((before, _)), place) if may_hold_secret(sql) => {
                    format!(
                        "{before}found something else{}",
                        place.map_or(String::new(), |(_, place)| format!(" at Line{place}"))
                    )
                }
                _ => message,
            }
        })?;
        for statement in statements {
            match self.execute(statement).await {
                // Nobody reads the results any more, but a later statement may write a file.
                Err(error) if was_closed(error.as_ref()) => {}
                outcome => outcome?,
            }
        }
        Ok(())
    }

    async fn execute(&self, statement: Statement) -> Result<()> {
        let (spinner, is_summary) = (
            Spinner::start("running".into()),
            summarize::is_marked(&statement),
        );
        let mut frame = self.context.qdata_statement(statement).await?;
        if is_summary {
            frame = SessionContext::new().read_batch(summarize::summarize(frame).await?)?;
        }
        let plan = frame.logical_plan();
        let is_plan = matches!(plan, LogicalPlan::Explain(_) | LogicalPlan::Analyze(_));
        // A statement that has been carried out leaves this, and no query starts as it.
        let has_result = !matches!(plan, LogicalPlan::EmptyRelation(_));
        let mut batches = frame.execute_stream().await?;
        let (schema, out) = (batches.schema(), BufWriter::new(stdout()));
        if !has_result && schema.fields().is_empty() {
            return Ok(batches.try_for_each(async |_| Ok(())).await?);
        }
        // Nothing is printed for a query that fails before its first batch.
        let mut next = batches.try_next().await?;
        // A table is printed only at the end, and any other format would be written over.
        let is_on_terminal = std::io::stdout().is_terminal();
        let spinner =
            Some(spinner).filter(|_| !is_on_terminal || matches!(self.print.format, Format::Table));
        let mut writer: Box<dyn BatchWriter> = match self.print.format {
            Format::Table if is_plan => Box::new(TableWriter::for_plan(out, &schema)),
            Format::Table if is_on_terminal && self.print.max_rows > 0 => {
                Box::new(TerminalWriter::new(out, &schema, self.print.max_rows, None))
            }
            Format::Tsv => Box::new(CsvWriter::with_tabs(
                out,
                &schema,
                self.print.escape_formulas,
            )?),
            Format::Markdown => Box::new(MarkdownWriter::new(out, &schema)?),
            Format::Table => Box::new(TableWriter::new(out, &schema, self.print.max_rows)),
            Format::Csv => Box::new(CsvWriter::new(out, &schema, self.print.escape_formulas)?),
            Format::Json => Box::new(JsonWriter::array(out)),
            Format::Ndjson => Box::new(JsonWriter::lines(out)),
        };
        while let Some(batch) = next {
            writer.write(&batch)?;
            next = if writer.is_full() {
                None
            } else {
                batches.try_next().await?
            };
        }
        drop(spinner);
        writer.finish()
    }
}
