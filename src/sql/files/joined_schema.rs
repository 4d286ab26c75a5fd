//! One schema for Parquet or Arrow files whose metadata differs, which DataFusion refuses to merge.

use std::collections::HashMap;

use arrow_schema::{Field, Schema};
use datafusion::catalog::Session;
use datafusion::datasource::listing::{ListingOptions, ListingTableUrl};
use datafusion::error::Result;
use futures::TryStreamExt;
use indexmap::IndexMap;

use crate::export::r_arrow::with_r_classes;
use crate::sql::semantics::unions::shared_metadata;

/// A column keeps what is true of it in every file, as in a `UNION`.
pub(super) async fn joined_schema(
    paths: &[ListingTableUrl],
    options: &ListingOptions,
    state: &dyn Session,
) -> Result<Schema> {
    let mut columns: IndexMap<String, Vec<Field>> = IndexMap::new();
    for file in files(paths, &options.file_extension, state).await? {
        for field in with_r_classes(options.infer_schema(state, &file).await?).fields() {
            columns
                .entry(field.name().clone())
                .or_default()
                .push(field.as_ref().clone());
        }
    }
    let join = |versions: &Vec<Field>| {
        let bare = |field: &Field| {
            field
                .clone()
                .with_metadata(HashMap::new())
                .with_dict_is_ordered(false)
        };
        let mut joined = bare(&versions[0]).with_nullable(true);
        versions
            .iter()
            .try_for_each(|field| joined.try_merge(&bare(field)))?;
        Ok(joined.with_metadata(shared_metadata(&Vec::from_iter(versions))))
    };
    Ok(Schema::new(
        columns.values().map(join).collect::<Result<Vec<_>>>()?,
    ))
}

pub(super) async fn files(
    paths: &[ListingTableUrl],
    extension: &str,
    state: &dyn Session,
) -> Result<Vec<ListingTableUrl>> {
    let mut files = Vec::new();
    for path in paths {
        let store = state.runtime_env().object_store(path)?;
        let listed: Vec<_> = path
            .list_all_files(state, store.as_ref(), extension)
            .await?
            .try_collect()
            .await?;
        for file in listed.iter().filter(|file| file.size > 0) {
            let mut url = path.get_url().clone();
            url.set_path(&file.location.as_ref().replace('%', "%25"));
            files.push(ListingTableUrl::try_new(url, None)?);
        }
    }
    Ok(files)
}
