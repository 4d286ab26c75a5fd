//! `qdata verify`.

use std::ffi::OsString;

use qdata::{Checksum, RFile};

use crate::args::{ReadArgs, Storage};
use crate::terminal::report::{Result, for_each_file};

/// Read files from start to end, and report each one that is damaged
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  qdata verify runs/\n  qdata verify sales.qd --shape 'var * {id: int32, amount: ?float64}'"
)]
pub struct Args {
    /// Files, folders, patterns or URLs
    #[arg(required = true, value_name = "FILE")]
    files: Vec<OsString>,

    #[command(flatten)]
    read: ReadArgs,
}

pub fn run(args: Args, storage: &Storage) -> Result<()> {
    let options = args.read.options()?.with_checksum(Checksum::Never);
    let has_contract = args
        .read
        .given()
        .any(|(name, _)| name == "shape" || name == "object");
    for_each_file(storage.locate_all(&args.files), |file| {
        RFile::verify(file)?;
        if has_contract {
            RFile::open(file, &options)?;
        }
        Ok(format!("{file}: ok"))
    })
}
