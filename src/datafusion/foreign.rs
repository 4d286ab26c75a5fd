//! `FROM 'file'` for the formats that DataFusion reads itself.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::Result;
use datafusion::execution::SessionState;

use super::table::Definition;
use crate::Error;
use crate::formats::{Compression, Format};
use crate::storage::{Address, expand, unblock};
use crate::util::url_text::redact;

const SNIFFED_LEN: u64 = 4096;

/// In a folder with an index, files of such names are not opened to confirm that they are R's.
const R_EXTENSIONS: [&str; 7] = [".qd", ".qdata", ".qs2", ".qs", ".rds", ".rda", ".rdata"];

struct Foreign {
    format: &'static str,
    options: Vec<(&'static str, &'static str)>,
    /// What the names of all the files end in.
    extension: String,
}

/// `None` if the files are not all of one such format.
pub(super) async fn open(
    state: &SessionState,
    name: &str,
    definition: Definition,
) -> Result<Option<Arc<dyn TableProvider>>> {
    let Ok(Some(foreign)) = unblock(move || identify(&definition)).await else {
        return Ok(None);
    };
    let Some(factory) = state.get_file_format_factory(foreign.format) else {
        return Ok(None);
    };
    if redact(name) != name {
        return Err(Error::unsupported(
            "only R's files are read from a URL with credentials in it",
        )
        .in_file(redact(name))
        .into());
    }
    let options: HashMap<_, _> = foreign
        .options
        .iter()
        .map(|(key, value)| (format!("format.{key}"), value.to_string()))
        .collect();
    let listing = ListingOptions::new(factory.create(state, &options)?)
        .with_file_extension(foreign.extension);
    let config =
        ListingTableConfig::new(ListingTableUrl::parse(name)?).with_listing_options(listing);
    let config = config
        .infer_partitions_from_path(state)
        .await?
        .infer_schema(state)
        .await?;
    Ok(Some(Arc::new(ListingTable::try_new(config)?)))
}

fn identify(definition: &Definition) -> crate::Result<Option<Foreign>> {
    let entries = expand(&Address::resolve(
        &definition.locations[0],
        &definition.files.opener.stores,
    )?)?;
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
    if is_indexed
        && R_EXTENSIONS
            .iter()
            .any(|known| known.eq_ignore_ascii_case(&extension))
    {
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
    Ok(Some(Foreign {
        format,
        options,
        extension,
    }))
}
