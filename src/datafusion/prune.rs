//! Skips files by their partitions, and row ranges by the index's statistics.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, StringArray, UInt64Array,
};
use arrow_schema::{DataType, Schema, SchemaRef};
use bytes::Bytes;
use datafusion::catalog::Session;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{CastExpr, TryCastExpr};
use datafusion::physical_expr::utils::conjunction;
use datafusion::physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder};

use crate::convert::{Conversion, adapt};
use crate::formats::{VectorStats, ZONE_ROWS, ZoneStats};
use crate::read::{Origin, Table, TableFile};

/// Skipping fewer zones than this saves no block, and costs a new start in every column.
const MIN_SKIPPED_ZONES: usize = 2;

pub(super) struct Pruner {
    schema: SchemaRef,
    filters: Vec<Filter>,
    by_statistics: Option<PruningPredicate>,
}

/// A filter over only the columns that it names.
struct Filter {
    columns: Vec<usize>,
    schema: SchemaRef,
    expr: Arc<dyn PhysicalExpr>,
}

impl Pruner {
    pub fn new(state: &dyn Session, table: &Table, filters: &[Expr]) -> Result<Self> {
        let schema = table.schema();
        let plan = |filter: &Expr, schema: &SchemaRef| {
            state.create_physical_expr(filter.clone(), &DFSchema::try_from(Arc::clone(schema))?)
        };
        let stable = || filters.iter().filter(|filter| !filter.is_volatile());
        // A filter that cannot be planned by itself, such as one with a subquery, just prunes nothing.
        let narrow = |filter: &Expr| {
            let columns: Vec<usize> = filter
                .column_refs()
                .iter()
                .map(|column| schema.index_of(&column.name).ok())
                .collect::<Option<_>>()?;
            let schema = Arc::new(schema.project(&columns).ok()?);
            Some(Filter {
                expr: plan(filter, &schema).ok()?,
                columns,
                schema,
            })
        };
        let is_indexed = table
            .files
            .iter()
            .any(|file| file.opened.reader.statistics().is_some());
        let by_statistics = (is_indexed && !filters.is_empty()).then(|| {
            let planned = stable().filter_map(|filter| plan(filter, &schema).ok());
            let all = conjunction(planned.filter(|filter| casts_keep_order(filter, &schema)));
            PruningPredicateBuilder::new()
                .with_file_schema(Arc::clone(&schema))
                .try_build(all)
                .ok()
        });
        let filters = stable().filter_map(narrow).collect();
        Ok(Self {
            schema,
            filters,
            by_statistics: by_statistics
                .flatten()
                .filter(|predicate| !predicate.always_true()),
        })
    }

    /// The rows of a file that may pass the filters.
    pub fn rows(&self, file: &TableFile) -> Vec<Range<usize>> {
        let rows = file.plan.rows;
        if self
            .filters
            .iter()
            .any(|filter| filter.rejects_file(file) == Some(true))
        {
            return Vec::new();
        }
        let zones = Zones {
            file,
            schema: &self.schema,
        };
        let is_indexed = file.opened.reader.statistics().is_some();
        let Some(kept) = self
            .by_statistics
            .as_ref()
            .filter(|_| is_indexed)
            .and_then(|predicate| predicate.prune(&zones).ok())
        else {
            return std::iter::once(0..rows).collect();
        };

        let mut ranges: Vec<Range<usize>> = Vec::new();
        for start in kept
            .iter()
            .enumerate()
            .filter(|(_, kept)| **kept)
            .map(|(zone, _)| zone * ZONE_ROWS)
        {
            let end = rows.min(start + ZONE_ROWS);
            match ranges
                .last_mut()
                .filter(|last| start - last.end < MIN_SKIPPED_ZONES * ZONE_ROWS)
            {
                Some(last) => last.end = end,
                None => ranges.push(start..end),
            }
        }
        ranges
    }
}

/// DataFusion prunes by `cast(x) > c` through the casts of the least and the greatest `x`. Those are
/// bounds only if the cast keeps order, which a time of day or a logical does not.
fn casts_keep_order(filter: &Arc<dyn PhysicalExpr>, schema: &Schema) -> bool {
    let breaks_order = |part: &Arc<dyn PhysicalExpr>| match part.downcast_ref::<CastExpr>() {
        Some(cast) => Ok(!keeps_order(
            &cast.expr().data_type(schema)?,
            cast.cast_type(),
        )),
        None => Ok(part.is::<TryCastExpr>()),
    };
    !filter.exists(breaks_order).unwrap_or(true)
}

