//! What makes SQL give R's answer, where DataFusion's defaults would not. `docs/r-users.md` has the rules.
//!
//! Each rule is one file, with a test in `tests/it/answers.rs`. They run at four points:
//!
//! | When | Sees | Rules |
//! | --- | --- | --- |
//! | SQL is planned | one expression | what has no type without help, and what a view must keep |
//! | before types are coerced | what the user wrote | [`summaries`], [`ordered`], [`times`], [`like`], [`ranks`], [`row_order`] |
//! | after that | one type on both sides | [`floats`], [`overflow`], [`correlated`] |
//! | in the physical plan | operators | [`float_top_k`], [`in_order`] |
//!
//! The rules share three mechanisms: [`operands`] finds the values that are compared with each
//! other, [`calls`] rewrites aggregates, and a [`helper`] is a function that only a rule calls.

mod calls;
mod correlated;
mod float_top_k;
mod floats;
mod helper;
mod in_order;
mod like;
mod operands;
mod ordered;
mod overflow;
mod ranks;
mod row_order;
mod summaries;
mod times;

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{FunctionRegistry, SessionState, SessionStateBuilder};
use datafusion::logical_expr::LogicalPlan;
#[cfg(feature = "ballista")]
use datafusion::logical_expr::ScalarUDF;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::optimizer::AnalyzerRule;
use datafusion::sql::sqlparser::ast::BinaryOperator;

use self::operands::{Usage, convert_together, refreshed};

#[cfg(feature = "ballista")]
pub(crate) use self::float_top_k::NoTopKOnFloats;
pub(super) use self::floats::{is_float_key, without_canonical};
#[cfg(feature = "ballista")]
pub(crate) use self::helper::encode as encode_helper;

/// Rewrites one node of a plan, whose inputs have been rewritten.
type Rewrite = fn(LogicalPlan) -> Result<Transformed<LogicalPlan>>;

#[derive(Debug)]
struct NodeRule(&'static str, Rewrite);

pub(super) fn add_to(state: SessionState) -> Result<SessionState> {
    let rule = |name, rewrite: Rewrite| {
        Arc::new(NodeRule(name, rewrite)) as Arc<dyn AnalyzerRule + Send + Sync>
    };
    let mut rules = vec![
        rule("qdata_summaries", summaries::rewrite),
        rule("qdata_ordered_factors", ordered::rewrite),
        rule("qdata_times", times::rewrite),
        rule("qdata_like", like::rewrite),
        rule("qdata_ranks", ranks::rewrite),
        Arc::new(row_order::RowOrder),
    ];
    rules.extend(state.analyzer().rules.iter().cloned());
    rules.extend([
        rule("qdata_floats", floats::rewrite),
        rule("qdata_overflow", overflow::rewrite),
        rule("qdata_correlated", correlated::rewrite),
    ]);
    let session_id = state.session_id().to_owned();
    let mut state = SessionStateBuilder::new_from_existing(state)
        .with_session_id(session_id)
        .with_analyzer_rules(rules)
        .with_physical_optimizer_rule(Arc::new(float_top_k::NoTopKOnFloats))
        .with_physical_optimizer_rule(Arc::new(in_order::KeepRowOrder))
        .build();
    state.register_expr_planner(Arc::new(summaries::Summaries))?;
    state.register_expr_planner(Arc::new(Comparisons))?;
    state.register_udf(ordered::level_function())?;
    Ok(state)
}

/// The helper that `encode_helper` wrote, if the name is a helper's.
#[cfg(feature = "ballista")]
pub(crate) fn decode_helper(name: &str, bytes: &[u8]) -> Option<Result<Arc<ScalarUDF>>> {
    let kernels = [
        floats::KERNELS,
        ordered::KERNELS,
        overflow::KERNELS,
        times::KERNELS,
    ]
    .concat();
    let kernel = kernels.into_iter().find(|kernel| kernel.name == name)?;
    Some(helper::decode(kernel, bytes))
}

impl AnalyzerRule for NodeRule {
    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        // Schemas are costly for wide tables, and stay right until something changes.
        let mut has_changed = false;
        let rewritten = plan.transform_up_with_subqueries(|node| {
            let node = self.1(if has_changed { refreshed(node)? } else { node })?;
            has_changed |= node.transformed;
            Ok(Transformed::new_transformed(node.data, has_changed))
        });
        Ok(rewritten?.data)
    }

    fn name(&self) -> &str {
        self.0
    }
}

/// Compares times and ordered factors while SQL is planned. Some of those pairs have no type in
/// common until then, and a view's types are coerced before any rule of ours sees it.
#[derive(Debug)]
struct Comparisons;

impl ExprPlanner for Comparisons {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let usage = match raw.op {
            BinaryOperator::Eq | BinaryOperator::NotEq => Usage::Equality,
            BinaryOperator::Lt
            | BinaryOperator::LtEq
            | BinaryOperator::Gt
            | BinaryOperator::GtEq => Usage::Inequality,
            BinaryOperator::Minus => Usage::Difference,
            _ => return Ok(PlannerResult::Original(raw)),
        };
        let RawBinaryExpr {
            op,
            mut left,
            mut right,
        } = raw;
        convert_together(usage, [&mut left, &mut right], schema, ordered::convert)?;
        convert_together(usage, [&mut left, &mut right], schema, times::convert)?;
        Ok(PlannerResult::Original(RawBinaryExpr { op, left, right }))
    }
}
