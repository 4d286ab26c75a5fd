//! The statistics that an index holds.

use std::ops::Range;

use arrow_array::Array;
use bytes::Bytes;
use rayon::prelude::*;

use super::document::Document;
use crate::format::missing::NA_INTEGER64;
use crate::format::views::Strings;
use crate::layout::{VectorStats, ZONE_ROWS, ZoneStats};
use crate::mapping::Levels;
use crate::model::{Class, Cursor, Flat, Node, Purpose, Want};
use crate::{ErrorKind, NA_INTEGER, RType, ReadOptions, Result, is_na_real};

/// Longer bounds are cut, which only widens them.
const MAX_BOUND_LEN: usize = 48;
/// Under the first level of lists, shorter vectors are taken for the elements of list columns.
const MIN_NESTED_LEN: usize = 4096;

/// Statistics for every vector that some `object` path could make a column of.
pub(super) fn collect(document: &Document, root: Node<'_>) -> Result<Vec<VectorStats>> {
    let mut vectors = Vec::new();
    find_columns(root, 0, &mut vectors);
    vectors.sort_by_key(|vector| vector.id);
    // Neighbours share a cursor, as they often share a block.
    let run = vectors.len().div_ceil(8 * rayon::current_num_threads()).max(1);
    let runs = vectors.par_chunks(run).map(|vectors| {
        let (mut lookups, mut previous, mut found) = (document.lookups()?, None, Vec::new());
        for &vector in vectors {
            let mut cursor = document.cursor_for(&[Want::Elements(vector.id, 0..vector.len())], Purpose::LoneScan)?;
            match vector_stats(vector, &mut lookups, &mut cursor) {
                Err(error) if error.kind() == ErrorKind::Conversion => {}
                stats => found.extend(stats?),
            }
            previous.replace(cursor);
        }
        Ok(found)
    });
    Ok(runs.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

fn find_columns<'t>(node: Node<'t>, depth: usize, out: &mut Vec<Node<'t>>) {
    let is_column = depth == 0 || node.len() >= MIN_NESTED_LEN;
    out.extend((node.is_atomic() && is_column).then_some(node));
    if depth == 0 && node.attribute("row.names").is_some() {
        out.extend(node.elements().filter(|column| column.is_atomic() && column.len() < MIN_NESTED_LEN));
    }
    node.elements().for_each(|element| find_columns(element, depth + 1, out));
}

fn vector_stats(vector: Node<'_>, lookups: &mut Cursor, cursor: &mut Cursor) -> Result<Option<VectorStats>> {
    let Class::Flat(flat) = vector.classify(lookups)? else { return Ok(None) };
    let levels = match flat {
        Flat::Complex | Flat::Raw => return Ok(None),
        Flat::Factor { levels, .. } => {
            Some(Levels::read(vector.tree().node(levels), ReadOptions::new().settings()?, lookups)?)
        }
        _ => None,
    };
    let zone = |rows: Range<usize>| match (flat, &levels) {
        (_, Some(levels)) => factor_zone(&cursor.read(vector, rows)?, levels),
        (Flat::Text, _) => text_zone(vector, rows, cursor),
        (Flat::Integer64 | Flat::NanoTime | Flat::NanoDuration, _) => {
            Ok(whole_zone(&cursor.read(vector, rows)?, NA_INTEGER64))
        }
        (Flat::Logical, _) => {
            let flags = cursor.read::<i32>(vector, rows)?;
            Ok(whole_zone(
                &Vec::from_iter(flags.iter().map(|&v| if v == NA_INTEGER { v } else { (v != 0).into() })),
                NA_INTEGER,
            ))
        }
        _ if vector.r_type() == RType::Real => Ok(real_zone(&cursor.read(vector, rows)?)),
        _ => Ok(whole_zone(&cursor.read(vector, rows)?, NA_INTEGER)),
    };
    let zones = (0..vector.len()).step_by(ZONE_ROWS).map(|start| start..vector.len().min(start + ZONE_ROWS));
    Ok(Some(VectorStats { vector: vector.id, zones: zones.map(zone).collect::<Result<_>>()? }))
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

fn real_zone(values: &[f64]) -> ZoneStats {
    let present = || values.iter().copied().filter(|&value| !is_na_real(value));
    // Engines order NaN in their own ways, and whether it or an infinity is null depends on the class.
    if !present().all(f64::is_finite) {
        return ZoneStats::default();
    }
    // They also differ on whether the two zeros are equal, so a bound at zero covers both.
    let min = present().reduce(f64::min).map(|min| if min == 0.0 { -0.0 } else { min });
    let max = present().reduce(f64::max).map(|max| max + 0.0);
    ZoneStats { nulls: Some((values.len() - present().count()) as u32), min: bound(min), max: bound(max) }
}

/// Bounds by label, as SQL compares factors.
fn factor_zone(codes: &[i32], levels: &Levels) -> Result<ZoneStats> {
    let keys = levels.keys(codes)?;
    let labels = || keys.iter().flatten().map(|key| levels.labels().value(key as usize));
    Ok(text_bounds(keys.null_count(), labels().min(), labels().max()))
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
                min = text.iter().flatten().chain(min.as_deref()).min().map(Into::into);
                max = text.iter().flatten().chain(max.as_deref()).max().map(Into::into);
            }
            // How such text sorts depends on the `encoding` option.
            Err(bytes) => (nulls, all_utf8) = (nulls + bytes.null_count(), false),
        }
    }
    Ok(text_bounds(nulls, min.as_deref().filter(|_| all_utf8), max.as_deref().filter(|_| all_utf8)))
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