fn keeps_order(from: &DataType, to: &DataType) -> bool {
    use DataType::{Date32, Date64, Dictionary, Duration, Timestamp};
    // Where clocks change, a wall-clock time goes back.
    let is_steady = |zone: &Option<Arc<str>>| {
        zone.as_deref()
            .is_none_or(|zone| zone == "UTC" || zone.starts_with(['+', '-']))
    };
    match (from, to) {
        (Dictionary(_, from), to) => keeps_order(from, to),
        (from, Dictionary(_, to)) => keeps_order(from, to),
        (Timestamp(_, Some(_)), Timestamp(..))
        | (Duration(_), Duration(_))
        | (Date32 | Date64, Date32 | Date64) => true,
        (Timestamp(_, None) | Date32 | Date64, Timestamp(_, zone))
        | (Timestamp(_, zone), Date32 | Date64) => is_steady(zone),
        _ => (from.is_numeric() && to.is_numeric()) || (from.is_string() && to.is_string()),
    }
}

impl Filter {
    /// Decides a filter whose columns each have one value in the whole file.
    fn rejects_file(&self, file: &TableFile) -> Option<bool> {
        let value =
            |(&position, field): (&usize, &arrow_schema::FieldRef)| match file.origins[position] {
                Origin::Column(_) | Origin::Factor(..) | Origin::RowNumber => None,
                _ => file.decode(position, field, 0..1, &mut []).ok(),
            };
        let values = self
            .columns
            .iter()
            .zip(self.schema.fields())
            .map(value)
            .collect::<Option<_>>()?;
        let row = RecordBatch::try_new_with_options(
            Arc::clone(&self.schema),
            values,
            &RecordBatchOptions::new().with_row_count(Some(1)),
        );
        let verdict = self.expr.evaluate(&row.ok()?).ok()?.into_array(1).ok()?;
        Some(verdict.as_boolean_opt()?.true_count() == 0)
    }
}

struct Zones<'a> {
    file: &'a TableFile,
    schema: &'a SchemaRef,
}

impl Zones<'_> {
    fn stats(&self, position: usize) -> Option<&VectorStats> {
        let vector = self.file.column(position)?.decoder.vector()?;
        let all = self.file.opened.reader.statistics()?;
        let found = &all[all
            .binary_search_by_key(&vector, |stats| stats.vector)
            .ok()?];
        (found.zones.len() == self.num_containers()).then_some(found)
    }

    fn bounds(&self, column: &Column, pick: fn(&ZoneStats) -> &Option<Bytes>) -> Option<ArrayRef> {
        let (position, field) = self.schema.column_with_name(&column.name)?;
        let bounds = || {
            Some(
                self.stats(position)?
                    .zones
                    .iter()
                    .map(|zone| pick(zone).as_deref()),
            )
        };
        let own = self.file.column(position)?;
        let is_text = |data_type: &DataType| {
            matches!(
                data_type,
                DataType::Utf8 | DataType::Utf8View | DataType::Dictionary(..)
            )
        };
        let (from, to) = (own.field.data_type(), field.data_type());
        if is_text(from) && is_text(to) {
            return Some(Arc::new(
                bounds()?
                    .map(|text| std::str::from_utf8(text?).ok())
                    .collect::<StringArray>(),
            ));
        }
        // Only a widening is sure to keep the order.
        let is_widening = from == to
            || matches!(
                (from, to),
                (
                    DataType::Int32 | DataType::Int64,
                    DataType::Int64 | DataType::Float64
                )
            );
        let values = convert_bounds(own.decoder.conversion()?, bounds().filter(|_| is_widening)?)?;
        adapt(&values, field)
            .ok()
            .filter(|values| values.len() == self.num_containers())
    }
}

/// Converts stored elements as the column's own are. One that is absent is null.
fn convert_bounds<'a>(
    conversion: &Conversion,
    bounds: impl Iterator<Item = Option<&'a [u8]>>,
) -> Option<ArrayRef> {
    let width = conversion.stored_as.width();
    let bounds: Vec<_> = bounds
        .map(|bound| bound.filter(|bytes| bytes.len() == width))
        .collect();
    let stored: Vec<u8> = bounds
        .iter()
        .flat_map(|bound| bound.unwrap_or(&[0; 16][..width]))
        .copied()
        .collect();
    let absent: BooleanArray = bounds.iter().map(|bound| Some(bound.is_none())).collect();
    arrow_select::nullif::nullif(&conversion.apply(stored.into()).ok()?, &absent).ok()
}

impl PruningStatistics for Zones<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column, |zone| &zone.min)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column, |zone| &zone.max)
    }

    fn num_containers(&self) -> usize {
        self.file.plan.rows.div_ceil(ZONE_ROWS)
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        let zones = &self.stats(self.schema.index_of(&column.name).ok()?)?.zones;
        Some(Arc::new(
            zones
                .iter()
                .map(|zone| zone.nulls.map(u64::from))
                .collect::<UInt64Array>(),
        ))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        let rows = self.file.plan.rows;
        Some(Arc::new(UInt64Array::from_iter_values(
            (0..rows)
                .step_by(ZONE_ROWS)
                .map(|start| ZONE_ROWS.min(rows - start) as u64),
        )))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
