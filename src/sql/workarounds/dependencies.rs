//! If one key of a `GROUP BY` was unique somewhere below, as a side of a join may be, DataFusion takes it to
//! determine all the other keys. It then drops those from an outer `GROUP BY`, `DISTINCT` or `ORDER BY`, or adds them.
//!
//! Whatever rebuilds the node claims it again. So the claim is removed before each thing that goes by it.

use std::cell::Cell;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{
    Dependency, FunctionalDependence, FunctionalDependencies, get_target_functional_dependencies,
};
use datafusion::error::Result;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{Aggregate, LogicalPlan};
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::sql::sqlparser::ast::TableFactor;

use crate::sql::rewrite::confined::LogicalRule;
use crate::sql::rewrite::operands::any_node;
use crate::sql::rewrite::rule::each_node;

const TRUSTING_RULES: [&str; 4] = [
    "replace_distinct_aggregate",
    "eliminate_join",
    "eliminate_duplicated_expr",
    "optimize_projections",
];

/// The rule, after the mending if it needs that.
pub(crate) fn guarded(rule: LogicalRule) -> Vec<LogicalRule> {
    match TRUSTING_RULES.contains(&rule.name()) {
        true => vec![Arc::new(TrueDependencies), rule],
        false => vec![rule],
    }
}

fn has_false_claim(aggregate: &Aggregate) -> bool {
    let (keys, input) = (&aggregate.group_expr, aggregate.input.schema());
    let is_false = |claim: &FunctionalDependence| {
        let names = claim
            .source_indices
            .iter()
            .filter_map(|&key| Some(keys.get(key)?.schema_name().to_string()));
        let determined =
            get_target_functional_dependencies(input, &Vec::from_iter(names)).unwrap_or_default();
        let mut others = keys
            .iter()
            .enumerate()
            .filter(|(position, _)| !claim.source_indices.contains(position));
        others.any(|(_, key)| {
            !key.column_refs().into_iter().all(|column| {
                input
                    .maybe_index_of_column(column)
                    .is_some_and(|at| determined.contains(&at))
            })
        })
    };
    aggregate
        .schema
        .functional_dependencies()
        .iter()
        .any(is_false)
}

fn mend(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !any_node(
        &plan,
        |node| matches!(node, LogicalPlan::Aggregate(aggregate) if has_false_claim(aggregate)),
    ) {
        return Ok(Transformed::no(plan));
    }
    let mended = each_node(plan, |node| match node {
        LogicalPlan::Aggregate(mut aggregate) if has_false_claim(&aggregate) => {
            let (keys, all) = (
                // A key that is given twice is one column.
                0..aggregate.group_expr_len()?,
                0..aggregate.schema.fields().len(),
            );
            let of_all_keys = FunctionalDependence::new(keys.collect(), all.collect(), true)
                .with_mode(Dependency::Single);
            let schema = aggregate.schema.as_ref().clone();
            aggregate.schema = schema
                .with_functional_dependencies(FunctionalDependencies::new(vec![of_all_keys]))?
                .into();
            Ok(Transformed::yes(LogicalPlan::Aggregate(aggregate)))
        }
        other => Ok(Transformed::no(other)),
    });
    mended.map(Transformed::yes)
}

#[derive(Debug)]
pub(crate) struct TrueDependencies;

impl OptimizerRule for TrueDependencies {
    fn name(&self) -> &str {
        "qdata_dependencies"
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        mend(plan)
    }
}

/// The SQL planner adds to a `GROUP BY` all that its keys determine, so each table in `FROM` is mended first.
impl RelationPlanner for TrueDependencies {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        thread_local! {
            /// Planning a relation asks every planner again, and this one first of all.
            static IS_OWN_REQUEST: Cell<bool> = const { Cell::new(false) };
        }
        let may_be_query = matches!(
            relation,
            TableFactor::Derived { lateral: false, .. } | TableFactor::Table { args: None, .. }
        );
        if IS_OWN_REQUEST.take() || !may_be_query {
            return Ok(RelationPlanning::Original(relation.into()));
        }
        IS_OWN_REQUEST.set(true);
        let planned = context.plan(relation);
        IS_OWN_REQUEST.set(false);
        Ok(RelationPlanning::Planned(
            PlannedRelation::new(mend(planned?)?.data, None).into(),
        ))
    }
}
