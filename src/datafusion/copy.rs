//! Plans `COPY … TO` for qdata and `.rds`.

use std::sync::Arc;

use datafusion::common::plan_err;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::datasource::file_format::{file_type_to_format, format_as_file_type};
use datafusion::datasource::physical_plan::FileSinkConfig;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::optimizer::AnalyzerRule;

use super::earlier::Earlier;
use super::format::QdataFormat;
use super::session::split_options;
use super::sink::Destination;
use crate::storage::Location;
use crate::util::choice::{BOOLEANS, choose};
use crate::util::url_text::redact;
use crate::write::WriteOptions;

const KEEP_PARTITION_COLUMNS: &str = "execution.keep_partition_by_columns";
pub(super) const OVERWRITE: &str = "overwrite";

/// Where a `COPY` writes, or an `INSERT` into a listing table.
pub(super) fn destination(format: &QdataFormat, config: FileSinkConfig) -> Result<Destination> {
    let mut rest = format.options.clone();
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
    let keep = |mut kept: Vec<(String, String)>, key: &str, value: &str| {
        WriteOptions::new().set(key, value)?;
        kept.push((key.into(), value.into()));
        Ok(kept)
    };
    let (options, storage) = split_options(rest, Vec::new(), keep)?;
    let (url, earlier) = match (config.original_url.as_str(), &config.table_paths[..]) {
        _ if config.insert_op != InsertOp::Append => {
            return plan_err!("{}", super::insert::ONLY_APPENDS);
        }
        ("", [folder, ..]) => (folder.as_str(), Earlier::Expected),
        (url, _) if overwrite == Some(true) => (url, Earlier::Replaced),
        (url, _) => (url, Earlier::WarnedOf),
    };
    Ok(Destination {
        location: Location {
            storage,
            ..format.signed_url.as_deref().unwrap_or(url).into()
        },
        extension: format.extension.clone(),
        options,
        partition_by: config
            .table_partition_cols
            .into_iter()
            .map(|(name, _)| name)
            .collect(),
        keep_partition_columns: keep_partition_columns.unwrap_or(config.keep_partition_by_columns),
        earlier,
    })
}

/// Moves a `COPY`'s options and any signature into its format. In the plan's own fields, `EXPLAIN`
/// would print the credentials among them, and a cluster would lose the rest.
#[derive(Debug)]
pub(super) struct HideCredentials;

impl AnalyzerRule for HideCredentials {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let hide = |plan| {
            let LogicalPlan::Copy(mut copy) = plan else {
                return Ok(Transformed::no(plan));
            };
            let factory = file_type_to_format(&copy.file_type).ok();
            if let Some(mut format) =
                factory.and_then(|factory| factory.downcast_ref::<QdataFormat>().cloned())
            {
                format.options.extend(copy.options.drain());
                let shown = redact(&copy.output_url);
                if shown != copy.output_url {
                    format.signed_url = Some(std::mem::replace(&mut copy.output_url, shown));
                }
                copy.file_type = format_as_file_type(Arc::new(format));
            }
            Ok(Transformed::yes(LogicalPlan::Copy(copy)))
        };
        Ok(plan.transform_down(hide)?.data)
    }

    fn name(&self) -> &str {
        "qdata_hide_credentials"
    }
}
