//! Errors and warnings, on standard error.

use std::error::Error;
use std::io::{self, Write};

use datafusion::arrow::error::ArrowError;
use datafusion::error::DataFusionError;

use crate::terminal::progress::Spinner;

pub type Result<T, E = Box<dyn Error + Send + Sync>> = std::result::Result<T, E>;

pub use qdata::export::escape_controls as escape;

fn print(level: &str, message: &str) {
    let lines: Vec<String> = message.trim_end().split('\n').map(escape).collect();
    // There is nowhere left to report a failure of this.
    let _ = writeln!(io::stderr(), "{level}: {}", lines.join("\n  "));
}

pub fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&error| {
        match error.downcast_ref::<io::Error>() {
            Some(wrapper) => wrapper.get_ref().map(|inner| inner as _),
            None => error.source(),
        }
    })
}

pub fn find_ours<'a>(error: &'a (dyn Error + 'static)) -> Option<&'a qdata::Error> {
    causes(error).find_map(|cause| cause.downcast_ref())
}

/// The message without the layers that it has passed through.
pub fn describe(error: &(dyn Error + 'static)) -> String {
    let of_query = || Some(qdata::Error::from(error.downcast_ref::<DataFusionError>()?));
    match (
        find_ours(error).cloned().or_else(of_query),
        error.downcast_ref(),
    ) {
        (Some(ours), _) if ours.kind() == qdata::ErrorKind::OutOfMemory => {
            format!("{ours}; raise --memory-limit, or use fewer --threads")
        }
        (Some(ours), _) => ours.to_string(),
        (_, Some(ArrowError::ExternalError(inner))) => inner.to_string(),
        _ => error.to_string(),
    }
}

pub fn print_error(error: &(dyn Error + 'static)) {
    print("error", &describe(error));
}

/// Reports what became of each of many files, and goes on after a failure.
#[derive(Default)]
pub struct Tally {
    files: usize,
    failures: usize,
}

impl Tally {
    pub fn report(&mut self, outcome: qdata::Result<String>) {
        self.files += 1;
        match outcome {
            // The verdict is the exit code, so the work goes on even if nobody reads this.
            Ok(line) => drop(writeln!(io::stdout(), "{}", escape(&line))),
            Err(error) => {
                self.failures += 1;
                print_error(&error);
            }
        }
    }

    pub fn verdict(self) -> Result<()> {
        match self.failures {
            0 => Ok(()),
            failures => Err(format!("{failures} of {} files failed", self.files).into()),
        }
    }
}

/// Runs `work` on every file that the names stand for.
pub fn for_each_file(
    names: Vec<qdata::Location>,
    work: impl Fn(&qdata::Location) -> qdata::Result<String>,
) -> Result<()> {
    let mut tally = Tally::default();
    for name in names {
        match qdata::RFile::list(name) {
            Ok(files) => {
                for (file, number) in files.iter().zip(1..) {
                    let spinner = Spinner::start(format!("file {number} of {}", files.len()));
                    let outcome = work(file);
                    drop(spinner);
                    tally.report(outcome);
                }
            }
            Err(error) => tally.report(Err(error)),
        }
    }
    tally.verdict()
}

/// Shows this crate's warnings. Other crates' may quote signed URLs.
pub fn show_warnings() {
    struct Warnings;

    impl log::Log for Warnings {
        fn enabled(&self, metadata: &log::Metadata<'_>) -> bool {
            metadata.target().starts_with("qdata")
        }

        fn log(&self, record: &log::Record<'_>) {
            if self.enabled(record.metadata()) {
                print("warning", &record.args().to_string());
            }
        }

        fn flush(&self) {}
    }

    if log::set_logger(&Warnings).is_ok() {
        log::set_max_level(log::LevelFilter::Warn);
    }
}
