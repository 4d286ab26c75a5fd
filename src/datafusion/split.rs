//! Divides a scan's rows among partitions.

use std::ops::Range;
use std::sync::Arc;

use crate::read::Member;

/// A partition holds one or two MiB for each column. Where that would come to more columns than
/// this, there are fewer partitions, whose columns are decoded in parallel.
const MAX_OPEN_COLUMNS: usize = 128;
/// More cores may have more in all: this many each.
const OPEN_COLUMNS_PER_CORE: usize = 16;
/// A file is not cut into pieces of fewer batches than this.
const MIN_BATCHES: usize = 8;

/// A range of rows of one file.
#[derive(Clone)]
pub(crate) struct Unit {
    pub member: Arc<Member>,
    pub rows: Range<usize>,
    /// Whether the file's units together have all its rows.
    pub all_rows: bool,
}

impl Unit {
    pub(super) fn of(member: &Arc<Member>, ranges: Vec<Range<usize>>) -> impl Iterator<Item = Self> {
        let unit =
            |rows: Range<usize>| Self { member: Arc::clone(member), all_rows: rows.len() == member.plan.rows, rows };
        ranges.into_iter().filter(|rows| !rows.is_empty()).map(unit)
    }
}

pub(super) fn first_rows(units: Vec<Unit>, mut limit: usize) -> Vec<Unit> {
    let cut = |mut unit: Unit| {
        unit.all_rows &= limit >= unit.rows.len();
        unit.rows.end = unit.rows.start + limit.min(unit.rows.len());
        limit -= unit.rows.len();
        (!unit.rows.is_empty()).then_some(unit)
    };
    units.into_iter().map_while(cut).collect()
}

/// At least one group, and at most `partitions`. Joined, they have the units' rows in order.
pub(super) fn split(units: Vec<Unit>, partitions: usize, columns: usize, batch_size: usize) -> Vec<Vec<Unit>> {
    let rows: usize = units.iter().map(|unit| unit.rows.len()).sum();
    let min_rows = batch_size.saturating_mul(MIN_BATCHES).max(1);
    let partitions = partitions
        .min(MAX_OPEN_COLUMNS.max(partitions.saturating_mul(OPEN_COLUMNS_PER_CORE)) / columns.max(1))
        .min((rows / min_rows).max(units.len()))
        .max(1);
    let share = rows.div_ceil(partitions);
    let (mut groups, mut placed) = (vec![Vec::new()], 0);
    for mut unit in units {
        while !unit.rows.is_empty() {
            if placed >= share * groups.len() && groups.len() < partitions {
                groups.push(Vec::new());
            }
            // R's own serialization can only be read from its start.
            let can_cut =
                unit.member.document.layout.is_some() && unit.rows.len() >= min_rows && groups.len() < partitions;
            let room = (share * groups.len()).saturating_sub(placed).max(1);
            let end = if can_cut { unit.rows.end.min(unit.rows.start + room) } else { unit.rows.end };
            placed += end - unit.rows.start;
            let last = groups.len() - 1;
            groups[last].push(Unit { rows: unit.rows.start..end, ..unit.clone() });
            unit.rows.start = end;
        }
    }
    groups
}
