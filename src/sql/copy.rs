//! Sends `COPY … TO`, in every format, to this crate's writers.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::{ConfigOptions, TableParquetOptions};
use datafusion::datasource::file_format::arrow::ArrowFormatFactory;
use datafusion::datasource::file_format::csv::CsvFormatFactory;
use datafusion::datasource::file_format::json::JsonFormatFactory;
use datafusion::datasource::file_format::parquet::{ParquetFormat, ParquetFormatFactory};
use datafusion::datasource::file_format::{
    FileFormatFactory, file_type_to_format, format_as_file_type,
};
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::logical_expr::dml::{CopyTo, DmlStatement, InsertOp, WriteOp};

use crate::datafusion::QdataFormat;
use crate::datafusion::write::copy::INSERT;
use crate::datafusion::write::{guard, tags};
use crate::export::TableFormat;
use crate::storage::Location;
use crate::util::url_text::redact;

/// The planner takes these for formats. The real one is named before them.
const COMPRESSIONS: [&str; 4] = ["gz", "zst", "bz2", "xz"];

/// Lets the planner accept every extension that can be written.
pub(super) fn register_formats(state: &mut SessionState) -> Result<()> {
    for extension in TableFormat::extensions().chain(COMPRESSIONS) {
        if state.get_file_format_factory(extension).is_none() {
            state.register_file_format(
                Arc::new(QdataFormat::new().with_extension(extension)),
                false,
            )?;
        }
    }
    Ok(())
}

pub(super) fn rewrite(plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
    guard::check_plan(&plan)?;
    let take_over = |plan| match plan {
        LogicalPlan::Copy(copy) => {
            with_our_writer(copy).map(|copy| Transformed::yes(LogicalPlan::Copy(copy)))
        }
        LogicalPlan::Dml(insert) if let Some(copy) = as_copy(&insert) => {
            Ok(Transformed::yes(LogicalPlan::Copy(copy)))
        }
        other => Ok(Transformed::no(other)),
    };
    Ok(plan.transform_down(take_over)?.data)
}

/// An `INSERT` into a folder of Parquet files, as a `COPY` that adds to it.
fn as_copy(insert: &DmlStatement) -> Option<CopyTo> {
    let provider = source_as_provider(&insert.target).ok()?;
    let table = provider.downcast_ref::<ListingTable>()?;
    let (listing, [folder]) = (table.options(), &table.table_paths()[..]) else {
        return None;
    };
    let parquet = listing.format.downcast_ref::<ParquetFormat>()?.options();
    let is_simple = parquet.column_specific_options.is_empty()
        && parquet.key_value_metadata.is_empty()
        && parquet.crypto == Default::default()
        && listing.file_sort_order.is_empty()
        && ".parquet".ends_with(&listing.file_extension);
    if insert.op != WriteOp::Insert(InsertOp::Append) || !folder.is_collection() || !is_simple {
        return None;
    }
    let (mut format, defaults) = (
        QdataFormat::new().with_extension("parquet"),
        TableParquetOptions::default().entries(),
    );
    let changed = parquet
        .entries()
        .into_iter()
        .zip(defaults)
        .filter(|(own, default)| own.value != default.value);
    format
        .options
        .extend(changed.filter_map(|(own, _)| Some((own.key, own.value?))));
    format.options.push((INSERT.into(), "true".into()));
    let keys = listing
        .table_partition_cols
        .iter()
        .map(|(name, _)| name.clone());
    let format = format_as_file_type(Arc::new(format));
    Some(CopyTo::new(
        Arc::clone(&insert.input),
        folder.to_string(),
        keys.collect(),
        format,
        HashMap::new(),
    ))
}

/// Whether it is one of DataFusion's formats, and a program has not given it settings as Rust values.
fn is_plain(factory: &dyn FileFormatFactory) -> bool {
    factory.is::<ArrowFormatFactory>()
        || factory
            .downcast_ref::<CsvFormatFactory>()
            .is_some_and(|csv| csv.options.is_none())
        || factory
            .downcast_ref::<JsonFormatFactory>()
            .is_some_and(|json| json.options.is_none())
        || factory
            .downcast_ref::<ParquetFormatFactory>()
            .is_some_and(|parquet| parquet.options.is_none())
}

/// The options and any signature move into the format. In the plan's own fields, `EXPLAIN` would print the
/// credentials among them, and a cluster would lose the rest.
fn with_our_writer(mut copy: CopyTo) -> Result<CopyTo> {
    let Ok(factory) = file_type_to_format(&copy.file_type) else {
        return Ok(copy);
    };
    let needs_theirs = |(name, value): (&String, &String)| {
        name.contains("crypto.") || (name.ends_with("skip_arrow_metadata") && value == "true")
    };
    let mut format = match factory.downcast_ref::<QdataFormat>() {
        Some(ours) => ours.clone(),
        None if is_plain(factory.as_ref()) && !copy.options.iter().any(needs_theirs) => {
            QdataFormat::new().with_extension(&factory.get_ext())
        }
        None => return Ok(copy),
    };
    if COMPRESSIONS.contains(&format.extension.as_str()) {
        format.extension = compressed_extension(&copy.output_url)?;
    }
    format.options.extend(copy.options.drain());
    format.computed = tags::computed_doubles(&copy.input);
    let shown = redact(&copy.output_url);
    if shown != copy.output_url {
        format.signed_url = Some(std::mem::replace(&mut copy.output_url, shown));
    }
    copy.file_type = format_as_file_type(Arc::new(format));
    Ok(copy)
}

/// `csv`, for `sales.csv.gz`.
fn compressed_extension(target: &str) -> crate::Result<String> {
    let name = Location::from(target).to_string();
    let is_text = |extension: &&str| {
        TableFormat::from_extension(extension)
            .is_some_and(|format| format.is_text() || format == TableFormat::Uzuki)
    };
    let found = name
        .rsplit('.')
        .nth(1)
        .filter(is_text)
        .map(str::to_ascii_lowercase);
    found.ok_or_else(|| {
        crate::Error::invalid("only CSV, TSV, Markdown and JSON can be compressed whole")
            .in_file(name)
    })
}
