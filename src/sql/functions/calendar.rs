//! DuckDB's functions of dates and times. A time with a zone is taken as its clock shows it there, as in R.

use std::fmt::Write;

use chrono::format::{Parsed, StrftimeItems};
use chrono::{
    DateTime, Datelike, FixedOffset, Months, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta,
    Timelike,
};
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;

use super::row::Parameter::{Number, Text, Time, Whole};
use super::row::{Body, Row, RowFunction};

const SECOND: i64 = 1_000_000;
pub(super) const DAY: i64 = 86_400 * SECOND;

pub(super) static FUNCTIONS: &[RowFunction] = &[
    RowFunction::new(
        &["date_diff", "datediff"],
        &[Text, Time, Time],
        Body::Whole(boundaries_between),
    ),
    RowFunction::new(
        &["date_sub", "datesub"],
        &[Text, Time, Time],
        Body::Whole(whole_units_between),
    ),
    RowFunction::new(
        &["strftime"],
        &[Time, Text],
        Body::Text(|row| format(row.time(0)?, row.text(1))),
    ),
    RowFunction::new(
        &["strptime"],
        &[Text, Text],
        Body::Time(|row| match parse(row.text(0), row.text(1)) {
            None => exec_err!(
                "{:?} is no time of the form {:?}; try_strptime() gives NULL for such text",
                row.text(0),
                row.text(1)
            ),
            time => Ok(time),
        }),
    ),
    RowFunction::new(
        &["try_strptime"],
        &[Text, Text],
        Body::Time(|row| Ok(parse(row.text(0), row.text(1)))),
    ),
    RowFunction::new(
        &["dayname"],
        &[Time],
        Body::Text(|row| format(row.time(0)?, "%A")),
    ),
    RowFunction::new(
        &["monthname"],
        &[Time],
        Body::Text(|row| format(row.time(0)?, "%B")),
    ),
    RowFunction::new(
        &["last_day"],
        &[Time],
        Body::Date(|row| {
            let date = row.time(0)?.date_naive();
            Ok(date.with_day(date.num_days_in_month().into()))
        }),
    ),
    RowFunction::new(
        &["epoch"],
        &[Time],
        Body::Number(|row| Ok(Some(row.time(0)?.timestamp_micros() as f64 / SECOND as f64))),
    ),
    RowFunction::new(
        &["epoch_ms"],
        &[Time],
        Body::Whole(|row| Ok(Some(row.time(0)?.timestamp_millis()))),
    ),
    RowFunction::new(
        &["epoch_us"],
        &[Time],
        Body::Whole(|row| Ok(Some(row.time(0)?.timestamp_micros()))),
    ),
    RowFunction::new(
        &["isodow"],
        &[Time],
        Body::Whole(|row| Ok(Some(row.time(0)?.weekday().number_from_monday().into()))),
    ),
    RowFunction::new(
        &["isoyear"],
        &[Time],
        Body::Whole(|row| Ok(Some(row.time(0)?.iso_week().year().into()))),
    ),
    RowFunction::new(
        &["make_timestamp"],
        &[Whole, Whole, Whole, Whole, Whole, Number],
        Body::Time(|row| {
            let part = |argument| u32::try_from(row.whole(argument)).ok();
            let time = || {
                let minute =
                    NaiveDate::from_ymd_opt(row.whole(0).try_into().ok()?, part(1)?, part(2)?)?
                        .and_hms_opt(part(3)?, part(4)?, 0)?;
                let seconds =
                    Some(row.number(5)).filter(|seconds| (0.0..=60.0).contains(seconds))?;
                minute.checked_add_signed(TimeDelta::microseconds(
                    (seconds * SECOND as f64).round() as i64,
                ))
            };
            time().map(Some).ok_or_else(|| {
                exec_datafusion_err!(
                    "make_timestamp() was given a day or a time that does not exist"
                )
            })
        }),
    ),
];

enum Unit {
    Months(i64),
    Micros(i64),
}

fn unit(name: &str) -> Result<Unit> {
    let lower = name.to_ascii_lowercase();
    Ok(
        match lower
            .strip_suffix('s')
            .filter(|stem| stem.len() > 1)
            .unwrap_or(&lower)
        {
            "century" | "centurie" => Unit::Months(1200),
            "decade" => Unit::Months(120),
            "year" | "yr" | "y" => Unit::Months(12),
            "quarter" => Unit::Months(3),
            "month" | "mon" => Unit::Months(1),
            "week" | "w" => Unit::Micros(7 * DAY),
            "day" | "d" => Unit::Micros(DAY),
            "hour" | "hr" | "h" => Unit::Micros(3600 * SECOND),
            "minute" | "min" | "m" => Unit::Micros(60 * SECOND),
            "second" | "sec" | "s" => Unit::Micros(SECOND),
            "millisecond" | "ms" => Unit::Micros(1000),
            "microsecond" | "us" => Unit::Micros(1),
            _ => {
                return exec_err!(
                    "{name:?} is no unit of time; use one such as 'year', 'month', 'day' or 'hour'"
                );
            }
        },
    )
}

