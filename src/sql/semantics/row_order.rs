//! R's row order, where the plan itself has to say it: in a window without `ORDER BY`, beside a
//! subquery, under an inner `LIMIT`, and on a cluster.
//!
//! The scan gets a hidden column of row numbers, and the window or the result is ordered by that.
//! The scan declares that it is in this order, so it is merged and not sorted. A plain filter in one
//! process needs none of this: see `in_order`. A cluster cannot number the rows of other formats.

use std::sync::Arc;

use datafusion::common::Column;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::datasource::listing::ListingTable;
use datafusion::datasource::{MemTable, TableProvider, provider_as_source, source_as_provider};
use datafusion::error::Result;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, Projection, Sort, SortExpr, TableScan, Window,
    WindowFrameUnits,
};

use super::numbered::NumberedTable;
use crate::datafusion::QdataTable;
use crate::datafusion::session::is_cluster;
use crate::read::ROW_NUMBER;
use crate::text::TextTable;
use crate::util::scope::warn_once;
use crate::{Warning, WarningKind};

/// Without `ORDER BY`, all rows tie in these, and R's order would break the tie.
const RANKS: [&str; 4] = ["rank", "dense_rank", "percent_rank", "cume_dist"];
/// Over a whole partition, these need no order.
const TOTALS: [&str; 5] = ["sum", "avg", "count", "min", "max"];

pub(crate) fn rewrite(plan: LogicalPlan, options: &ConfigOptions) -> Result<LogicalPlan> {
    if matches!(plan, LogicalPlan::Copy(_) | LogicalPlan::Analyze(_)) {
        return Ok(plan
            .map_children(|query| rewrite(query, options).map(Transformed::yes))?
            .data);
    }
    let on_cluster = is_cluster(options);
    let chain_of = |plan: &LogicalPlan| {
        Chain::of(plan).filter(|chain| !on_cluster || chain.source == Source::R)
    };
    let chain = chain_of(&plan);
    let is_sorted = chain.is_some_and(|chain| chain.is_unordered(on_cluster));
    if chain.is_some_and(|chain| !chain.has_window) && !is_sorted {
        return Ok(plan);
    }
    let plan = plan.transform_up_with_subqueries(|node| match node.inputs().first().and_then(|input| Chain::of(input)) {
        Some(input) if !on_cluster || input.source == Source::R => order_input(node, input),
        Some(_) if matches!(&node, LogicalPlan::Window(window) if window.window_expr.iter().any(needs_order)) => {
            let message = "on a cluster, only R's files keep their order in a window or a seeded sample; add an ORDER BY to the window, or run the query locally";
            warn_once(Warning::new(WarningKind::Query, message));
            Ok(Transformed::no(node))
        }
        _ => Ok(Transformed::no(node)),
    })?;
    if is_sorted {
        in_row_order(plan.data)
    } else {
        Ok(plan.data)
    }
}

/// What a scan reads.
#[derive(Clone, Copy, Default, PartialEq)]
enum Source {
    #[default]
    R,
    /// Parquet, Arrow or text.
    OtherFiles,
    Memory,
}

impl Source {
    /// `None` for a table whose rows have no order that we know of.
    fn of(scan: &TableScan) -> Option<Self> {
        let table = source_as_provider(&scan.source).ok()?;
        let is_other =
            table.is::<ListingTable>() || table.is::<TextTable>() || table.is::<NumberedTable>();
        [
            (table.is::<QdataTable>(), Self::R),
            (is_other, Self::OtherFiles),
            (table.is::<MemTable>(), Self::Memory),
        ]
        .into_iter()
        .find_map(|(is_it, source)| is_it.then_some(source))
    }
}

/// What lies between a plan and the one scan whose rows it passes on.
#[derive(Clone, Copy, Default)]
struct Chain {
    source: Source,
    has_filter: bool,
    has_limit: bool,
    has_subquery: bool,
    has_window: bool,
    has_unordered_window: bool,
}

impl Chain {
    fn of(plan: &LogicalPlan) -> Option<Self> {
        let mut chain = match plan {
            LogicalPlan::TableScan(scan) => {
                return Source::of(scan).map(|source| Self {
                    source,
                    ..Self::default()
                });
            }
            LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Window(_) => Self::of(plan.inputs()[0])?,
            LogicalPlan::Sort(sort)
                if sort.expr.iter().all(|key| {
                    key.expr
                        .try_as_col()
                        .is_some_and(|key| key.name == ROW_NUMBER)
                }) =>
            {
                Self::of(&sort.input)?
            }
            _ => return None,
        };
        chain.has_filter |= matches!(plan, LogicalPlan::Filter(_));
        chain.has_limit |= matches!(plan, LogicalPlan::Limit(_));
        if let LogicalPlan::Window(window) = plan {
            chain.has_window = true;
            chain.has_unordered_window |= window
                .window_expr
                .iter()
                .filter_map(window_call)
                .any(|call| call.params.order_by.is_empty());
        }
        let found = plan.apply_subqueries(|_| Ok(TreeNodeRecursion::Stop));
        chain.has_subquery |= matches!(found, Ok(TreeNodeRecursion::Stop));
        Some(chain)
    }

