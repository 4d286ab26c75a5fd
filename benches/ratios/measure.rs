//! Timing of closures, of the binary and of R.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

pub struct Bench {
    folder: TempDir,
    /// Files that were made beforehand.
    data: Option<PathBuf>,
    binary: PathBuf,
    /// That of DuckDB, if it is to be measured too.
    pub extension: Option<PathBuf>,
    pub threads: usize,
    pub runs: usize,
    has_r: bool,
}

pub fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    let outcome = work();
    let elapsed = start.elapsed();
    drop(outcome);
    elapsed.as_secs_f64()
}

fn median(mut times: Vec<f64>) -> f64 {
    times.sort_by(f64::total_cmp);
    times[times.len() / 2]
}

pub fn header(columns: &[&str]) {
    println!(
        "| {} |\n|{}",
        columns.join(" | "),
        " --- |".repeat(columns.len())
    );
}

/// R's time, and how many times ours that is.
pub fn beside_r(theirs: Option<f64>, ours: f64) -> String {
    theirs.map_or("no R".into(), |theirs| {
        format!("{theirs:.2} s ({:.1}×)", theirs / ours)
    })
}

/// The peak resident memory in MiB, as Linux last reported it before the process ended.
pub fn peak_memory(command: &mut Command) -> u64 {
    let mut child = command.stdout(Stdio::null()).spawn().unwrap();
    let mut peak = 0;
    while child.try_wait().unwrap().is_none() {
        let status =
            std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kib = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .trim_end_matches("kB")
                .trim()
                .parse::<u64>()
                .ok()
        });
        peak = kib.map_or(peak, |kib| kib >> 10);
        std::thread::sleep(Duration::from_millis(1));
    }
    assert!(child.wait().unwrap().success());
    peak
}

pub fn r_has(package: &str) -> bool {
    let loaded = Command::new("Rscript")
        .args(["-e", &format!("library({package})")])
        .output();
    loaded.is_ok_and(|output| output.status.success())
}

impl Bench {
    pub fn new(
        threads: usize,
        runs: usize,
        data: Option<PathBuf>,
        binary: PathBuf,
        extension: Option<PathBuf>,
    ) -> Self {
        Self {
            folder: TempDir::new().unwrap(),
            data,
            binary,
            extension,
            threads,
            runs,
            has_r: r_has("qs2"),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Whether the file is at hand, or could be copied from those that were made beforehand.
    pub fn fetch(&self, name: &str) -> bool {
        let copy = |data: &PathBuf| std::fs::copy(data.join(name), self.path(name)).is_ok();
        self.path(name).exists() || self.data.as_ref().is_some_and(copy)
    }

    pub fn size(&self, name: &str) -> u64 {
        self.path(name).metadata().unwrap().len()
    }

    /// The median of each, after a warm-up. They take turns, so that drift affects all alike.
    pub fn compare<const N: usize>(&self, contenders: [&dyn Fn() -> f64; N]) -> [f64; N] {
        let rounds: Vec<[f64; N]> = (0..=self.runs)
            .map(|_| contenders.map(|contender| contender()))
            .collect();
        std::array::from_fn(|which| median(rounds[1..].iter().map(|round| round[which]).collect()))
    }

    pub fn command(&self, threads: usize, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.binary);
        command
            .env("QDATA_CACHE_DIR", "")
            .current_dir(self.folder.path())
            .args(["--threads", &threads.to_string()])
            .args(arguments);
        command
    }

    /// The output of a whole `qdata` process.
    pub fn run_on(&self, threads: usize, arguments: &[&str]) -> String {
        Self::output(&mut self.command(threads, arguments))
    }

    /// With a cache folder of this name. Every other run has none.
    pub fn run_with_cache(&self, cache: &str, arguments: &[&str]) -> String {
        Self::output(
            self.command(self.threads, arguments)
                .env("QDATA_CACHE_DIR", self.path(cache)),
        )
    }

    fn output(command: &mut Command) -> String {
        let output = command.output().unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    pub fn run(&self, arguments: &[&str]) -> String {
        self.run_on(self.threads, arguments)
    }

    pub fn sql(&self, query: &str) -> String {
        self.run(&["sql", "--format", "csv", query])
    }

    pub fn peak_memory(&self, arguments: &[&str]) -> u64 {
        peak_memory(&mut self.command(self.threads, arguments))
    }

    /// A name for a table that has an index beside it.
    pub fn indexed(&self, table: &str) -> String {
        self.indexed_file(&format!("{table}.qd"))
    }

    pub fn indexed_file(&self, file: &str) -> String {
        let name = file.replacen('.', ".indexed.", 1);
        if !self.path(&name).exists() {
            std::fs::hard_link(self.path(file), self.path(&name)).unwrap();
            self.run(&["index", &name]);
        }
        name
    }

    /// The name of the same table in zstd Parquet.
    pub fn parquet(&self, table: &str) -> String {
        let name = format!("{table}.parquet");
        if !self.fetch(&name) {
            self.run(&["convert", &format!("{table}.qd"), &name]);
        }
        name
    }

    /// The median time of an R expression, without R's start-up, each run in a new process.
    pub fn in_r(&self, setup: &str, timed: &str) -> Option<f64> {
        (0..self.runs.min(3))
            .map(|_| self.once_in_r(setup, timed))
            .collect::<Option<_>>()
            .map(median)
    }

    pub fn once_in_r(&self, setup: &str, timed: &str) -> Option<f64> {
        let script = format!(
            "suppressMessages(library(qs2)); n <- {}; invisible({setup}); cat(system.time({timed})[['elapsed']])",
            self.threads
        );
        self.has_r.then(|| {
            let output = Command::new("Rscript")
                .current_dir(self.folder.path())
                .args(["-e", &script])
                .output()
                .unwrap();
            String::from_utf8_lossy(&output.stdout)
                .parse()
                .unwrap_or_else(|_| panic!("{timed}: {output:?}"))
        })
    }
}
