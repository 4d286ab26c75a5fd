//! Tells CSV, JSON, Parquet and Arrow from R's files, by their first bytes and their names.

use crate::Result;
use crate::formats::{Compression, Format};
use crate::storage::{Address, Location, Stores, expand};

const SNIFFED_LEN: u64 = 4096;

/// What the files of one location are.
#[cfg_attr(not(feature = "datafusion"), allow(dead_code))]
pub(crate) struct Sniffed {
    pub format: &'static str,
    /// What DataFusion's own reader would need to be told.
    pub options: Vec<(&'static str, &'static str)>,
    /// What the names of all the files end in.
    pub extension: String,
}

impl Sniffed {
    pub fn is_text(&self) -> bool {
        matches!(self.format, "csv" | "json")
    }
}

/// `None` if the files are R's, or are not all of one known format.
pub(crate) fn sniff(location: &Location, stores: &Stores) -> Result<Option<Sniffed>> {
    let entries = expand(&Address::resolve(location, stores)?)?;
    let names: Vec<String> = entries
        .iter()
        .map(|entry| entry.address.to_string())
        .collect();
    let extension = std::path::Path::new(&names[0])
        .extension()
        .map_or(String::new(), |extension| {
            format!(".{}", extension.display())
        });
    if !names.iter().all(|name| name.ends_with(&extension)) {
        return Ok(None);
    }
    let is_indexed = entries[0]
        .member
        .as_ref()
        .is_some_and(|member| member.folder.has_index);
    // In a folder with an index, files of such names are not opened to confirm that they are R's.
    if is_indexed && crate::formats::has_r_extension(&extension) {
        return Ok(None);
    }
    let metrics = Default::default();
    let source = entries[0].address.open(None, &metrics)?;
    let start = source.read(0..source.len().min(SNIFFED_LEN), &metrics)?;
    let (mut name, mut options) = (names[0].to_ascii_lowercase(), Vec::new());
    if let Some(compression) = Compression::detect(&start) {
        options.push(("compression", compression.name()));
        name.truncate(name.len().saturating_sub(extension.len()));
    } else if Format::is_r_data(&start) {
        return Ok(None);
    }
    let has = |text: &str| memchr::memmem::find(&start, text.as_bytes()).is_some();
    let format = match name.rsplit('.').next().unwrap_or_default() {
        _ if start.starts_with(b"PAR1") => "parquet",
        _ if start.starts_with(b"ARROW1") => "arrow",
        "csv" => "csv",
        "tsv" => {
            options.push(("delimiter", "\t"));
            "csv"
        }
        // It was meant to be uzuki, so the reason why it is not is the error to give.
        "json" if has("\0") || (has("\"type\"") && (has("\"values\"") || has("\"columns\""))) => {
            return Ok(None);
        }
        "json" if start.trim_ascii_start().starts_with(b"[") => {
            options.push(("newline_delimited", "false"));
            "json"
        }
        "json" | "ndjson" | "jsonl" => "json",
        _ => return Ok(None),
    };
    if format == "csv" {
        // R writes line breaks inside quotes as they are.
        options.push(("newlines_in_values", "true"));
    }
    Ok(Some(Sniffed {
        format,
        options,
        extension,
    }))
}
