//! Measures the release binary beside zstd alone, Parquet and R, within one run.
//!
//!     cargo bench --all-features -- [--data FOLDER] [--threads N] [--runs N] [SECTION…]
//!
//! `FOLDER` holds `flights.qd`, `mixed.qd` and `wide.qd` as R wrote them. Without it, tables of the
//! same shapes are made here. `docs/performance.md` explains the sections.

mod awkward;
#[cfg(feature = "ballista")]
mod cluster;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../../tests/it/support/http.rs"]
mod http;
mod library;
mod measure;
mod qs;
mod queries;
mod rds;
mod remote;
mod scan;
mod sink;
mod tables;
mod text;
mod workloads;

use std::path::PathBuf;

use clap::Parser;

use crate::measure::Bench;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Section = (&'static str, fn(&Bench));

const SECTIONS: &[Section] = &[
    ("scan", scan::every_column),
    ("memory", scan::ten_times_the_rows),
    ("tpch", workloads::tpch),
    ("groups", workloads::groups),
    ("subqueries", workloads::subqueries),
    ("queries", workloads::others),
    ("csv", text::against_datafusion),
    ("remote", remote::one_column),
    ("files", remote::many_files),
    ("folder", remote::indexed_folder),
    ("awkward", awkward::growth),
    ("write", library::write),
    ("write-rds", library::write_rds),
    ("rds", rds::by_column),
    ("cache", rds::with_the_cache),
    ("rds-memory", rds::ten_times_the_rows),
    ("qs", qs::against_qread),
    ("qs-memory", qs::ten_times_the_rows),
    ("polars-sink", sink::to_parquet),
    #[cfg(feature = "polars")]
    ("polars", library::polars),
    #[cfg(feature = "ballista")]
    ("cluster", cluster::costs),
];

#[derive(Parser)]
struct Args {
    /// A folder of tables that R wrote
    #[arg(long)]
    data: Option<PathBuf>,
    /// The command line to measure
    #[arg(long, default_value = env!("CARGO_BIN_EXE_qdata"))]
    binary: PathBuf,
    /// A release build of the DuckDB extension, to measure it on the workloads too
    #[arg(long)]
    extension: Option<PathBuf>,
    #[arg(long, default_value_t = 2)]
    threads: usize,
    /// Each figure is the median of this many runs
    #[arg(long, default_value_t = 7)]
    runs: usize,
    /// Cargo passes this to a benchmark, and not when it only tests one
    #[arg(long, hide = true)]
    bench: bool,
    /// Which sections to run [default: all]
    #[arg(value_parser = SECTIONS.iter().map(|(name, _)| *name).collect::<Vec<_>>())]
    sections: Vec<String>,
}

fn main() {
    let args = Args::parse();
    if !args.bench {
        return;
    }
    rayon::ThreadPoolBuilder::new()
        .num_threads(args.threads)
        .build_global()
        .unwrap();
    let absolute = |path: &PathBuf| std::path::absolute(path).unwrap();
    let bench = Bench::new(
        args.threads,
        args.runs,
        args.data.clone(),
        absolute(&args.binary),
        args.extension.as_ref().map(absolute),
    );
    for name in tables::NAMES {
        let file = format!("{name}.qd");
        if !bench.fetch(&file) {
            tables::generate(name, &bench.path(&file));
        }
    }
    for (name, run) in SECTIONS
        .iter()
        .filter(|(name, _)| args.sections.is_empty() || args.sections.iter().any(|s| s == name))
    {
        println!("\n## {name}\n");
        run(&bench);
    }
}
