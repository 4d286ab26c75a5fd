//! Drops rows inside a scan that an operator above it would drop anyway.
//!
//! Such a filter is a hint: the operator still applies it in full, so the scan may use it on any rows
//! or on none. Using it saves decoding the other columns of the rows that fail, and costs a second test
//! of those that pass. So a hint that lets most rows through is left out of the next batches.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions};
use arrow_buffer::{BooleanBuffer, BooleanBufferBuilder};
use arrow_schema::{Schema, SchemaRef};
use arrow_select::filter::{filter, prep_null_mask_filter};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result as PlanResult;
use datafusion::physical_expr::expressions::{Column, lit};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};
use datafusion::physical_expr_common::physical_expr::{
    snapshot_generation, snapshot_physical_expr,
};
use datafusion::physical_plan::metrics::Count;

use super::predicate::translate;
use crate::formats::ZONE_ROWS;
use crate::read::{Pruner, Request, RowFilter, RowMask, TableFile};
use crate::{Error, Result};

/// A query's own filter is cheap to apply above, so here it pays only if this share of rows or less passes.
const STATIC_SHARE: f64 = 0.1;
/// A row that a join or a top-k does not need costs more.
const DYNAMIC_SHARE: f64 = 0.5;
/// Below this share, it is faster to copy the rows that are left than to test the others too.
const COMPACT_SHARE: f64 = 0.4;
/// The same for a test of numbers, which costs less than a copy.
const COMPACT_NUMBERS_SHARE: f64 = 0.05;
/// The most batches for which a hint that did not pay is left untried.
const LONGEST_REST: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Hint {
    /// Over the scan's columns.
    pub expr: Arc<dyn PhysicalExpr>,
    pub kind: HintKind,
}

#[derive(Clone, Debug)]
pub(crate) enum HintKind {
    /// A filter of the query.
    Static,
    /// The range of the keys on the other side of a join, or a few of them. It is only for the index.
    JoinBounds,
    /// Those keys.
    Join,
    /// The same, beyond a grouping. An aggregate of part of a group might fail where that of all of it
    /// would not, so this is used on all rows or on none. The first batch decides for every partition.
    JoinOfGroups(Arc<OnceLock<bool>>),
    /// The last of the rows that a top-k holds. It tightens as the scan goes on.
    TopK,
}

/// One condition, over only the columns that it names.
struct Test {
    expr: Arc<dyn PhysicalExpr>,
    columns: Vec<usize>,
    schema: SchemaRef,
}

impl Test {
    fn new(expr: &Arc<dyn PhysicalExpr>, schema: &Schema) -> PlanResult<Self> {
        let mut columns = Vec::from_iter(collect_columns(expr).iter().map(Column::index));
        columns.sort_unstable();
        let renumbered = Arc::clone(expr).transform_up(|part| {
            let Some(column) = part.downcast_ref::<Column>() else {
                return Ok(Transformed::no(part));
            };
            let own = columns.partition_point(|&known| known < column.index());
            Ok(Transformed::yes(
                Arc::new(Column::new(column.name(), own)) as _
            ))
        });
        Ok(Self {
            expr: renumbered?.data,
            schema: schema.project(&columns)?.into(),
            columns,
        })
    }

    fn evaluate(&self, arrays: Vec<ArrayRef>, rows: usize) -> PlanResult<BooleanBuffer> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), arrays, &options)?;
        let outcomes = arrow_cast::cast(
            &self.expr.evaluate(&batch)?.into_array(rows)?,
            &arrow_schema::DataType::Boolean,
        )?;
        Ok(match outcomes.null_count() {
            0 => outcomes.as_boolean().values().clone(),
            _ => prep_null_mask_filter(outcomes.as_boolean())
                .values()
                .clone(),
        })
    }

    /// Those of the `kept` rows that pass.
    fn narrow(&self, arrays: Vec<ArrayRef>, kept: &BooleanBuffer) -> PlanResult<BooleanBuffer> {
        let count = kept.count_set_bits();
        let share = match arrays.iter().all(|array| array.data_type().is_primitive()) {
            true => COMPACT_NUMBERS_SHARE,
            false => COMPACT_SHARE,
        };
        if count as f64 > share * kept.len() as f64 {
            return Ok(&self.evaluate(arrays, kept.len())? & kept);
        }
        let mask = BooleanArray::new(kept.clone(), None);
        let compact = arrays.iter().map(|array| filter(array, &mask));
        let outcomes = self.evaluate(compact.collect::<Result<_, _>>()?, count)?;
        let mut passed = BooleanBufferBuilder::new(kept.len());
        passed.append_n(kept.len(), false);
        let rows = Vec::from_iter(kept.set_indices_u32());
        for number in outcomes.set_indices() {
            passed.set_bit(rows[number] as usize, true);
        }
        Ok(passed.finish())
    }
}

