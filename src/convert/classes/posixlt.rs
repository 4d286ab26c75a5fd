//! POSIXlt: a list of calendar fields. It goes back to R as a POSIXct.

use std::ops::Range;

use arrow_array::{ArrayRef, Int64Array};
use arrow_schema::TimeUnit;
use chrono::{DateTime, MappedLocalTime, NaiveDate, Offset, TimeZone};
use chrono_tz::OffsetComponents;

use super::class::{Class, Context, Reading};
use super::zone::{Zone, timestamp_type};
use crate::convert::metadata;
use crate::convert::settings::Settings;
use crate::convert::ticks::{out_of_range, seconds_to_ticks, ticks_array, ticks_per_second};
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::{Classed, Cursor, Kind, Node, NodeId, RType, Selection, Tree};
use crate::{Error, Result};

/// The positions of `sec`, `min`, `hour`, `mday`, `mon`, `year` and `isdst`, which R fixes.
const FIELDS: [usize; 7] = [0, 1, 2, 3, 4, 5, 8];
/// The position of `gmtoff`, which R leaves out of a time in UTC.
const OFFSET: usize = 10;
const DAY: i64 = 86_400;

pub(super) struct PosixLt;

impl Class for PosixLt {
    fn names(&self) -> &'static [&'static str] {
        &["POSIXlt"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if object.kind() != Kind::PosixLt {
            return Ok(None);
        }
        let (time, settings) = (object.node, context.settings);
        let zone = Zone::of(time, cursor)?;
        let decoder = CalendarDecoder {
            fields: fields(time)?.iter().map(|field| field.id).collect(),
            zone,
            settings,
        };
        let field = metadata::describe(
            time,
            timestamp_type(zone, settings),
            settings.charset,
            cursor,
        )?;
        Ok(Some(Reading::Column(Column::new(
            field,
            time.rows(cursor)?,
            decoder,
        ))))
    }
}

fn fields(time: Node<'_>) -> Result<Vec<Node<'_>>> {
    if time.len() <= FIELDS[6] || FIELDS.iter().any(|&field| !time.element(field).is_atomic()) {
        return Err(Error::conversion("a POSIXlt lacks some of its fields"));
    }
    let offset = time
        .elements()
        .nth(OFFSET)
        .filter(|offset| RType::NUMBERS.contains(&offset.r_type()));
    Ok(FIELDS
        .iter()
        .map(|&field| time.element(field))
        .chain(offset)
        .collect())
}

/// What to read of a field. R recycles one that is shorter than the rest.
fn part(field: Node<'_>, rows: &Range<usize>) -> Range<usize> {
    if rows.end <= field.len() {
        rows.clone()
    } else {
        0..field.len()
    }
}

struct CalendarDecoder {
    fields: Vec<NodeId>,
    zone: Option<Zone>,
    settings: Settings,
}

impl Decoder for CalendarDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.extend(
            self.fields
                .iter()
                .map(|&field| Selection::Elements(field, part(tree.node(field), &rows))),
        );
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let mut columns = Vec::new();
        for field in self.fields.iter().map(|&field| tree.node(field)) {
            let part = part(field, &rows);
            columns.push((part.start, cursors.next().doubles(field, part)?));
        }
        let convert = |row: usize| {
            let values = std::array::from_fn(|field| {
                let Some((start, values)) = columns.get(field) else {
                    return f64::NAN;
                };
                (row - start)
                    .checked_rem(values.len())
                    .map_or(f64::NAN, |at| values[at])
            });
            self.ticks(values)
                .map_err(|error| error.at_row(row - rows.start))
        };
        let ticks: Int64Array = rows.clone().map(convert).collect::<Result<_>>()?;
        Ok(ticks_array(
            ticks,
            &timestamp_type(self.zone, self.settings),
        ))
    }
}

impl CalendarDecoder {
    fn ticks(&self, values: [f64; FIELDS.len() + 1]) -> Result<Option<i64>> {
        if values[..6].iter().any(|value| !value.is_finite()) {
            return Ok(None);
        }
        let [second, minute, hour, day, month, year, is_dst, offset] = values;
        let unit = self.settings.time_unit;
        let wall = wall_clock([second.floor(), minute, hour, day, month, year]);
        let whole = wall.and_then(|wall| {
            self.zone
                .map_or(Some(wall), |zone| instant(wall, zone, is_dst, offset))
        });
        match whole.and_then(|whole| with_fraction(whole, second - second.floor(), unit)) {
            None => Err(out_of_range(
                whole.map_or(year * 3.2e7, |whole| whole as f64),
                unit,
                true,
            )),
            ticks => Ok(ticks),
        }
    }
}

/// The fraction came from a POSIXct's double, or was typed; either way its rule applies.
fn with_fraction(whole: i64, fraction: f64, unit: TimeUnit) -> Option<i64> {
    let seconds = whole as f64 + fraction;
    if seconds - whole as f64 == fraction {
        return seconds_to_ticks(seconds, unit, true);
    }
    whole
        .checked_mul(ticks_per_second(unit))?
        .checked_add(seconds_to_ticks(fraction, unit, true)?)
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

fn instant(wall: i64, zone: Zone, is_dst: f64, stated_offset: f64) -> Option<i64> {
    let zone = match zone {
        Zone::Named(zone) => zone,
        Zone::Fixed(offset) => return Some(wall - i64::from(offset.local_minus_utc())),
    };
    let naive = |seconds| DateTime::from_timestamp(seconds, 0).map(|time| time.naive_utc());
    let offset = match zone.offset_from_local_datetime(&naive(wall)?) {
        MappedLocalTime::Single(offset) => offset,
        // In an hour that the clocks repeat, `gmtoff` says which of the two it is.
        MappedLocalTime::Ambiguous(earlier, later)
            if let Some(stated) = [earlier, later]
                .into_iter()
                .find(|offset| f64::from(offset.fix().local_minus_utc()) == stated_offset) =>
        {
            stated
        }
        MappedLocalTime::Ambiguous(earlier, later) => {
            // Where the clocks went back without a change of season, `isdst` says nothing.
            let same_season = earlier.dst_offset() == later.dst_offset();
            if is_dst == 0.0 && !same_season {
                later
            } else {
                earlier
            }
        }
        // The clocks skipped this time: read it with the offset from before they did.
        MappedLocalTime::None => zone.offset_from_utc_datetime(&naive(wall - DAY)?),
    };
    Some(wall - i64::from(offset.fix().local_minus_utc()))
}
