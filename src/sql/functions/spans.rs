//! DuckDB's functions that take or give a span of time on the calendar.

use arrow_buffer::IntervalMonthDayNano;
use chrono::{
    DateTime, Datelike, FixedOffset, Months, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta,
};
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;

use super::calendar::{DAY, months};
use super::row::Parameter::{DateOrTime, Interval, Time};
use super::row::{Body, Row, RowFunction};

pub(super) static FUNCTIONS: &[RowFunction] = &[
    RowFunction::new(&["age"], &[Time, Time], Body::Interval(age)),
    RowFunction::new(
        &["time_bucket"],
        &[Interval, DateOrTime, Time],
        Body::LikeArgument(1, bucket_start),
    )
    .last_is_optional(),
];

/// Whole months, then days, then hours. A month that is not whole has the days of the earlier time's.
fn age(row: &mut Row<'_>) -> Result<Option<IntervalMonthDayNano>> {
    let (end, start) = (row.time(0)?.naive_local(), row.time(1)?.naive_local());
    let (first, last, sign) = (
        start.min(end),
        start.max(end),
        if end < start { -1 } else { 1 },
    );
    let mut months = (months(last) - months(first)) as i32;
    let mut rest = TimeDelta::days(i64::from(last.day()) - i64::from(first.day()))
        + (last.time() - first.time());
    if rest < TimeDelta::zero() {
        months -= 1;
        rest += TimeDelta::days(first.num_days_in_month().into());
    }
    let days = rest.num_days();
    let nanoseconds = (rest - TimeDelta::days(days)).num_nanoseconds();
    Ok(nanoseconds.map(|nanoseconds| {
        IntervalMonthDayNano::new(
            sign * months,
            sign * days as i32,
            i64::from(sign) * nanoseconds,
        )
    }))
}

fn bucket_start(row: &mut Row<'_>) -> Result<Option<DateTime<FixedOffset>>> {
    let (width, time) = (row.interval(0), row.time(1)?);
    let micros = i64::from(width.days)
        .saturating_mul(DAY)
        .saturating_add(width.nanoseconds / 1000);
    // Without an origin, months count from the start of 2000, and anything shorter from its first Monday.
    let origin = match row.has(2) {
        true => Some(row.time(2)?.naive_local()),
        false => NaiveDate::from_ymd_opt(2000, 1, if width.months == 0 { 3 } else { 1 })
            .map(NaiveDateTime::from),
    };
    let clock = time.naive_local();
    let start = match (i64::from(width.months), micros) {
        (0, 1..) => origin.and_then(|origin| {
            let past = (clock - origin).num_microseconds()?.rem_euclid(micros);
            clock.checked_sub_signed(TimeDelta::microseconds(past))
        }),
        (width @ 1.., 0) => origin.and_then(|origin| {
            let past = (months(clock) - months(origin)).rem_euclid(width);
            let first_day = clock.date().with_day(1)?.and_time(NaiveTime::MIN);
            first_day.checked_sub_months(Months::new(past as u32))
        }),
        _ => {
            return exec_err!(
                "the width of time_bucket() is a positive interval, either of months or of days and less"
            );
        }
    };
    let start = start.and_then(|start| {
        // Where the clocks have gone back, the same hour comes twice, and each is a bucket of its own.
        let at_same_offset = start.and_local_timezone(time.timezone()).single();
        let in_zone = row
            .zone(1)
            .filter(|_| !(1..DAY).contains(&micros))
            .and_then(|zone| start.and_local_timezone(zone).earliest());
        in_zone.map(|start| start.fixed_offset()).or(at_same_offset)
    });
    start
        .map(Some)
        .ok_or_else(|| exec_datafusion_err!("a time is out of range"))
}
