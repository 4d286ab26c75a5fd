//! The flags for memory and temporary files.

use std::path::PathBuf;

use crate::terminal::report::Result;

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
pub struct Args {
    /// How much memory a query may use before it moves data to disk, such as 4G [default: about half of the machine's]
    #[arg(long, global = true, value_name = "SIZE", value_parser = parse_size)]
    memory_limit: Option<u64>,

    /// The folder for temporary files [default: the system's]
    #[arg(long, global = true, value_name = "FOLDER")]
    temp_dir: Option<PathBuf>,
}

/// Every unit counts in 1024s, as in `ulimit` and `sort`.
fn parse_size(text: &str) -> Result<u64, String> {
    let (number, unit) =
        text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let unit = unit
        .strip_suffix("IB")
        .or(unit.strip_suffix('B'))
        .unwrap_or(&unit);
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|known| *known == unit);
    match (number.trim().parse::<f64>(), power) {
        (Ok(number), Some(power)) if number > 0.0 => {
            Ok((number * 1024f64.powi(power as i32)) as u64)
        }
        _ => Err("expected a size such as 512M or 4G".into()),
    }
}

impl Args {
    /// The limit, in bytes.
    pub fn limit(&self) -> u64 {
        self.memory_limit
            .unwrap_or_else(qdata::sql::default_memory_limit)
    }

    pub fn use_temp_dir(&self) -> Result<()> {
        if let Some(folder) = &self.temp_dir {
            tempfile::tempfile_in(folder)
                .map_err(|error| format!("--temp-dir {}: {error}", folder.display()))?;
            // It fails only if a folder has been set before.
            let _ = tempfile::env::override_temp_dir(folder);
        }
        Ok(())
    }
}