/// A hint, as one scan uses it.
struct Stage {
    hint: Hint,
    generation: Option<u64>,
    tests: Vec<Test>,
    /// Which zones may pass, and the zone and generation at which that was decided.
    zones: Option<BooleanBuffer>,
    zones_decided: Option<(usize, Option<u64>)>,
    /// For how many more batches it is left out, and for how many it was the last time.
    rest: usize,
    last_rest: usize,
}

impl Stage {
    fn is_static(&self) -> bool {
        matches!(self.hint.kind, HintKind::Static)
    }

    fn refresh(&mut self, schema: &Schema) -> PlanResult<()> {
        let generation = Some(snapshot_generation(&self.hint.expr));
        if generation != std::mem::replace(&mut self.generation, generation) {
            let current = snapshot_physical_expr(Arc::clone(&self.hint.expr))?;
            let conditions = split_conjunction(&current)
                .into_iter()
                .filter(|part| **part != lit(true));
            self.tests = conditions
                .map(|part| Test::new(part, schema))
                .collect::<PlanResult<_>>()?;
        }
        Ok(())
    }

    /// Whether the index shows that none of these rows passes.
    fn rules_out(&mut self, rows: &Range<usize>, file: &TableFile, request: &Request) -> bool {
        let zones = rows.start / ZONE_ROWS..rows.end.div_ceil(ZONE_ROWS);
        let is_outdated = self
            .zones_decided
            .is_none_or(|(zone, generation)| zone != zones.start && generation != self.generation);
        if is_outdated && !self.tests.is_empty() {
            let decide = || {
                let current = snapshot_physical_expr(Arc::clone(&self.hint.expr)).ok()?;
                let pruner = Pruner::for_host(
                    &translate(&current, &request.schema),
                    Arc::clone(&request.schema),
                );
                Some(
                    pruner
                        .with_positions(Arc::clone(&request.columns))
                        .zones(file),
                )
            };
            (self.zones, self.zones_decided) = (decide(), Some((zones.start, self.generation)));
        }
        self.zones
            .as_ref()
            .is_some_and(|may_pass| may_pass.slice(zones.start, zones.len()).count_set_bits() == 0)
    }

    fn is_due(&mut self) -> bool {
        match &self.hint.kind {
            HintKind::JoinBounds => false,
            HintKind::JoinOfGroups(is_used) if self.tests.is_empty() => {
                // The join is not ready, and these rows pass untested.
                is_used.get_or_init(|| false);
                false
            }
            _ if self.tests.is_empty() => false,
            HintKind::JoinOfGroups(is_used) => is_used.get() != Some(&false),
            _ if self.rest > 0 => {
                self.rest -= 1;
                false
            }
            _ => true,
        }
    }

    /// Records whether the hint dropped enough rows, and returns whether to use its result for this batch.
    fn judge(&mut self, has_paid: bool) -> bool {
        if let HintKind::JoinOfGroups(is_used) = &self.hint.kind {
            return *is_used.get_or_init(|| has_paid);
        }
        self.last_rest = if has_paid {
            0
        } else {
            LONGEST_REST.min(2 * self.last_rest + 1)
        };
        self.rest = self.last_rest;
        true
    }
}

/// Which hints are tried on the index.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Pruning {
    Off,
    /// The query's own filters were tried when the scan was planned.
    DynamicHints,
    AllHints,
}

