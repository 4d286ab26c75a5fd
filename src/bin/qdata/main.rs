//! The `qdata` command line.
//!
//! Arguments come in and text goes out; all the work is the crate's, through its public API. [`input`]
//! and [`output`] read and write the formats that are not R's.

mod args;
mod commands;
mod input;
mod output;
mod process;
mod terminal;

use std::io::Write;
use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::args::{ExecutorArgs, SchedulerArgs, Storage};
#[cfg(feature = "ballista")]
use crate::commands::cluster;
use crate::commands::{cache, convert, index, inspect, ls, schema, show, sql, verify};
use crate::process::{allocator, memory};
use crate::terminal::report::{self, Result};
use crate::terminal::stdout;

#[global_allocator]
static ALLOCATOR: allocator::Allocator = allocator::Allocator;

/// Query R's saved data (qdata, qs2, qs, rds, RData) without R.
#[derive(Parser)]
#[command(name = "qdata", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// How many threads do the work [default: all cores]
    #[arg(long, global = true, value_name = "N", help_heading = "Global options")]
    threads: Option<NonZeroUsize>,

    /// Configure object storage, as in aws_region=eu-west-1 (repeatable)
    #[arg(
        long,
        global = true,
        value_name = "KEY=VALUE",
        help_heading = "Global options"
    )]
    storage_option: Vec<String>,

    #[command(flatten)]
    memory: memory::Args,
}

const EXAMPLES: &str = r#"Examples:
  qdata iris.qd
  qdata sql "SELECT Species, avg(\"Sepal.Length\") FROM 'iris.qd' GROUP BY 1"
  qdata schema s3://bucket/runs/
  qdata convert sales.qd sales.parquet"#;

#[derive(Subcommand)]
enum Command {
    Sql(sql::Args),
    Show(show::Args),
    Ls(ls::Args),
    Convert(convert::Args),
    Schema(schema::Args),
    Inspect(inspect::Args),
    Verify(verify::Args),
    Index(index::Args),
    Cache(cache::Args),
    Scheduler(SchedulerArgs),
    Executor(ExecutorArgs),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  qdata completions bash > ~/.local/share/bash-completion/completions/qdata"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

fn run(cli: Cli) -> Result<()> {
    let threads = cli
        .threads
        .or_else(|| std::thread::available_parallelism().ok())
        .map_or(1, NonZeroUsize::get);
    process::start_thread_pool(threads)?;
    let storage = Storage::parse(&cli.storage_option)?;
    cli.memory.use_temp_dir()?;
    match cli.command {
        Command::Sql(args) => sql::run(args, &storage, threads, &cli.memory),
        Command::Show(args) => show::run(args, &storage),
        Command::Ls(args) => ls::run(args, &storage),
        Command::Convert(args) => convert::run(args, &storage),
        Command::Schema(args) => schema::run(args, &storage),
        Command::Inspect(args) => inspect::run(args, &storage),
        Command::Verify(args) => verify::run(args, &storage),
        Command::Index(args) => index::run(args, &storage),
        Command::Cache(args) => cache::run(args),
        #[cfg(feature = "ballista")]
        Command::Scheduler(args) => cluster::scheduler(args, &storage, threads),
        #[cfg(feature = "ballista")]
        Command::Executor(args) => cluster::executor(args, &storage, threads, &cli.memory),
        #[cfg(not(feature = "ballista"))]
        Command::Scheduler(_) | Command::Executor(_) => Err(args::NO_BALLISTA.into()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "qdata", &mut script);
            Ok(stdout::stdout().write_all(&script)?)
        }
    }
}

/// A file in the place of a subcommand is shown.
fn parse_arguments() -> Cli {
    let mut arguments = Vec::from_iter(std::env::args_os());
    let error = match Cli::try_parse_from(&arguments) {
        Ok(cli) => return cli,
        Err(error) => error,
    };
    let is_file = |name: &str| {
        name == "-" || name.contains(['.', '/']) || std::path::Path::new(name).exists()
    };
    match error
        .get(clap::error::ContextKind::InvalidSubcommand)
        .map(ToString::to_string)
    {
        Some(name) if is_file(&name) => arguments.insert(1, "show".into()),
        _ => error.exit(),
    }
    Cli::parse_from(arguments)
}

fn main() -> ExitCode {
    allocator::exit_cleanly_when_exhausted();
    report::show_warnings();
    match run(parse_arguments()) {
        Err(error) if !stdout::was_closed(error.as_ref()) => {
            report::print_error(error.as_ref());
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
