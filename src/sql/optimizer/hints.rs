//! Tells each scan of the filters, joins and top-ks above it. They stay where they are.
//!
//! DataFusion's own pushdown finds a column again by its name, which two tables of a join may share,
//! and passes filters under a limit. A scan that drops rows cannot risk either, so this goes by position.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_expr::utils::{collect_columns, conjunction_opt};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlan, replace_children_if_necessary};

use super::Plan;
use super::join_keys::JoinKeys;
use super::lineage::{step_down, with_columns};
use crate::datafusion::scan::QdataSource;
use crate::datafusion::scan::{Hint, HintKind};
use crate::datafusion::session::is_cluster;
use crate::datafusion::switches::Switches;

const LEFT: usize = 0;
const RIGHT: usize = 1;

pub(crate) fn add_hints(plan: Plan, options: &ConfigOptions) -> Result<Plan> {
    // On a cluster, the two sides of a join would run in different processes.
    let notes_keys = Switches::of(options).join_keys && !is_cluster(options);
    push(plan, Vec::new(), notes_keys)
}

/// `hints` are over the output of `plan`.
fn push(plan: Plan, mut hints: Vec<Hint>, notes_keys: bool) -> Result<Plan> {
    if plan.fetch().is_some() {
        hints.clear();
    }
    if let Some((config, source)) = QdataSource::of(plan.as_ref()) {
        // One that must be used on all rows must not fail on any.
        let is_of_columns = |hint: &Hint| hint.expr.children().iter().all(|key| key.is::<Column>());
        hints.retain(|hint| !matches!(hint.kind, HintKind::JoinOfGroups(_)) || is_of_columns(hint));
        if hints.is_empty() {
            return Ok(plan);
        }
        for hint in &mut hints {
            // Each scan decides for itself.
            if let HintKind::JoinOfGroups(is_used) = &mut hint.kind {
                *is_used = Arc::default();
            }
        }
        return Ok(source.hinted(config, hints));
    }
    let mut below = vec![Vec::new(); plan.children().len()];
    let lowered = hints.iter().flat_map(|hint| lower(plan.as_ref(), hint));
    for (input, hint) in own_hint(plan.as_ref()).into_iter().chain(lowered) {
        below[input].push(hint);
    }
    // DataFusion gives a join a filter only if it drops the right side's rows that match nothing.
    let (join_keys, key_test) = plan
        .downcast_ref::<HashJoinExec>()
        .filter(|join| notes_keys && !join.dynamic_expressions_produced().is_empty())
        .and_then(JoinKeys::new)
        .unzip();
    if let Some(expr) = key_test {
        let kind = HintKind::Join;
        below[RIGHT].insert(0, Hint { expr, kind });
    }
    let inputs = plan
        .children()
        .into_iter()
        .zip(below)
        .map(|(input, hints)| push(Arc::clone(input), hints, notes_keys));
    let mut inputs: Vec<Plan> = inputs.collect::<Result<_>>()?;
    if let Some(join_keys) = join_keys {
        inputs[LEFT] = join_keys.noted_in(Arc::clone(&inputs[LEFT]))?;
    }
    replace_children_if_necessary(plan, inputs)
}

/// What a node will drop of one of its inputs, as DataFusion has it.
fn own_hint(plan: &dyn ExecutionPlan) -> Option<(usize, Hint)> {
    if let Some(filter) = plan.downcast_ref::<FilterExec>() {
        let stable = split_conjunction(filter.predicate())
            .into_iter()
            .filter(|part| !is_volatile(part));
        return Some((
            LEFT,
            Hint {
                expr: conjunction_opt(stable.cloned())?,
                kind: HintKind::Static,
            },
        ));
    }
    let (input, kind) = match plan.downcast_ref::<HashJoinExec>() {
        // The filter of a partitioned join has a case for each partition, which no index can decide.
        Some(join) if *join.partition_mode() == PartitionMode::CollectLeft => {
            (RIGHT, HintKind::JoinBounds)
        }
        None if plan.is::<SortExec>() => (LEFT, HintKind::TopK),
        _ => return None,
    };
    let expr = plan
        .dynamic_expressions_produced()
        .pop()
        .filter(|expr| !is_volatile(expr))?;
    Some((input, Hint { expr, kind }))
}

/// A hint over a node's output, as hints over its inputs.
fn lower(plan: &dyn ExecutionPlan, hint: &Hint) -> Vec<(usize, Hint)> {
    let kind = match (plan.downcast_ref::<AggregateExec>(), &hint.kind) {
        (None, kind) => kind.clone(),
        (Some(grouping), HintKind::Join | HintKind::JoinOfGroups(_))
            if grouping.limit_options().is_none() =>
        {
            HintKind::JoinOfGroups(Arc::default())
        }
        (Some(_), _) => return Vec::new(),
    };
    // With no column, nothing says which rows it is about.
    if collect_columns(&hint.expr).is_empty() {
        return Vec::new();
    }
    let join = plan.downcast_ref::<HashJoinExec>();
    let may_lose_rows = |input: &usize| match join.map(HashJoinExec::join_type) {
        None | Some(JoinType::Inner | JoinType::LeftSemi | JoinType::RightSemi) => true,
        Some(JoinType::Left | JoinType::LeftAnti | JoinType::LeftMark) => *input == LEFT,
        Some(JoinType::Right | JoinType::RightAnti | JoinType::RightMark) => *input == RIGHT,
        Some(JoinType::Full) => false,
    };
    let for_input = |input: usize| {
        let in_input = |column: &Column| match step_down(plan, column.index())? {
            (own, below) if own == input => Some(below).filter(|below| !is_volatile(below)),
            // The two keys of a pair are equal in every row that a join matches.
            (own, below) => join?.on().iter().find_map(|(left, right)| {
                let (theirs, ours) = if own == LEFT {
                    (left, right)
                } else {
                    (right, left)
                };
                let only_matches = matches!(
                    join?.join_type(),
                    JoinType::Inner | JoinType::LeftSemi | JoinType::RightSemi
                );
                (only_matches && theirs == &below).then(|| Arc::clone(ours))
            }),
        };
        Some((
            input,
            Hint {
                expr: with_columns(&hint.expr, in_input)?,
                kind: kind.clone(),
            },
        ))
    };
    (0..plan.children().len())
        .filter(may_lose_rows)
        .filter_map(for_input)
        .collect()
}
