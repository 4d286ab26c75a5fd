//! `qdata cache`.

use std::io::Write;

use indicatif::HumanBytes;
use qdata::{CacheEntry, DiskCache};

use crate::terminal::report::{Result, escape};
use crate::terminal::stdout::stdout;

/// Show or clear the cache, which makes later queries of a large file faster
///
/// The cache records where each column is in a file, and its smallest and largest numbers, so it holds small
/// pieces of your data. Set QDATA_CACHE_DIR to move it, or set that to nothing to turn it off.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  qdata cache\n  qdata cache clear")]
pub struct Args {
    /// What to do
    #[arg(value_enum, default_value = "show")]
    action: Action,
}

#[derive(clap::ValueEnum, Clone, Copy)]
enum Action {
    /// List the files that the cache knows
    Show,
    /// Remove every entry
    Clear,
}

pub fn run(args: Args) -> Result<()> {
    let mut out = stdout();
    let Some(cache) = DiskCache::of_user() else {
        return Ok(writeln!(
            out,
            "The cache is off. Set QDATA_CACHE_DIR to a folder to turn it on."
        )?);
    };
    let (entries, folder) = (
        cache.entries()?,
        escape(&cache.folder().display().to_string()),
    );
    let count = format!(
        "{} {}",
        entries.len(),
        if entries.len() == 1 {
            "entry"
        } else {
            "entries"
        }
    );
    let size = HumanBytes(entries.iter().map(CacheEntry::size).sum());
    match args.action {
        Action::Clear => {
            cache.clear()?;
            writeln!(out, "{folder}: removed {count}, {size}")?;
        }
        Action::Show => {
            writeln!(
                out,
                "{folder}: {count}, {size} of at most {}",
                HumanBytes(cache.max_size())
            )?;
            for entry in entries {
                writeln!(
                    out,
                    "{:>12}  {}",
                    HumanBytes(entry.size()).to_string(),
                    escape(entry.file())
                )?;
            }
        }
    }
    Ok(())
}
