//! Divides a scan's rows among partitions.

use super::prune::RowRange;

/// A partition holds one or two MiB for each column. Where that would come to more columns than
/// this, there are fewer partitions, whose columns are decoded in parallel.
const MAX_OPEN_COLUMNS: usize = 128;
/// More cores may have more in all: this many each.
const OPEN_COLUMNS_PER_CORE: usize = 16;
/// A file is not cut into pieces of fewer batches than this.
const MIN_BATCHES: usize = 8;

#[cfg(feature = "datafusion")]
pub(crate) fn first_rows(ranges: Vec<RowRange>, mut limit: usize) -> Vec<RowRange> {
    let cut = |mut range: RowRange| {
        range.all_rows &= limit >= range.rows.len();
        range.rows.end = range.rows.start + limit.min(range.rows.len());
        limit -= range.rows.len();
        (!range.rows.is_empty()).then_some(range)
    };
    ranges.into_iter().map_while(cut).collect()
}

/// At least one group, and at most `partitions`. Joined, they have the ranges' rows in order.
///
/// On a cluster a file is cut only if each process can reach its rows without a pass over the others.
pub(crate) fn split(
    ranges: Vec<RowRange>,
    partitions: usize,
    columns: usize,
    batch_size: usize,
    on_cluster: bool,
) -> Vec<Vec<RowRange>> {
    let rows: usize = ranges.iter().map(|range| range.rows.len()).sum();
    let min_rows = batch_size.saturating_mul(MIN_BATCHES).max(1);
    let partitions = partitions
        .min(
            MAX_OPEN_COLUMNS.max(partitions.saturating_mul(OPEN_COLUMNS_PER_CORE)) / columns.max(1),
        )
        .min((rows / min_rows).max(ranges.len()))
        .max(1);
    let share = rows.div_ceil(partitions);
    let (mut groups, mut placed) = (vec![Vec::new()], 0);
    for mut range in ranges {
        while !range.rows.is_empty() {
            if placed >= share * groups.len() && groups.len() < partitions {
                groups.push(Vec::new());
            }
            let can_cut = (!on_cluster || range.file.opened.reader.opens_without_a_pass())
                && range.rows.len() >= min_rows
                && groups.len() < partitions;
            let room = (share * groups.len()).saturating_sub(placed).max(1);
            let end = if can_cut {
                range.rows.end.min(range.rows.start + room)
            } else {
                range.rows.end
            };
            placed += end - range.rows.start;
            let last = groups.len() - 1;
            groups[last].push(RowRange {
                rows: range.rows.start..end,
                ..range.clone()
            });
            range.rows.start = end;
        }
    }
    groups
}
