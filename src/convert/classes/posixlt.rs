//! POSIXlt: a list of calendar fields.

use std::ops::Range;

use arrow_array::Int64Array;
use arrow_schema::TimeUnit;
use chrono::{DateTime, MappedLocalTime, NaiveDate, Offset, TimeZone};
use chrono_tz::{OffsetComponents, Tz};

use super::Cursors;
use super::time::{out_of_range, seconds_to_ticks, ticks_per_second};
use crate::model::{Node, Zone};
use crate::{Error, Result};

/// The positions of `sec`, `min`, `hour`, `mday`, `mon`, `year` and `isdst`, which R fixes.
const FIELDS: [usize; 7] = [0, 1, 2, 3, 4, 5, 8];
const DAY: i64 = 86_400;

pub(super) fn fields(time: Node<'_>) -> Result<[Node<'_>; FIELDS.len()]> {
    if time.len() <= FIELDS[6] || FIELDS.iter().any(|&field| !time.element(field).is_atomic()) {
        return Err(Error::conversion("a POSIXlt lacks some of its fields"));
    }
    Ok(FIELDS.map(|field| time.element(field)))
}

/// What to read of a field. R recycles one that is shorter than the rest.
pub(super) fn part(field: Node<'_>, rows: &Range<usize>) -> Range<usize> {
    if rows.end <= field.len() { rows.clone() } else { 0..field.len() }
}

pub(super) fn decode(
    time: Node<'_>,
    zone: Zone,
    unit: TimeUnit,
    rows: Range<usize>,
    cursors: &mut Cursors<'_>,
) -> Result<Int64Array> {
    let mut columns = Vec::new();
    for field in fields(time)? {
        let part = part(field, &rows);
        columns.push((part.start, cursors.next().doubles(field, part)?));
    }
    let convert = |row: usize| {
        let values: [f64; FIELDS.len()] = std::array::from_fn(|field| {
            let (start, values) = &columns[field];
            (row - start).checked_rem(values.len()).map_or(f64::NAN, |at| values[at])
        });
        if values[..6].iter().any(|value| !value.is_finite()) {
            return Ok(None);
        }
        let [second, minute, hour, day, month, year, is_dst] = values;
        let whole = wall_clock([second.floor(), minute, hour, day, month, year])
            .and_then(|wall| zone.map_or(Some(wall), |zone| instant(wall, zone, is_dst)));
        // The fraction came from a POSIXct's double, or was typed; either way its rule applies.
        let ticks = whole.and_then(|whole| {
            let fraction = second - second.floor();
            let via_double = seconds_to_ticks(whole as f64 + fraction, unit, true);
            let exact =
                || whole.checked_mul(ticks_per_second(unit))?.checked_add(seconds_to_ticks(fraction, unit, true)?);
            if (whole as f64 + fraction) - whole as f64 == fraction { via_double } else { exact() }
        });
        let seconds = whole.map_or(year * 3.2e7, |whole| whole as f64);
        ticks.map(Some).ok_or_else(|| out_of_range(seconds, unit, true).at_row(row - rows.start))
    };
    rows.clone().map(convert).collect()
}

/// Seconds from 1970 on the wall clock. Fields may overflow into the next, as R allows.
fn wall_clock(fields: [f64; 6]) -> Option<i64> {
    if fields.iter().any(|field| field.abs() > 1e12) {
        return None;
    }
    let [second, minute, hour, day, month, year] = fields.map(|field| field as i64);
    let year = i32::try_from(1900 + year + month.div_euclid(12)).ok()?;
    let first = NaiveDate::from_ymd_opt(year, month.rem_euclid(12) as u32 + 1, 1)?;
    Some((i64::from(first.to_epoch_days()) + day - 1) * DAY + hour * 3600 + minute * 60 + second)
}

fn instant(wall: i64, zone: Tz, is_dst: f64) -> Option<i64> {
    let naive = |seconds| DateTime::from_timestamp(seconds, 0).map(|time| time.naive_utc());
    let offset = match zone.offset_from_local_datetime(&naive(wall)?) {
        MappedLocalTime::Single(offset) => offset,
        MappedLocalTime::Ambiguous(earlier, later) => {
            // Where the clocks went back without a change of season, `isdst` says nothing.
            let same_season = earlier.dst_offset() == later.dst_offset();
            if is_dst == 0.0 && !same_season { later } else { earlier }
        }
        // The clocks skipped this time: read it with the offset from before they did.
        MappedLocalTime::None => zone.offset_from_utc_datetime(&naive(wall - DAY)?),
    };
    Some(wall - i64::from(offset.fix().local_minus_utc()))
}