pub(super) struct HintFilter {
    stages: Vec<Stage>,
    file: Arc<TableFile>,
    request: Request,
    pruning: Pruning,
    rows_left_out: Count,
}

impl HintFilter {
    pub fn new(
        hints: &[Hint],
        file: Arc<TableFile>,
        request: Request,
        pruning: Pruning,
        rows_left_out: Count,
    ) -> Self {
        let stage = |hint: &Hint| Stage {
            hint: hint.clone(),
            generation: None,
            tests: Vec::new(),
            zones: None,
            zones_decided: None,
            rest: 0,
            last_rest: 0,
        };
        let mut stages = Vec::from_iter(hints.iter().map(stage));
        // A query's own filters are the cheapest.
        stages.sort_by_key(|stage| !stage.is_static());
        Self {
            stages,
            file,
            request,
            pruning,
            rows_left_out,
        }
    }

    /// Whether the index shows that no hint leaves any of these rows.
    pub fn rules_out(&mut self, rows: &Range<usize>) -> bool {
        let is_indexed = self.file.opened.statistics().is_some();
        let mut is_ruled_out = false;
        for stage in &mut self.stages {
            if stage.refresh(&self.request.schema).is_err() {
                stage.tests.clear();
            }
            let may_prune = match &stage.hint.kind {
                HintKind::Static => self.pruning == Pruning::AllHints,
                HintKind::Join | HintKind::JoinOfGroups(_) => false,
                HintKind::JoinBounds | HintKind::TopK => self.pruning != Pruning::Off,
            };
            is_ruled_out |=
                is_indexed && may_prune && stage.rules_out(rows, &self.file, &self.request);
        }
        self.rows_left_out
            .add(if is_ruled_out { rows.len() } else { 0 });
        is_ruled_out
    }
}

impl RowFilter for HintFilter {
    fn test(
        &mut self,
        rows: Range<usize>,
        column: &mut dyn FnMut(usize) -> Result<ArrayRef>,
    ) -> Result<RowMask> {
        if self.rules_out(&rows) {
            return Ok(RowMask::None);
        }
        // While a join's or a top-k's hint is in use, each row that the query's own filter drops saves
        // that test too, so the filter pays sooner.
        let is_dynamic_in_use = |stage: &Stage| {
            !matches!(stage.hint.kind, HintKind::Static | HintKind::JoinBounds)
                && !stage.tests.is_empty()
                && stage.last_rest == 0
        };
        let static_share = if self.stages.iter().any(is_dynamic_in_use) {
            COMPACT_SHARE
        } else {
            STATIC_SHARE
        };
        let (mut kept, mut is_binding) = (BooleanBuffer::new_set(rows.len()), false);
        for stage in self.stages.iter_mut() {
            let before = kept.count_set_bits();
            if before == 0 || !stage.is_due() {
                continue;
            }
            let is_of_groups = matches!(stage.hint.kind, HintKind::JoinOfGroups(_));
            let mut passed = kept.clone();
            for test in &stage.tests {
                if passed.count_set_bits() == 0 {
                    break;
                }
                let arrays = test
                    .columns
                    .iter()
                    .map(|&position| column(position))
                    .collect::<Result<_>>()?;
                match test.narrow(arrays, &passed) {
                    Ok(narrowed) => passed = narrowed,
                    Err(error) if is_of_groups => return Err(Error::invalid(error)),
                    // The operator above may never come to the row that failed.
                    Err(_) => {}
                }
            }
            let share = if stage.is_static() {
                static_share
            } else {
                DYNAMIC_SHARE
            };
            if stage.judge(passed.count_set_bits() as f64 <= share * before as f64) {
                (kept, is_binding) = (passed, is_binding || is_of_groups);
            }
        }
        let count = kept.count_set_bits();
        if count == rows.len() || (!is_binding && count as f64 > DYNAMIC_SHARE * rows.len() as f64)
        {
            return Ok(RowMask::All);
        }
        self.rows_left_out.add(rows.len() - count);
        Ok(if count == 0 {
            RowMask::None
        } else {
            RowMask::Some(BooleanArray::new(kept, None))
        })
    }
}
