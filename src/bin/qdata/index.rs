//! `qdata index`.

use std::ffi::OsString;

use qdata::RFile;

use crate::args::Storage;
use crate::process::clean_up_on_signal;
use crate::report::{Result, for_each_file};

/// Write an index beside each qdata file, so that queries read less
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  qdata index sales.qd        (writes sales.qd.qdx)\n  qdata index s3://bucket/runs/"
)]
pub struct Args {
    /// Files, folders, globs or URLs
    #[arg(required = true, value_name = "FILE")]
    files: Vec<OsString>,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    clean_up_on_signal()?;
    for_each_file(storage.locate_all(&args.files), |file| {
        Ok(format!("wrote {}", RFile::write_index(file)?))
    })
}
