//! `FROM 'file'` for the formats that DataFusion reads itself.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::Result;
use datafusion::execution::SessionState;

use super::session::{is_cluster, with_home};
use super::table::Definition;
use super::text::{TextOptions, TextTable};
use crate::Error;
use crate::formats::{Compression, Format};
use crate::read::ReadOptions;
use crate::storage::{Address, expand, unblock};
use crate::storage::{Location, Stores};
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
    let (location, files) = (
        definition.locations[0].clone(),
        Arc::clone(&definition.files),
    );
    let Ok(Some(foreign)) = unblock(move || identify(&location, &files.opener.stores)).await else {
        return Ok(None);
    };
    // A cluster can only be sent DataFusion's own readers.
    if foreign.is_text() && !is_cluster(state.config_options()) {
        let Definition {
            files,
            locations,
            options,
            ..
        } = definition;
        let options = text_options(&options)?;
        let table = unblock(move || TextTable::open_in(&files.opener.stores, &locations, &options));
        return Ok(Some(Arc::new(table.await?)));
    }
    let options = foreign
        .options
        .iter()
        .map(|&(key, value)| (key.into(), value.into()));
    listing_table(
        state,
        &[name.into()],
        foreign.format,
        options.collect(),
        foreign.extension,
    )
    .await
    .map(Some)
}

/// Those of a session's options that also apply to text.
pub(super) fn text_options(defaults: &ReadOptions) -> crate::Result<TextOptions> {
    let shared = defaults
        .to_pairs()
        .into_iter()
        .filter(|(name, _)| name == "encoding" || name == "filename");
    shared
        .into_iter()
        .try_fold(TextOptions::default(), |all, (name, value)| {
            all.set(&name, &value)
        })
}

/// Files that DataFusion reads itself.
pub(super) async fn listing_table(
    state: &SessionState,
    names: &[String],
    format: &str,
    options: Vec<(String, String)>,
    extension: String,
) -> Result<Arc<dyn TableProvider>> {
    let factory = state.get_file_format_factory(format).ok_or_else(|| {
        Error::unsupported(format_args!(
            "this build of DataFusion does not read {format}"
        ))
    })?;
    if let Some(name) = names.iter().find(|name| redact(name) != **name) {
        return Err(Error::unsupported(
            "only R's files and text are read from a URL with credentials in it",
        )
        .in_file(redact(name))
        .into());
    }
    let options: HashMap<_, _> = options
        .iter()
        .map(|(key, value)| (format!("format.{key}"), value.to_string()))
        .collect();
    let listing =
        ListingOptions::new(factory.create(state, &options)?).with_file_extension(extension);
    let urls = names
        .iter()
        .map(|name| ListingTableUrl::parse(with_home(name)))
        .collect::<Result<_>>()?;
    let config = ListingTableConfig::new_with_multi_paths(urls).with_listing_options(listing);
    let config = config
        .infer_partitions_from_path(state)
        .await?
        .infer_schema(state)
        .await?;
    Ok(Arc::new(ListingTable::try_new(config)?))
}

impl Foreign {
    fn is_text(&self) -> bool {
        matches!(self.format, "csv" | "json")
    }
}

pub(super) fn is_text(location: &Location, stores: &Stores) -> bool {
    matches!(identify(location, stores), Ok(Some(foreign)) if foreign.is_text())
}

fn identify(location: &Location, stores: &Stores) -> crate::Result<Option<Foreign>> {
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
