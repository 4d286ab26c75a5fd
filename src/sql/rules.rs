//! Every rule, in the order in which it runs. A local session, a cluster's client and its scheduler
//! all take theirs from here.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use super::copy;
use super::optimizer::{
    codes, dense, distinct_keys, from_index, hints, join_sides, per_level, sort_codes,
};
use super::rewrite::rule::{Logical, LogicalRule, Physical, PhysicalRule};
use super::semantics::{
    comparisons, floats, in_order, levels, operators, ordered, overflow, row_order, summaries,
    times,
};
use super::workarounds::{
    correlated, dependencies, empty_subqueries, filtered_totals, float_top_k, grouping_sets,
    join_barriers, like, lost_orders, null_safe_joins, quantiles, ranks, recursive_terms,
    replacements, running_totals, same_names, set_operations, settings, shared_top_k, similar_to,
    simplifier, sort_keys, subqueries, to_char, total_rows, using_keys, window_keys,
};
use crate::datafusion::switches::Switches;
use crate::read::Session;

enum Step {
    Logical(&'static str, Logical),
    /// The session's own analyzer rules, which cast operands to one type.
    Coercion,
    Physical(PhysicalRule),
    /// The session's own physical rules, which choose joins and divide the work into partitions.
    Partitioning,
    /// A rule that goes among those, before the one of this name, if the session has that.
    Before(&'static str, PhysicalRule),
    After(&'static str, PhysicalRule),
}

const STEPS: &[Step] = &[
    // Every later rule reads levels from the schema.
    Step::Logical("qdata_current_levels", Logical::Whole(levels::refresh)),
    // This tells columns apart by their places in the text, which any other rewriting may lose.
    Step::Logical("qdata_using_keys", Logical::Whole(using_keys::rewrite)),
    // No rule could rewrite the expressions in a grouping set.
    Step::Logical(
        "qdata_grouping_sets",
        Logical::EachNode(grouping_sets::rewrite),
    ),
    // These need the types that the user wrote. Coercion would refuse some of them, and would turn a
    // factor into text and a date into a time that may not hold it.
    //
    // A summary is a placeholder until this puts the real function back, so it comes first.
    Step::Logical("qdata_summaries", Logical::EachNode(summaries::rewrite)),
    // This looks for a chain of filters and projections, which the next two rules turn into joins.
    Step::Logical("qdata_row_order", Logical::Whole(row_order::rewrite)),
    // These two make joins, windows and comparisons, to which all the rules below must apply.
    Step::Logical(
        "qdata_set_operations",
        Logical::EachNode(set_operations::rewrite),
    ),
    Step::Logical("qdata_subqueries", Logical::Whole(subqueries::rewrite)),
    // The subqueries that are left get their true type before any rule goes by it.
    Step::Logical(
        "qdata_empty_subqueries",
        Logical::EachNode(empty_subqueries::rewrite),
    ),
    Step::Logical("qdata_ordered_factors", Logical::EachNode(ordered::rewrite)),
    Step::Logical("qdata_times", Logical::EachNode(times::rewrite)),
    Step::Logical("qdata_periods", Logical::EachNode(operators::check_periods)),
    Step::Logical("qdata_like", Logical::EachNode(like::rewrite)),
    Step::Logical("qdata_similar_to", Logical::EachNode(similar_to::rewrite)),
    Step::Logical(
        "qdata_replacements",
        Logical::EachNode(replacements::rewrite),
    ),
    Step::Logical("qdata_to_char", Logical::EachNode(to_char::rewrite)),
    // This looks at the type of a window's key, which the rule for times may have changed.
    Step::Logical("qdata_ranks", Logical::EachNode(ranks::rewrite)),
    Step::Coercion,
    // This follows columns back to their files, which the rules below would hide.
    Step::Logical("qdata_copy", Logical::Whole(copy::rewrite)),
    // Only now is it known which operations are on floats, and which on integers of which width.
    Step::Logical("qdata_floats", Logical::EachNode(floats::rewrite)),
    // This sorts floats, which the rule above has made canonical.
    Step::Logical("qdata_quantiles", Logical::EachNode(quantiles::rewrite)),
    Step::Logical("qdata_overflow", Logical::EachNode(overflow::rewrite)),
    // This must see the casts that coercion added.
    Step::Logical("qdata_simplifier", Logical::EachNode(simplifier::rewrite)),
    Step::Logical(
        "qdata_running_totals",
        Logical::EachNode(running_totals::rewrite),
    ),
    // Two keys may have become the same through the casts above.
    Step::Logical("qdata_sort_keys", Logical::EachNode(sort_keys::rewrite)),
    // Any rule above may have wrapped the key of a grouping set, a window or a subquery in a function, so these come last.
    Step::Logical(
        "qdata_grouping_keys",
        Logical::EachNode(grouping_sets::rewrite),
    ),
    Step::Logical("qdata_window_keys", Logical::EachNode(window_keys::rewrite)),
    Step::Logical("qdata_correlated", Logical::EachNode(correlated::rewrite)),
    // These change keys and remove scans, so they come before rows are partitioned by those keys.
    // They also expect the two halves of a grouping with nothing between them.
    Step::Physical(
        PhysicalRule::new("qdata_from_index", Physical::EachNode(from_index::rewrite))
            .switched_by(|on| on.answer_from_index),
    ),
    Step::Physical(
        PhysicalRule::new("qdata_codes", Physical::EachNode(codes::rewrite))
            .switched_by(|on| on.factor_codes),
    ),
    Step::Physical(
        PhysicalRule::new("qdata_per_level", Physical::EachNode(per_level::rewrite))
            .switched_by(|on| on.filter_per_level)
            .not_on_cluster(),
    ),
    Step::Partitioning,
    // DataFusion has chosen the sides by then, and has not yet divided their rows.
    Step::After(
        "join_selection",
        PhysicalRule::new("qdata_join_sides", Physical::Whole(join_sides::rewrite))
            .switched_by(|on| on.join_sides)
            .not_on_cluster(),
    ),
    Step::Before(
        "SanityCheckPlan",
        PhysicalRule::new("qdata_lost_orders", Physical::Whole(lost_orders::rewrite)),
    ),
    // This gives a top-k a new filter, which the hints must have.
    Step::Physical(PhysicalRule::new(
        "qdata_shared_top_k",
        Physical::Whole(shared_top_k::rewrite),
    )),
    // Hints need to know which side of a join is read first, and the filters of joins and top-ks.
    Step::Physical(
        PhysicalRule::new("qdata_hints", Physical::Whole(hints::add_hints))
            .switched_by(|on| on.scan_filters),
    ),
    // The hints go by which joins have a filter, so this must follow them.
    Step::Physical(PhysicalRule::new(
        "qdata_no_join_barriers",
        Physical::EachNode(join_barriers::rewrite),
    )),
    // Hints pass through DataFusion's grouping, but not through the one that this puts in its place.
    Step::Physical(
        PhysicalRule::new("qdata_dense", Physical::EachNode(dense::rewrite))
            .switched_by(|on| on.dense_grouping)
            .not_on_cluster(),
    ),
    Step::Physical(PhysicalRule::new(
        "qdata_no_top_k_on_floats",
        Physical::EachNode(float_top_k::rewrite),
    )),
    // These follow the hints, which could not pass what they add, and which leave them fewer rows.
    Step::Physical(
        PhysicalRule::new("qdata_sort_codes", Physical::EachNode(sort_codes::rewrite))
            .switched_by(|on| on.factor_codes)
            .not_on_cluster(),
    ),
    Step::Physical(
        PhysicalRule::new(
            "qdata_distinct_keys",
            Physical::EachNode(distinct_keys::rewrite),
        )
        .switched_by(|on| on.distinct_keys)
        .not_on_cluster(),
    ),
    // Nothing may divide or merge the partitions after their order is fixed.
    Step::Physical(
        PhysicalRule::new(
            "qdata_keep_row_order",
            Physical::Whole(in_order::keep_row_order),
        )
        .not_on_cluster(),
    ),
];

/// Adds all the rules to a session.
pub(super) fn add_all(state: SessionState, session: &Session) -> Result<SessionState> {
    let mut rules: Vec<Arc<dyn AnalyzerRule + Send + Sync>> = Vec::new();
    for step in STEPS {
        match *step {
            Step::Logical(name, rewrite) => rules.push(Arc::new(LogicalRule {
                name,
                rewrite,
                session: session.clone(),
            })),
            Step::Coercion => rules.extend(state.analyzer().rules.iter().cloned()),
            Step::Physical(_) | Step::Partitioning | Step::Before(..) | Step::After(..) => {}
        }
    }
    let mut state = with_optimizers(state).with_analyzer_rules(rules).build();
    let options = state.config_mut().options_mut();
    settings::apply(options);
    // `using_keys` needs the places of columns in the text.
    options.sql_parser.collect_spans = true;
    // These run earliest of all, while SQL is turned into a plan.
    state.register_expr_planner(Arc::new(summaries::Summaries))?;
    state.register_expr_planner(Arc::new(comparisons::Comparisons(session.clone())))?;
    state.register_expr_planner(Arc::new(operators::Operators(session.clone())))?;
    state.register_relation_planner(Arc::new(dependencies::TrueDependencies))?;
    state.register_udf(ordered::level_function())?;
    Ok(state)
}

/// All that a scheduler needs, as its clients have applied the analyzer's rules.
pub(crate) fn with_optimizers(mut state: SessionState) -> SessionStateBuilder {
    let mut rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> = Vec::new();
    for step in STEPS {
        match *step {
            Step::Physical(rule) => rules.push(Arc::new(rule)),
            Step::Partitioning => {
                let theirs = state.physical_optimizers().iter().cloned();
                rules.extend(
                    theirs
                        .map(same_names::guarded)
                        .map(filtered_totals::guarded),
                );
            }
            Step::Before(name, rule) | Step::After(name, rule) => {
                if let Some(at) = rules.iter().position(|theirs| theirs.name() == name) {
                    let is_after = matches!(step, Step::After(..));
                    rules.insert(at + usize::from(is_after), Arc::new(rule));
                }
            }
            Step::Logical(..) | Step::Coercion => {}
        }
    }
    let options = state.config_mut().options_mut();
    let switches = Switches::of(options);
    options.extensions.insert(switches);
    let optimizers = state
        .optimizers()
        .iter()
        .cloned()
        .map(null_safe_joins::guarded)
        .map(total_rows::guarded)
        .flat_map(dependencies::guarded)
        .chain([Arc::new(recursive_terms::RecursiveTerms) as _])
        .collect();
    let session_id = state.session_id().to_owned();
    SessionStateBuilder::new_from_existing(state)
        .with_session_id(session_id)
        .with_optimizer_rules(optimizers)
        .with_physical_optimizer_rules(rules)
}

/// The helper that `helper::encode` wrote, if the name is a helper's, or else our function of that name.
#[cfg(feature = "ballista")]
pub(crate) fn decode_helper(
    name: &str,
    bytes: &[u8],
) -> Option<Result<Arc<datafusion::logical_expr::ScalarUDF>>> {
    let kernels = [
        floats::KERNELS,
        ordered::KERNELS,
        overflow::KERNELS,
        times::KERNELS,
        operators::KERNELS,
        super::semantics::durations::KERNELS,
        super::semantics::unions::KERNELS,
        quantiles::KERNELS,
        empty_subqueries::KERNELS,
        replacements::KERNELS,
        similar_to::KERNELS,
        simplifier::KERNELS,
        subqueries::KERNELS,
        to_char::KERNELS,
    ]
    .concat();
    match kernels.into_iter().find(|kernel| kernel.name == name) {
        Some(kernel) => Some(super::rewrite::helper::decode(kernel, bytes)),
        None => super::functions::computed()
            .find(|function| function.name() == name)
            .map(|function| Ok(function.into())),
    }
}
