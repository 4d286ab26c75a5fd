//! DataFusion refuses a recursive query whose two terms differ in metadata, as they do when one is a
//! constant and the other reads a file from R or pandas.

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, Projection};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

/// Other optimizer rules derive a projection's metadata anew, so this must be the last.
#[derive(Debug)]
pub(crate) struct RecursiveTerms;

impl OptimizerRule for RecursiveTerms {
    fn name(&self) -> &str {
        "qdata_recursive_terms"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::RecursiveQuery(mut query) = plan else {
            return Ok(Transformed::no(plan));
        };
        let mut has_changed = false;
        for term in [&mut query.static_term, &mut query.recursive_term] {
            if let Some(projection) = with_metadata_of(&query.schema, term)? {
                (*term, has_changed) = (Arc::new(LogicalPlan::Projection(projection)), true);
            }
        }
        Ok(Transformed::new_transformed(
            LogicalPlan::RecursiveQuery(query),
            has_changed,
        ))
    }
}

fn with_metadata_of(wanted: &DFSchema, term: &Arc<LogicalPlan>) -> Result<Option<Projection>> {
    let pairs = || term.schema().iter().zip(wanted.fields());
    let is_alike = pairs().all(|((_, own), wanted)| own.metadata() == wanted.metadata());
    if is_alike && term.schema().metadata() == wanted.metadata() {
        return Ok(None);
    }
    let (columns, fields) = pairs()
        .map(|((table, own), wanted)| {
            let field = Arc::new(
                own.as_ref()
                    .clone()
                    .with_metadata(wanted.metadata().clone()),
            );
            let cast = Expr::Cast(Cast::new_from_field(
                Box::new((table, own).into()),
                Arc::clone(&field),
            ));
            (
                cast.alias_qualified(table.cloned(), own.name()),
                (table.cloned(), field),
            )
        })
        .unzip();
    let schema = DFSchema::new_with_metadata(fields, wanted.metadata().clone())?;
    Projection::try_new_with_schema(columns, Arc::clone(term), schema.into()).map(Some)
}
