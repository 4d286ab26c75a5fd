//! Skips files by their partitions, and row ranges by the index's statistics.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, StringArray, UInt64Array};
use arrow_schema::{DataType, SchemaRef};
use bytes::Bytes;
use datafusion::catalog::Session;
use datafusion::common::pruning::PruningStatistics;
use datafusion::common::{Column, DFSchema, ScalarValue};
use datafusion::error::Result;
use datafusion::logical_expr::Expr;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::utils::conjunction;
use datafusion::physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder};

use crate::Table;
use crate::layout::{VectorStats, ZONE_ROWS, ZoneStats};
use crate::read::{Member, Origin};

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
            let columns: Vec<usize> =
                filter.column_refs().iter().map(|column| schema.index_of(&column.name).ok()).collect::<Option<_>>()?;
            let schema = Arc::new(schema.project(&columns).ok()?);
            Some(Filter { expr: plan(filter, &schema).ok()?, columns, schema })
        };
        let is_indexed = table
            .members
            .iter()
            .any(|member| member.document.layout.as_ref().is_some_and(|layout| layout.is_indexed()));
        let by_statistics = (is_indexed && !filters.is_empty()).then(|| {
            let all = conjunction(stable().filter_map(|filter| plan(filter, &schema).ok()));
            PruningPredicateBuilder::new().with_file_schema(Arc::clone(&schema)).try_build(all).ok()
        });
        let filters = stable().filter_map(narrow).collect();
        Ok(Self {
            schema,
            filters,
            by_statistics: by_statistics.flatten().filter(|predicate| !predicate.always_true()),
        })
    }

    /// The rows of a file that may pass the filters.
    pub fn rows(&self, member: &Member) -> Vec<Range<usize>> {
        let rows = member.plan.rows;
        if self.filters.iter().any(|filter| filter.rejects_file(member) == Some(true)) {
            return Vec::new();
        }
        let zones = Zones { member, schema: &self.schema };
        let is_indexed = member.document.layout.as_ref().is_some_and(|layout| layout.is_indexed());
        let Some(kept) =
            self.by_statistics.as_ref().filter(|_| is_indexed).and_then(|predicate| predicate.prune(&zones).ok())
        else {
            return std::iter::once(0..rows).collect();
        };
        let mut ranges: Vec<Range<usize>> = Vec::new();
        for start in kept.iter().enumerate().filter(|(_, kept)| **kept).map(|(zone, _)| zone * ZONE_ROWS) {
            let end = rows.min(start + ZONE_ROWS);
            match ranges.last_mut().filter(|last| start - last.end < MIN_SKIPPED_ZONES * ZONE_ROWS) {
                Some(last) => last.end = end,
                None => ranges.push(start..end),
            }
        }
        ranges
    }
}

impl Filter {
    /// Decides a filter whose columns each have one value in the whole file.
    fn rejects_file(&self, member: &Member) -> Option<bool> {
        let value = |(&position, field): (&usize, &arrow_schema::FieldRef)| match member.origins[position] {
            Origin::Column(_) | Origin::Factor(..) => None,
            _ => member.decode(position, field, 0..1, &mut []).ok(),
        };
        let values = self.columns.iter().zip(self.schema.fields()).map(value).collect::<Option<_>>()?;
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
    member: &'a Member,
    schema: &'a SchemaRef,
}

impl Zones<'_> {
    fn stats(&self, position: usize) -> Option<&VectorStats> {
        let vector = self.member.column(position)?.vector()?;
        self.member.document.layout.as_ref()?.stats(vector).filter(|stats| stats.zones.len() == self.num_containers())
    }

    fn bounds(&self, column: &Column, pick: fn(&ZoneStats) -> &Option<Bytes>) -> Option<ArrayRef> {
        let (position, field) = self.schema.column_with_name(&column.name)?;
        let bounds = || Some(self.stats(position)?.zones.iter().map(|zone| pick(zone).as_deref()));
        let own = self.member.column(position)?;
        let is_text =
            |data_type: &DataType| matches!(data_type, DataType::Utf8 | DataType::Utf8View | DataType::Dictionary(..));
        let (from, to) = (own.field.data_type(), field.data_type());
        if is_text(from) && is_text(to) {
            return Some(Arc::new(bounds()?.map(|text| std::str::from_utf8(text?).ok()).collect::<StringArray>()));
        }
        // Only a widening is sure to keep the order.
        let keeps_order = from == to
            || matches!((from, to), (DataType::Int32 | DataType::Int64, DataType::Int64 | DataType::Float64));
        let values = own.convert_elements(&self.member.document.tree, bounds().filter(|_| keeps_order)?)?;
        crate::mapping::adapt(&values, field).ok().filter(|values| values.len() == self.num_containers())
    }
}

impl PruningStatistics for Zones<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column, |zone| &zone.min)
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.bounds(column, |zone| &zone.max)
    }

    fn num_containers(&self) -> usize {
        self.member.plan.rows.div_ceil(ZONE_ROWS)
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        let zones = &self.stats(self.schema.index_of(&column.name).ok()?)?.zones;
        Some(Arc::new(zones.iter().map(|zone| zone.nulls.map(u64::from)).collect::<UInt64Array>()))
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        let rows = self.member.plan.rows;
        Some(Arc::new(UInt64Array::from_iter_values(
            (0..rows).step_by(ZONE_ROWS).map(|start| ZONE_ROWS.min(rows - start) as u64),
        )))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
