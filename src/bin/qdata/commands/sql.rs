//! `qdata sql`.

use std::io::{IsTerminal, Read, stdin};
use std::path::PathBuf;

use qdata::sql::Engine;

use crate::args::{ReadArgs, Storage};
use crate::process::{clean_up, clean_up_on_signal, memory, remove_spills_of, runtime};
use crate::terminal::printer::{Printer, Printing};
use crate::terminal::report::Result;

/// Run SQL over R's files, and over Parquet, Arrow, CSV and JSON
///
/// Name a file in single quotes wherever SQL takes a table. Without a query, this starts an interactive
/// shell, or reads the statements from standard input.
#[derive(clap::Args)]
#[command(after_help = r#"Examples:
  qdata sql "SELECT Species, avg(Sepal.Length) FROM 'iris.rds' GROUP BY Species"
  qdata sql "SELECT * FROM read_qdata('fits.rds', object => 'sales') LIMIT 10" --format csv
  qdata sql "COPY (SELECT * FROM 's3://bucket/runs/' WHERE year = 2024) TO 'out.qd'""#)]
pub struct Args {
    /// The SQL to run. Separate statements with semicolons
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

pub fn run(args: Args, storage: &Storage, threads: usize, memory: &memory::Args) -> Result<()> {
    let runtime = runtime(threads)?;
    let settings = storage
        .for_engine(Engine::builder())
        .with_threads(threads)
        .with_memory_limit(memory.limit())
        .with_read_options(args.read.options()?);
    let engine = match &args.cluster {
        None => settings.build()?,
        #[cfg(feature = "ballista")]
        Some(scheduler) => {
            runtime.block_on(qdata::ballista::connect_engine(scheduler, settings))?
        }
        #[cfg(not(feature = "ballista"))]
        Some(_) => return Err(crate::args::NO_BALLISTA.into()),
    };
    remove_spills_of(&engine);
    let mut printer = Printer {
        engine,
        print: args.print,
    };
    let outcome = match (args.query, args.file) {
        (None, None) if stdin().is_terminal() => {
            crate::terminal::shell::run(&mut printer, &runtime)
        }
        (query, file) => {
            let text = query.map_or_else(|| read_script(file), Ok)?;
            clean_up_on_signal()?;
            runtime.block_on(printer.run(&text))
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
