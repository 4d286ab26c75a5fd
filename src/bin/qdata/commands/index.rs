//! `qdata index`.

use std::ffi::OsString;

use qdata::RFile;

use crate::args::Storage;
use crate::process::clean_up_on_signal;
use crate::terminal::progress::Spinner;
use crate::terminal::report::{Result, Tally};

/// Write an index beside each of R's files, which makes queries of it faster
///
/// An index is a small file that says where each column is and what values it has. Queries find it by
/// themselves. A folder also gets one index of all its files. Running this again reads only the files
/// that have changed.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  qdata index sales.qd        (writes sales.qd.qdx)\n  qdata index s3://bucket/runs/"
)]
pub struct Args {
    /// Files, folders, patterns or URLs
    #[arg(required = true, value_name = "FILE")]
    files: Vec<OsString>,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    clean_up_on_signal()?;
    let mut tally = Tally::default();
    for name in storage.locate_all(&args.files) {
        let spinner = || Some(Spinner::start("indexing".into()));
        let mut shown = spinner();
        RFile::write_indexes(name, |outcome| {
            shown.take();
            tally.report(outcome.map(|index| format!("wrote {index}")));
            shown = spinner();
        });
    }
    tally.verdict()
}
