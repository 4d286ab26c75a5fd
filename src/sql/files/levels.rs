//! The levels of the factors in Parquet and Arrow files that other programs wrote.
//!
//! Such a file has them only as the dictionary of its first rows. The rules need them in the schema.

use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Field, Schema};
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::listing::{ListingTable, ListingTableConfig};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use futures::StreamExt;

use super::joined_schema::files;
use crate::convert::metadata;
use crate::export::r_arrow::with_r_classes;

/// The levels of an unordered factor matter only to `level()`, which is not worth opening more files than this for.
const MAX_FILES_FOR_UNORDERED: usize = 8;

/// The same table, with the classes that R's arrow recorded, and the levels of each factor that has the
/// same ones in all its files.
pub(super) async fn with_levels(table: ListingTable, state: &dyn Session) -> Result<ListingTable> {
    let (all, keys) = (
        with_r_classes(table.schema()),
        table.options().table_partition_cols.len(),
    );
    let mut fields = Vec::from_iter(
        all.fields()[..all.fields().len() - keys]
            .iter()
            .map(|field| field.as_ref().clone()),
    );
    let is_ordered = |field: &Field| field.dict_is_ordered() == Some(true);
    let lacks_levels = |field: &Field| {
        matches!(field.data_type(), DataType::Dictionary(_, labels) if labels.is_string())
            && !field.metadata().contains_key(metadata::LEVELS)
    };
    let mut factors = Vec::from_iter((0..fields.len()).filter(|&at| lacks_levels(&fields[at])));
    if factors.is_empty() && all == table.schema() {
        return Ok(table);
    }
    let files = files(table.table_paths(), &table.options().file_extension, state).await?;
    factors.retain(|&at| is_ordered(&fields[at]) || files.len() <= MAX_FILES_FOR_UNORDERED);

    // With statistics, a column that has one value in a file is not read, and so has no dictionary.
    let mut probing = state.as_any().downcast_ref::<SessionState>().cloned();
    if let Some(probing) = &mut probing {
        probing
            .config_mut()
            .options_mut()
            .execution
            .collect_statistics = false;
    }
    let state = probing.as_ref().map_or(state, |probing| probing);
    let (schema, mut firsts) = (Arc::new(Schema::new(fields.clone())), Vec::new());
    for file in files.into_iter().filter(|_| !factors.is_empty()) {
        let options = table
            .options()
            .clone()
            .with_table_partition_cols(Vec::new());
        let config = ListingTableConfig::new(file)
            .with_listing_options(options)
            .with_schema(Arc::clone(&schema));
        let plan = ListingTable::try_new(config)?
            .scan(state, Some(&factors), &[], Some(1))
            .await?;
        firsts.extend(
            datafusion::physical_plan::execute_stream(plan, state.task_ctx())?
                .next()
                .await
                .transpose()?,
        );
    }
    for (column, &position) in factors.iter().enumerate() {
        let mut all = firsts.iter().map(|batch| labels(batch, column));
        if let Some(Some(levels)) = all.next()
            && all.all(|own| own.as_ref() == Some(&levels))
        {
            let field = &mut fields[position];
            let (ordered, labels) = (
                is_ordered(field),
                levels.iter().map(|level| Some(level.as_str())),
            );
            let class = if ordered {
                r#"["ordered","factor"]"#
            } else {
                r#"["factor"]"#
            };
            field
                .metadata_mut()
                .entry(metadata::CLASS.into())
                .or_insert(class.into());
            metadata::set_levels(field, labels, ordered);
        }
    }
    let config = ListingTableConfig::new_with_multi_paths(table.table_paths().clone())
        .with_listing_options(table.options().clone())
        .with_schema(Schema::new_with_metadata(fields, all.metadata().clone()).into());
    let constraints = table.constraints().cloned().unwrap_or_default();
    Ok(ListingTable::try_new(config)?
        .with_constraints(constraints)
        .with_definition(table.get_table_definition().map(Into::into)))
}

fn labels(batch: &RecordBatch, column: usize) -> Option<Vec<String>> {
    let labels = arrow_cast::cast(
        batch.column(column).as_any_dictionary_opt()?.values(),
        &DataType::Utf8,
    )
    .ok()?;
    Some(
        labels
            .as_string::<i32>()
            .iter()
            .flatten()
            .map(Into::into)
            .collect(),
    )
}
