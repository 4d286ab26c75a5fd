//! Plans `COPY … TO`.

use datafusion::common::plan_err;
use datafusion::datasource::physical_plan::FileSinkConfig;
use datafusion::error::Result;
use datafusion::logical_expr::dml::InsertOp;

use super::destination::{Destination, format_of};
use crate::datafusion::session::split_options;
use crate::storage::Location;
use crate::storage::WriteMode;
use crate::util::choice::{BOOLEANS, choose};

const KEEP_PARTITION_COLUMNS: &str = "execution.keep_partition_by_columns";
const SINGLE_FILE: &str = "single_file_output";
/// Marks a `COPY` that stands for an `INSERT`.
pub(crate) const INSERT: &str = "qdata.insert";
pub(crate) const OVERWRITE: &str = "overwrite";

/// Where a `COPY` writes, or an `INSERT` into a listing table.
/// `signed_url` is the target as it was typed, if the plan holds it without its credential.
pub(crate) fn destination(
    extension: &str,
    options: &[(String, String)],
    signed_url: Option<&str>,
    config: FileSinkConfig,
) -> Result<Destination> {
    let mut rest = options.to_vec();
    let mut flag = |name: &str| {
        let given = Vec::from_iter(
            rest.extract_if(.., |(key, _)| key.trim_start_matches("format.") == name),
        );
        given
            .last()
            .map(|(_, value)| choose(name, value, &BOOLEANS))
            .transpose()
    };
    let (keep_partition_columns, overwrite) = (flag(KEEP_PARTITION_COLUMNS)?, flag(OVERWRITE)?);
    let (is_single_file, is_insert) = (flag(SINGLE_FILE)?, flag(INSERT)?);
    let keep = |mut kept: Vec<(String, String)>, key: &str, value: &str| {
        kept.push((key.into(), value.into()));
        Ok(kept)
    };
    let (options, storage) = split_options(rest, Vec::new(), keep)?;
    let (url, mode) = match (config.original_url.as_str(), &config.table_paths[..]) {
        _ if config.insert_op != InsertOp::Append => {
            return plan_err!("{}", super::insert::ONLY_APPENDS);
        }
        ("", [folder, ..]) => (folder.as_str(), WriteMode::Insert),
        (url, _) if is_insert == Some(true) => (url, WriteMode::Insert),
        (url, _) if overwrite == Some(true) => (url, WriteMode::Overwrite),
        (url, _) => (url, WriteMode::Append),
    };
    // To DataFusion's own writers, a name without an extension is a folder.
    let has_extension = std::path::Path::new(url).extension().is_some();
    let is_folder =
        !is_single_file.unwrap_or(has_extension || format_of(extension).holds_objects());
    let url = match signed_url {
        None if is_folder && !url.ends_with('/') => format!("{url}/"),
        signed => signed.unwrap_or(url).into(),
    };
    Ok(Destination {
        location: Location {
            storage,
            ..url.into()
        },
        extension: extension.into(),
        options,
        partition_by: config
            .table_partition_cols
            .into_iter()
            .map(|(name, _)| name)
            .collect(),
        keep_partition_columns: keep_partition_columns.unwrap_or(config.keep_partition_by_columns),
        mode,
    })
}
