//! `FROM 'file'` for the formats that DataFusion reads itself.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SessionState;

use twox_hash::XxHash3_64;

use super::joined_schema::joined_schema;
use super::levels::with_levels;
use crate::Error;
use crate::datafusion::definition::Definition;
use crate::datafusion::session::{SessionFiles, is_cluster, with_home};
use crate::read::ReadOptions;
use crate::storage::remote::OneFile;
use crate::storage::{Address, Place, expand, unblock};
use crate::text::{TextOptions, sniff};
use crate::util::url_text::redact;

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
    let Ok(Some(foreign)) = unblock(move || sniff(&location, files.session.stores())).await else {
        return Ok(None);
    };
    // A cluster can only be sent DataFusion's own readers.
    if foreign.is_text() && !is_cluster(state.config_options()) {
        let options = text_options(&definition.options)?;
        let table = unblock(move || definition.files.text_table(&definition.locations, &options));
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

/// A link that a plain store could not follow gets a store of its own, under a name that holds no credential.
async fn table_url(state: &SessionState, name: &str) -> Result<ListingTableUrl> {
    let files = SessionFiles::of(state.config(), state.runtime_env());
    let (location, has_credentials) = (files.locate(name.into()), redact(name) != name);
    // A cluster's executors have only plain stores.
    if matches!(location.place, Place::Url(_)) && !is_cluster(state.config_options()) {
        let address = Address::resolve(&location, files.session.stores())?;
        if matches!(&address, Address::Object(object) if has_credentials || !object.is_plain() || name.contains('['))
            && let [file] = &unblock(move || expand(&address)).await?[..]
            && file.member.is_none()
        {
            // DataFusion's caches go by the path alone, and it passes over a file without the extension.
            let (key, shown) = (
                XxHash3_64::oneshot(name.as_bytes()),
                file.address.to_string(),
            );
            let extension = shown
                .rsplit_once('.')
                .map(|(_, end)| end)
                .filter(|end| end.chars().all(char::is_alphanumeric));
            let url = ListingTableUrl::parse(format!(
                "link://{key:x}/{key:x}.{}",
                extension.unwrap_or("file")
            ))?;
            state
                .runtime_env()
                .register_object_store(url.get_url(), Arc::new(OneFile::new(file.address.clone())));
            return Ok(url);
        }
    }
    if has_credentials {
        let cause = "with credentials in its URL, this format is read only as one file, and not on a cluster; use storage options";
        return Err(Error::unsupported(cause).in_file(redact(name)).into());
    }
    ListingTableUrl::parse(with_home(name))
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
    let mut urls = Vec::new();
    for name in names {
        urls.push(table_url(state, name).await?);
    }
    let options: HashMap<_, _> = options
        .iter()
        .map(|(key, value)| (format!("format.{key}"), value.to_string()))
        .collect();
    let listing =
        ListingOptions::new(factory.create(state, &options)?).with_file_extension(extension);
    let config =
        ListingTableConfig::new_with_multi_paths(urls).with_listing_options(listing.clone());
    let config = config.infer_partitions_from_path(state).await?;
    let config = match config.clone().infer_schema(state).await {
        // It looks only at the first of several names, and fails where the metadata of two files differs.
        Ok(config) if names.len() == 1 => config,
        Err(error) if !matches!(error.find_root(), DataFusionError::ArrowError(..)) => {
            return Err(error);
        }
        _ => {
            let schema = joined_schema(&config.table_paths, &listing, state).await?;
            config.with_schema(schema.into())
        }
    };
    Ok(Arc::new(
        with_levels(ListingTable::try_new(config)?, state).await?,
    ))
}
