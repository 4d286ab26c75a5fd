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
use std::path::PathBuf;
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

/// Look into, query and convert the files that R saves (.rds, .RData, .qs, .qs2 and .qd), without R
#[derive(Parser)]
#[command(name = "qdata", version, after_help = EXAMPLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    /// The number of threads to use [default: all cores]
    #[arg(long, global = true, value_name = "N", help_heading = "Global options")]
    threads: Option<NonZeroUsize>,

    /// A setting for cloud storage, such as aws_region=eu-west-1. Repeat the flag for more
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
  qdata work.RData                         see what is in a file
  qdata ls archive/                        list every table in a folder
  qdata sql "SELECT Species, avg(Sepal.Length) FROM 'iris.rds' GROUP BY Species"
  qdata convert sales.rds sales.csv

A FILE can also be a URL, a folder, or a pattern with wildcards such as "runs/*.rds"."#;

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
    /// Print a script that lets your shell complete qdata's commands with the Tab key
    #[command(
        after_help = "Example:\n  qdata completions bash > ~/.local/share/bash-completion/completions/qdata"
    )]
    Completions {
        /// The shell that will run the script
        shell: clap_complete::Shell,
    },
    /// Write this help into a folder, as pages for `man`
    #[command(after_help = "Example:\n  qdata man ~/.local/share/man/man1")]
    Man {
        /// The folder to write to
        folder: PathBuf,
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
        Command::Man { folder } => std::fs::create_dir_all(&folder)
            .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
            .map_err(|error| format!("{}: {error}", folder.display()).into()),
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
        name == "-" || name.contains(['.', '/', '\\']) || std::path::Path::new(name).exists()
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
    match process::with_deep_stack(|| run(parse_arguments())) {
        Err(error) if !stdout::was_closed(error.as_ref()) => {
            report::print_error(error.as_ref());
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}
