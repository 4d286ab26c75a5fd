//! The statistics that an index holds.

use std::ops::Range;

use arrow_array::Array;
use bytes::Bytes;
use rayon::prelude::*;

use crate::convert::Levels;
use crate::formats::{VectorStats, ZONE_ROWS, ZoneStats};
use crate::model::{
    Cursor, NA_INTEGER, NA_INTEGER64, Node, Purpose, RType, Selection, Strings, is_na_real,
};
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
    let holds_integer64 = object.holds_integer64();
    let zone = |rows: Range<usize>| match (vector.r_type(), &levels) {
        (_, Some(levels)) => factor_zone(&cursor.read(vector, rows)?, levels),
        (RType::String, _) => text_zone(vector, rows, cursor),
        (RType::Real, _) if holds_integer64 => {
            Ok(whole_zone(&cursor.read(vector, rows)?, NA_INTEGER64))
        }
        (RType::Real, _) => Ok(real_zone(&cursor.read(vector, rows)?)),
        (RType::Logical, _) => Ok(logical_zone(&cursor.read(vector, rows)?)),
        _ => Ok(whole_zone(&cursor.read(vector, rows)?, NA_INTEGER)),
    };
    let zones = (0..vector.len())
        .step_by(ZONE_ROWS)
        .map(|start| start..vector.len().min(start + ZONE_ROWS));
    Ok(Some(VectorStats {
        vector: vector.id,
        zones: zones.map(zone).collect::<Result<_>>()?,
    }))
}

fn bound<T: bytemuck::Pod>(value: Option<T>) -> Option<Bytes> {
    value.map(|value| Bytes::copy_from_slice(bytemuck::bytes_of(&value)))
}

fn whole_zone<T: bytemuck::Pod + Ord>(values: &[T], missing: T) -> ZoneStats {
    let present = || values.iter().copied().filter(|&value| value != missing);
    ZoneStats {
        nulls: Some((values.len() - present().count()) as u32),
        min: bound(present().min()),
        max: bound(present().max()),
    }
}

/// Any number but 0 is TRUE.
fn logical_zone(values: &[i32]) -> ZoneStats {
    let flag = |&value: &i32| {
        if value == NA_INTEGER {
            value
        } else {
            (value != 0).into()
        }
    };
    whole_zone(&Vec::from_iter(values.iter().map(flag)), NA_INTEGER)
}

fn real_zone(values: &[f64]) -> ZoneStats {
    let present = || values.iter().copied().filter(|&value| !is_na_real(value));
    // Engines order NaN in their own ways, and whether it or an infinity is null depends on the class.
    if !present().all(f64::is_finite) {
        return ZoneStats::default();
    }
    // They also differ on whether the two zeros are equal, so a bound at zero covers both.
    let min = present()
        .reduce(f64::min)
        .map(|min| if min == 0.0 { -0.0 } else { min });
    let max = present().reduce(f64::max).map(|max| max + 0.0);
    ZoneStats {
        nulls: Some((values.len() - present().count()) as u32),
        min: bound(min),
        max: bound(max),
    }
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
