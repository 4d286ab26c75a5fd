//! `SUMMARIZE`: what R's `summary()` tells of each column, in one pass.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::arrow::compute::concat;
use datafusion::arrow::datatypes::{DataType, FieldRef};
use datafusion::common::ScalarValue;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::{avg, count, count_distinct, max, min};
use datafusion::prelude::{DataFrame, Expr, cast, lit};

use crate::convert::type_name;

const FIGURES: [&str; 5] = ["missing", "distinct", "min", "max", "mean"];

/// One for each of `FIGURES`, unless the type has no such figure.
fn figures(field: &FieldRef, column: Expr) -> [Option<Expr>; 5] {
    let data_type = field.data_type();
    let is_flat = !data_type.is_nested() && !data_type.is_null();
    let has_mean = data_type.is_numeric() || *data_type == DataType::Boolean;
    [
        // What is missing is worked out from this.
        Some(count(column.clone())),
        is_flat.then(|| count_distinct(column.clone())),
        is_flat.then(|| min(column.clone())),
        is_flat.then(|| max(column.clone())),
        has_mean.then(|| avg(cast(column, DataType::Float64))),
    ]
}

pub(super) async fn summarize(table: DataFrame) -> Result<RecordBatch> {
    let schema = table.schema().clone();
    let columns = schema.fields().iter().zip(schema.columns());
    let wanted =
        Vec::from_iter(columns.flat_map(|(field, column)| figures(field, Expr::Column(column))));
    let name = |position: usize| format!("figure{position}");
    let aggregates = wanted
        .iter()
        .enumerate()
        .filter_map(|(position, figure)| Some(figure.clone()?.alias(name(position))));
    let found = table
        .aggregate(
            Vec::new(),
            aggregates.chain([count(lit(1)).alias("rows")]).collect(),
        )?
        .collect()
        .await?;
    let found = found
        .iter()
        .find(|batch| batch.num_rows() > 0)
        .ok_or_else(|| internal_datafusion_err!("the summary has no row"))?;

    let text = |of: fn(&FieldRef) -> String| {
        Arc::new(StringArray::from_iter_values(
            schema.fields().iter().map(of),
        )) as ArrayRef
    };
    let mut summary = vec![
        ("column", text(|field| field.name().clone())),
        ("type", text(|field| type_name(field))),
    ];
    let types = [
        DataType::Int64,
        DataType::Int64,
        DataType::Utf8,
        DataType::Utf8,
        DataType::Float64,
    ];
    for (figure, (label, data_type)) in FIGURES.into_iter().zip(types).enumerate() {
        let null = ScalarValue::try_from(&data_type)?.to_array()?;
        let mut values = vec![null.slice(0, 0)];
        for column in 0..schema.fields().len() {
            let value = found
                .column_by_name(&name(column * FIGURES.len() + figure))
                .unwrap_or(&null);
            values.push(datafusion::arrow::compute::cast(value, &data_type)?);
        }
        if figure == 0 {
            let rows = found.column(found.num_columns() - 1);
            for present in &mut values[1..] {
                *present = datafusion::arrow::compute::kernels::numeric::sub(rows, &*present)?;
            }
        }
        summary.push((
            label,
            concat(&Vec::from_iter(values.iter().map(AsRef::as_ref)))?,
        ));
    }
    Ok(RecordBatch::try_from_iter(summary)?)
}
