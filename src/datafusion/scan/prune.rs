//! Skips the files and zones in which no row passes a query's filters.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{FieldRef, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::DFSchema;
use datafusion::logical_expr::Expr;
use datafusion::physical_expr::PhysicalExpr;

use super::predicate::translate;
use crate::read::{Predicate, Pruner, RowRange, Table, TableFile};

pub(super) fn ranges_that_may_pass(
    state: &dyn Session,
    table: &Table,
    filters: &[Expr],
) -> Vec<RowRange> {
    let schema = table.schema();
    let filters = Vec::from_iter(
        filters
            .iter()
            .filter_map(|filter| Filter::plan(state, filter, &schema)),
    );
    let predicates = filters
        .iter()
        .map(|filter| translate(&filter.expr, &filter.schema));
    let pruner = Pruner::for_host(&Predicate::all(predicates), schema);
    table
        .files
        .iter()
        .filter(|file| {
            filters
                .iter()
                .all(|filter| filter.rejects_file(file) != Some(true))
        })
        .flat_map(|file| pruner.ranges(file))
        .collect()
}

/// A filter over only the columns that it names.
struct Filter {
    columns: Vec<usize>,
    schema: SchemaRef,
    expr: Arc<dyn PhysicalExpr>,
}

impl Filter {
    /// `None` for a filter that cannot be planned by itself, such as one with a subquery.
    fn plan(state: &dyn Session, filter: &Expr, table: &Schema) -> Option<Self> {
        if filter.is_volatile() {
            return None;
        }
        let named = filter.column_refs();
        let columns = named.iter().map(|column| table.index_of(&column.name).ok());
        let columns = columns.collect::<Option<Vec<_>>>()?;
        let schema = Arc::new(table.project(&columns).ok()?);
        let planned = DFSchema::try_from(Arc::clone(&schema)).ok()?;
        let expr = state.create_physical_expr(filter.clone(), &planned).ok()?;
        Some(Self {
            columns,
            schema,
            expr,
        })
    }

    /// If each of the filter's columns has one value in the whole file, DataFusion can decide it,
    /// whatever functions it calls.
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
        let outcome = self.expr.evaluate(&row.ok()?).ok()?.into_array(1).ok()?;
        Some(outcome.as_boolean_opt()?.true_count() == 0)
    }
}
