//! Skips files by their partitions, and row ranges by the index's statistics.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, UInt64Array};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};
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

use crate::formats::ZONE_ROWS;
use crate::read::{Side, Table, TableFile};

/// Skipping fewer zones than this saves no block, and costs a new start in every column.
const MIN_SKIPPED_ZONES: usize = 2;

pub(super) struct Pruner {
    filters: Vec<Filter>,
    by_statistics: Option<ZoneTest>,
}

/// Decides from an index which zones may have a row that passes a filter.
pub(super) struct ZoneTest {
    predicate: PruningPredicate,
    columns: Vec<usize>,
}

impl ZoneTest {
    /// `columns` has the position in the table of each field of `schema`. `None` if no zone could fail.
    pub fn new(
        filters: impl Iterator<Item = Arc<dyn PhysicalExpr>>,
        schema: &SchemaRef,
        columns: Vec<usize>,
    ) -> Option<Self> {
        let all = conjunction(filters.filter(|filter| casts_keep_order(filter, schema)));
        let predicate = PruningPredicateBuilder::new()
            .with_file_schema(Arc::clone(schema))
            .try_build(all)
            .ok()?;
        (!predicate.always_true()).then_some(Self { predicate, columns })
    }

    /// For each zone of the file, whether it may.
    pub fn apply(&self, file: &TableFile) -> Option<Vec<bool>> {
        let zones = Zones {
            file,
            schema: self.predicate.schema(),
            columns: &self.columns,
        };
        self.predicate.prune(&zones).ok()
    }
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
            ZoneTest::new(planned, &schema, (0..schema.fields().len()).collect())
        });
        Ok(Self {
            filters: stable().filter_map(narrow).collect(),
            by_statistics: by_statistics.flatten(),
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
        let is_indexed = file.opened.reader.statistics().is_some();
        let Some(kept) = self
            .by_statistics
            .as_ref()
            .filter(|_| is_indexed)
            .and_then(|test| test.apply(file))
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

pub(super) fn keeps_order(from: &DataType, to: &DataType) -> bool {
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
        let value = |(&position, field): (&usize, &FieldRef)| file.constant(position, field);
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

/// The zones of a file, under a filter's own schema.
struct Zones<'a> {
    file: &'a TableFile,
    schema: &'a Schema,
    /// The position in the table of each field of `schema`.
    columns: &'a [usize],
}

impl Zones<'_> {
    fn find(&self, column: &Column) -> Option<(usize, &Field)> {
        let (own, field) = self.schema.column_with_name(&column.name)?;
        Some((self.columns[own], field))
    }
}

impl PruningStatistics for Zones<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        let (position, field) = self.find(column)?;
        self.file.bounds(position, field, Side::Min)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        let (position, field) = self.find(column)?;
        self.file.bounds(position, field, Side::Max)
    }

    fn num_containers(&self) -> usize {
        self.file.zones().len()
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        let (position, field) = self.find(column)?;
        Some(Arc::new(self.file.null_counts(position, field)?))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        Some(Arc::new(UInt64Array::from_iter_values(
            self.file.zones().map(|rows| rows.len() as u64),
        )))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
