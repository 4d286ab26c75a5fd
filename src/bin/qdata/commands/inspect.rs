//! `qdata inspect`.

use std::ffi::OsString;
use std::io::Write;

use qdata::RFile;

use crate::args::{ReadArgs, Storage};
use crate::terminal::report::Result;
use crate::terminal::stdout::stdout;

/// Show the structure of a file, as R's str() does, and the space that each column takes
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  qdata inspect results.qd\n  qdata inspect workspace.RData --object fit"
)]
pub struct Args {
    /// A file or URL
    file: OsString,

    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    let file = RFile::open(storage.locate(&args.file), &args.read.options()?)?;
    Ok(stdout().write_all(file.inspect()?.as_bytes())?)
}
