//! The statistics that an index holds.

use std::ops::Range;

use arrow_array::Array;
use bytes::Bytes;
use rayon::prelude::*;

use crate::convert::Levels;
use crate::formats::{VectorStats, ZONE_ROWS, ZoneStats};
use crate::model::{Cursor, Node, Purpose, RType, Selection, Strings};
use crate::read::extremes::{Extremes, NumberKind};
use crate::read::open_file::OpenFile;
use crate::read::options::ReadOptions;
use crate::{ErrorKind, Result};

/// Longer bounds are cut, which only widens them.
pub(super) const MAX_BOUND_LEN: usize = 48;
/// Under the first level of lists, shorter vectors are taken for the elements of list columns.
const MIN_NESTED_LEN: usize = 4096;

/// Statistics for every vector that some `object` path could make a column of.
pub(super) fn collect(opened: &OpenFile) -> Result<Vec<VectorStats>> {
    let mut vectors = Vec::new();
    let root = opened.reader.root();
    match opened.reader.is_workspace() {
        true => root
            .elements()
            .for_each(|object| find_columns(object, 0, &mut vectors)),
        false => find_columns(root, 0, &mut vectors),
    }
    vectors.sort_by_key(|vector| vector.id);
    // Neighbours share a cursor, as they often share a block.
    let run = vectors
        .len()
        .div_ceil(8 * rayon::current_num_threads())
        .max(1);
    let runs = vectors.par_chunks(run).map(|vectors| {
        let (mut lookups, mut previous, mut found) = (opened.lookups()?, None, Vec::new());
        for &vector in vectors {
            let mut cursor = opened.cursor_for(
                &[Selection::Elements(vector.id, 0..vector.len())],
                Purpose::LoneScan,
            )?;
            match vector_stats(vector, &mut lookups, &mut cursor) {
                Err(error) if error.kind() == ErrorKind::Conversion => {}
                stats => found.extend(stats?),
            }
            previous.replace(cursor);
        }
        Ok(found)
    });
    Ok(runs
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect())
}

fn find_columns<'t>(node: Node<'t>, depth: usize, out: &mut Vec<Node<'t>>) {
    let is_column = depth == 0 || node.len() >= MIN_NESTED_LEN;
    out.extend((node.is_atomic() && is_column).then_some(node));
    if depth == 0 && node.attribute("row.names").is_some() {
        out.extend(
            node.elements()
                .filter(|column| column.is_atomic() && column.len() < MIN_NESTED_LEN),
        );
    }
    node.elements()
        .for_each(|element| find_columns(element, depth + 1, out));
}

fn vector_stats(
    vector: Node<'_>,
    lookups: &mut Cursor,
    cursor: &mut Cursor,
) -> Result<Option<VectorStats>> {
    if matches!(vector.r_type(), RType::Complex | RType::Raw) {
        return Ok(None);
    }
    let object = vector.classed(lookups)?;
    let levels = match object.factor_levels()? {
        Some(levels) => Some(Levels::read(
            levels,
            ReadOptions::new().settings()?,
            lookups,
        )?),
        None => None,
    };
    let kind = NumberKind::of(&object);
    let zone = |rows: Range<usize>| match (&levels, kind) {
        (Some(levels), _) => factor_zone(&cursor.read(vector, rows)?, levels),
        (None, Some(kind)) => Ok(Extremes::of(kind, cursor.numbers(vector, rows)?).into_zone(kind)),
        (None, None) => text_zone(vector, rows, cursor),
    };
    let zones = (0..vector.len())
        .step_by(ZONE_ROWS)
        .map(|start| start..vector.len().min(start + ZONE_ROWS));
    Ok(Some(VectorStats {
        vector: vector.id,
        zones: zones.map(zone).collect::<Result<_>>()?,
    }))
}

/// Bounds by label, as SQL compares factors.
fn factor_zone(codes: &[i32], levels: &Levels) -> Result<ZoneStats> {
    let keys = levels.keys(codes)?;
    let labels = || {
        keys.iter()
            .flatten()
            .map(|key| levels.labels().value(key as usize))
    };
    Ok(text_bounds(
        keys.null_count(),
        labels().min(),
        labels().max(),
    ))
}

fn text_zone(vector: Node<'_>, rows: Range<usize>, cursor: &mut Cursor) -> Result<ZoneStats> {
    const STEP: usize = 1024;
    let (mut nulls, mut min, mut max, mut all_utf8) = (0, None::<String>, None::<String>, true);
    for start in rows.clone().step_by(STEP) {
        let mut strings = Strings::default();
        cursor.strings(vector, start..rows.end.min(start + STEP), &mut strings)?;
        match strings.into_text() {
            Ok(text) => {
                nulls += text.null_count();
                min = text
                    .iter()
                    .flatten()
                    .chain(min.as_deref())
                    .min()
                    .map(Into::into);
                max = text
                    .iter()
                    .flatten()
                    .chain(max.as_deref())
                    .max()
                    .map(Into::into);
            }
            // How such text sorts depends on the `encoding` option.
            Err(bytes) => (nulls, all_utf8) = (nulls + bytes.null_count(), false),
        }
    }
    Ok(text_bounds(
        nulls,
        min.as_deref().filter(|_| all_utf8),
        max.as_deref().filter(|_| all_utf8),
    ))
}

fn text_bounds(nulls: usize, min: Option<&str>, max: Option<&str>) -> ZoneStats {
    let cut = |text: &str| text[..text.floor_char_boundary(MAX_BOUND_LEN)].to_owned();
    let above = |text: &str| {
        let mut start = cut(text);
        if start.len() < text.len() {
            let last = start.pop()?;
            start.push((last..=char::MAX).nth(1)?);
        }
        Some(start)
    };
    ZoneStats {
        nulls: Some(nulls as u32),
        min: min.map(cut).map(Bytes::from),
        max: max.and_then(above).map(Bytes::from),
    }
}