    /// A bare `LIMIT` is done by the scan itself.
    fn is_only_first_rows(self) -> bool {
        self.has_limit && !self.has_filter
    }

    fn is_unordered(self, on_cluster: bool) -> bool {
        // DataFusion deals out the batches of a table in memory, and limits a folder before it sorts the files.
        let is_shuffled =
            self.source == Source::Memory || (self.source == Source::OtherFiles && self.has_limit);
        (is_shuffled && !self.has_window)
            || self.has_subquery
            || self.has_unordered_window
            || (on_cluster && !self.has_window && !self.is_only_first_rows())
    }
}

fn window_call(expr: &Expr) -> Option<&WindowFunction> {
    match expr {
        Expr::WindowFunction(call) => Some(call),
        Expr::Alias(alias) => window_call(&alias.expr),
        _ => None,
    }
}

fn needs_order(expr: &Expr) -> bool {
    window_call(expr).is_some_and(|call| {
        let (name, frame) = (call.fun.name(), &call.params.window_frame);
        let is_total = TOTALS.contains(&name)
            && frame.start_bound.is_unbounded()
            && frame.end_bound.is_unbounded();
        call.params.order_by.is_empty()
            && frame.units == WindowFrameUnits::Rows
            && !is_total
            && !RANKS.contains(&name)
    })
}

/// Orders the rows that reach a window or a limit.
fn order_input(plan: LogicalPlan, input: Chain) -> Result<Transformed<LogicalPlan>> {
    match &plan {
        LogicalPlan::Window(window) if window.window_expr.iter().any(needs_order) => {
            keeping_columns(&plan, order_window(window)?).map(Transformed::yes)
        }
        LogicalPlan::Limit(_)
            if input.has_filter || input.has_unordered_window || input.source != Source::R =>
        {
            plan.map_children(|input| in_row_order(input).map(Transformed::yes))
        }
        _ => Ok(Transformed::no(plan)),
    }
}

fn order_window(window: &Window) -> Result<LogicalPlan> {
    let mut plan = numbered(window.input.as_ref().clone())?;
    let key = row_key(&plan)?;
    let (ordered, others): (Vec<Expr>, Vec<Expr>) =
        window.window_expr.iter().cloned().partition(needs_order);
    let ordered = ordered.into_iter().map(|expr| {
        let (table, name) = expr.qualified_name();
        let mut call = expr.unalias();
        if let Expr::WindowFunction(call) = &mut call {
            call.params.order_by = vec![key.clone()];
        }
        call.alias_qualified(table, name)
    });
    // The calls of one node must have the same keys.
    for calls in [ordered.collect(), others]
        .into_iter()
        .filter(|calls| !calls.is_empty())
    {
        plan = LogicalPlan::Window(Window::try_new(calls, Arc::new(plan))?);
    }
    Ok(plan)
}

fn in_row_order(plan: LogicalPlan) -> Result<LogicalPlan> {
    let input = numbered(plan.clone())?;
    let sort = Sort {
        expr: vec![row_key(&input)?],
        input: Arc::new(input),
        fetch: None,
    };
    keeping_columns(&plan, LogicalPlan::Sort(sort))
}

/// `rewritten`, with just the columns of `original`.
fn keeping_columns(original: &LogicalPlan, rewritten: LogicalPlan) -> Result<LogicalPlan> {
    let columns = original
        .schema()
        .columns()
        .into_iter()
        .map(Expr::Column)
        .collect();
    Projection::try_new(columns, Arc::new(rewritten)).map(LogicalPlan::Projection)
}

fn row_key(plan: &LogicalPlan) -> Result<SortExpr> {
    let column = Column::from(
        plan.schema()
            .qualified_field_with_unqualified_name(ROW_NUMBER)?,
    );
    Ok(Expr::Column(column).sort(true, false))
}

/// A chain, with the row numbers among its columns.
fn numbered(plan: LogicalPlan) -> Result<LogicalPlan> {
    if plan.schema().has_column_with_unqualified_name(ROW_NUMBER) {
        return Ok(plan);
    }
    if let LogicalPlan::TableScan(scan) = &plan
        && let Some(table) = with_row_numbers(scan)
    {
        let position = scan.source.schema().fields().len();
        let projection = scan
            .projection
            .as_ref()
            .map(|columns| [&columns[..], &[position]].concat());
        let (name, source) = (scan.table_name.clone(), provider_as_source(table));
        return LogicalPlanBuilder::scan_with_filters_fetch(
            name,
            source,
            projection,
            scan.filters.clone(),
            scan.fetch,
        )?
        .build();
    }
    let mut plan = plan
        .map_children(|input| numbered(input).map(Transformed::yes))?
        .data;
    if let LogicalPlan::Projection(projection) = &mut plan {
        projection.expr.push(row_key(&projection.input)?.expr);
    }
    plan.recompute_schema()
}

fn with_row_numbers(scan: &TableScan) -> Option<Arc<dyn TableProvider>> {
    let table = source_as_provider(&scan.source).ok()?;
    Some(match table.downcast_ref::<QdataTable>() {
        Some(files) => Arc::new(files.with_row_numbers()),
        None => Arc::new(NumberedTable::new(table)),
    })
}