/// Days are the calendar's, and shorter units are those that have passed, whatever the clocks did.
fn micros(time: DateTime<FixedOffset>, unit: i64) -> i64 {
    if unit >= DAY {
        time.naive_local().and_utc().timestamp_micros()
    } else {
        time.timestamp_micros()
    }
}

pub(super) fn months(time: impl Datelike) -> i64 {
    i64::from(time.year()) * 12 + i64::from(time.month0())
}

fn boundaries_between(row: &mut Row<'_>) -> Result<Option<i64>> {
    let (start, end) = (row.time(1)?, row.time(2)?);
    Ok(Some(match unit(row.text(0))? {
        Unit::Months(size) => months(end).div_euclid(size) - months(start).div_euclid(size),
        // DuckDB counts whole weeks, and not Mondays.
        Unit::Micros(size) if size > DAY => {
            (micros(end, DAY).div_euclid(DAY) - micros(start, DAY).div_euclid(DAY)) / 7
        }
        Unit::Micros(size) => {
            micros(end, size).div_euclid(size) - micros(start, size).div_euclid(size)
        }
    }))
}

fn whole_units_between(row: &mut Row<'_>) -> Result<Option<i64>> {
    let (start, end) = (row.time(1)?, row.time(2)?);
    Ok(Some(match unit(row.text(0))? {
        Unit::Micros(size) => (micros(end, size) - micros(start, size)) / size,
        Unit::Months(size) => {
            let (first, last) = (
                start.naive_local().min(end.naive_local()),
                start.naive_local().max(end.naive_local()),
            );
            let count = months(last) - months(first);
            let is_short = first
                .checked_add_months(Months::new(count as u32))
                .is_some_and(|then| then > last);
            (count - i64::from(is_short)) / size
                * if end.naive_local() < start.naive_local() {
                    -1
                } else {
                    1
                }
        }
    }))
}

/// A format of DuckDB's as one of chrono's, which has other letters for fractions of a second.
fn for_chrono(format: &str) -> String {
    let (mut out, mut chars) = (String::new(), format.chars());
    while let Some(c) = chars.next() {
        out.push(c);
        match (c == '%').then(|| chars.next()).flatten() {
            Some('f') => out += "6f",
            Some('g') => out += "3f",
            Some('n') => out += "9f",
            other => out.extend(other),
        }
    }
    out
}

fn format(time: DateTime<FixedOffset>, format: &str) -> Result<Option<String>> {
    let mut text = String::new();
    write!(text, "{}", time.format(&for_chrono(format))).map_err(|_| {
        exec_datafusion_err!("{format:?} is not a format of times, such as '%Y-%m-%d'")
    })?;
    Ok(Some(text))
}

/// What the format leaves out is that of 1900-01-01 00:00:00. A time with an offset is given in UTC.
fn parse(text: &str, format: &str) -> Option<NaiveDateTime> {
    let (mut parts, format) = (Parsed::new(), for_chrono(format).replace(".%6f", "%.f"));
    chrono::format::parse(&mut parts, text.trim(), StrftimeItems::new(&format)).ok()?;
    if parts.timestamp().is_some() {
        return parts.to_naive_datetime_with_offset(0).ok();
    }
    if parts.to_naive_date().is_err() {
        // Each of these is refused where the text has given that part.
        let has_year = parts.year().is_some() || parts.year_mod_100().is_some();
        let _ = (
            (!has_year).then(|| parts.set_year(1900)),
            parts
                .ordinal()
                .is_none()
                .then(|| (parts.set_month(1), parts.set_day(1))),
        );
    }
    let hour = parts.hour_div_12().unwrap_or(0) * 12 + parts.hour_mod_12().unwrap_or(0);
    let clock = NaiveTime::from_hms_opt(
        hour,
        parts.minute().unwrap_or(0),
        parts.second().unwrap_or(0),
    )?;
    let time = parts
        .to_naive_date()
        .ok()?
        .and_time(clock.with_nanosecond(parts.nanosecond().unwrap_or(0))?);
    time.checked_sub_signed(TimeDelta::seconds(parts.offset().unwrap_or(0).into()))
}
