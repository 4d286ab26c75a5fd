//! Synthetic tables: `flights` (6.7M × 19), `mixed` (5M × 9, unique strings) and `wide` (1M × 100).

use std::path::Path;

use qdata::{
    IntegerVector, ListVector, Logical, LogicalVector, NA_INTEGER, NA_REAL, Object, RealVector,
    StringVector,
};

pub const NAMES: [&str; 3] = ["flights", "mixed", "wide"];

/// A fixed pseudo-random number for each row of each column.
pub fn random(column: u64, row: usize) -> u64 {
    twox_hash::XxHash3_64::oneshot_with_seed(column, &row.to_le_bytes())
}

fn uniform(column: u64, row: usize) -> f64 {
    ((random(column, row) >> 11) as f64 + 0.5) / (1u64 << 53) as f64
}

fn normal(column: u64, row: usize) -> f64 {
    (-2.0 * uniform(column, row).ln()).sqrt()
        * (std::f64::consts::TAU * uniform(!column, row)).cos()
}

pub fn text<S: AsRef<[u8]>>(values: impl IntoIterator<Item = S>) -> Object {
    StringVector::from_values(values).into()
}

pub fn integers(rows: usize, value: impl Fn(usize) -> i32) -> IntegerVector {
    (0..rows).map(value).collect()
}

pub fn doubles(rows: usize, value: impl Fn(usize) -> f64) -> RealVector {
    (0..rows).map(value).collect()
}

pub fn factor(codes: IntegerVector, levels: Object) -> Object {
    codes
        .with_attribute("levels", levels)
        .with_attribute("class", text(["factor"]))
        .into()
}

fn times(seconds: RealVector, zone: &str) -> Object {
    seconds
        .with_attribute("class", text(["POSIXct", "POSIXt"]))
        .with_attribute("tzone", text([zone]))
        .into()
}

pub fn frame<S: AsRef<[u8]>>(columns: impl IntoIterator<Item = (S, Object)>) -> Object {
    let (names, columns): (Vec<S>, Vec<Object>) = columns.into_iter().unzip();
    let rows = IntegerVector::from(vec![NA_INTEGER, -(columns[0].len() as i32)]);
    let frame = ListVector::from(columns)
        .with_attribute("names", text(names))
        .with_attribute("class", text(["data.frame"]));
    frame.with_attribute("row.names", rows).into()
}

fn flights() -> Object {
    const YEAR: usize = 336_776;
    const ROWS: usize = 20 * YEAR;
    let day = |row: usize| (row % YEAR * 365 / YEAR) as i32;
    let planned = |row: usize| 300 + (row % YEAR * 365 % YEAR * 1080 / YEAR) as i32 / 5 * 5;
    let pick = |column: u64, row: usize, count: u64| (random(column, row % YEAR) % count) as i32;
    let delay = |column: u64, row: usize| (normal(column, row % YEAR).exp() * 12.0) as i32 - 14;
    let clock = |minutes: i32| minutes / 60 % 24 * 100 + minutes % 60;
    let whole = |value: &dyn Fn(usize) -> i32| Object::from(integers(ROWS, value));
    let flown = |value: &dyn Fn(usize) -> i32| {
        whole(&|row| {
            if pick(0, row, 40) == 0 {
                NA_INTEGER
            } else {
                value(row)
            }
        })
    };
    let code = |number: i32, len: u32| {
        (0..len)
            .map(|at| b'A' + (number * 7 / 26i32.pow(at) % 26) as u8)
            .collect::<Vec<u8>>()
    };
    let distance = |row: usize| 100 + pick(5, row, 100) * 25;
    frame([
        ("year", whole(&|_| 2013)),
        ("month", whole(&|row| day(row) * 12 / 365 + 1)),
        ("day", whole(&|row| day(row) % 30 + 1)),
        (
            "dep_time",
            flown(&|row| clock(planned(row) + delay(1, row))),
        ),
        ("sched_dep_time", whole(&|row| clock(planned(row)))),
        ("dep_delay", flown(&|row| delay(1, row))),
        (
            "arr_time",
            flown(&|row| clock(planned(row) + distance(row) / 8 + delay(2, row))),
        ),
        (
            "sched_arr_time",
            whole(&|row| clock(planned(row) + distance(row) / 8)),
        ),
        ("arr_delay", flown(&|row| delay(2, row))),
        (
            "carrier",
            text((0..ROWS).map(|row| code(pick(3, row, 16), 2))),
        ),
        ("flight", whole(&|row| pick(4, row, 4000))),
        (
            "tailnum",
            Object::String(
                (0..ROWS)
                    .map(|row| {
                        (pick(0, row, 140) > 0).then(|| format!("N{:05}", pick(6, row, 4000) * 23))
                    })
                    .collect(),
            ),
        ),
        (
            "origin",
            text((0..ROWS).map(|row| ["EWR", "JFK", "LGA"][pick(7, row, 3) as usize])),
        ),
        (
            "dest",
            text((0..ROWS).map(|row| code(pick(5, row, 100) * 19, 3))),
        ),
        (
            "air_time",
            flown(&|row| distance(row) / 8 + pick(8, row, 20)),
        ),
        ("distance", whole(&distance)),
        ("hour", whole(&|row| planned(row) / 60)),
        ("minute", whole(&|row| planned(row) % 60)),
        (
            "time_hour",
            times(
                doubles(ROWS, |row| {
                    1_357_016_400.0 + f64::from(day(row) * 86_400 + planned(row) / 60 * 3600)
                }),
                "America/New_York",
            ),
        ),
    ])
}

fn mixed() -> Object {
    const ROWS: usize = 5_000_000;
    let word = |number: usize| {
        (0..3 + random(1, number) % 7)
            .map(|at| char::from(b'a' + (random(at + 2, number) % 26) as u8))
            .collect()
    };
    let words: Vec<String> = (0..20_000).map(word).collect();
    let any_word = |column, row| &words[random(column, row) as usize % words.len()];
    let amount = |row| {
        if random(24, row).is_multiple_of(50) {
            NA_REAL
        } else {
            ((normal(25, row) + 3.0).exp() * 100.0).round() / 100.0
        }
    };
    let flags: LogicalVector = (0..ROWS)
        .map(|row| [Logical::TRUE, Logical::FALSE, Logical::NA][random(27, row) as usize % 3])
        .collect();
    frame([
        ("id", integers(ROWS, |row| row as i32 + 1).into()),
        (
            "key",
            text((0..ROWS).map(|row| {
                format!(
                    "{:08x}-{:04x}",
                    random(18, row) >> 33,
                    random(19, row) as u16
                )
            })),
        ),
        (
            "day",
            doubles(ROWS, |row| (16_437 + row * 3650 / ROWS) as f64)
                .with_attribute("class", text(["Date"]))
                .into(),
        ),
        (
            "grp",
            factor(
                integers(ROWS, |row| (random(20, row) % 50) as i32 + 1),
                text((0..50).map(|at| format!("{}{at}", words[at]))),
            ),
        ),
        (
            "note",
            text((0..ROWS).map(|row| {
                format!(
                    "{} {} {}",
                    any_word(21, row),
                    any_word(22, row),
                    any_word(23, row)
                )
            })),
        ),
        ("amount", doubles(ROWS, amount).into()),
        ("score", doubles(ROWS, |row| normal(26, row)).into()),
        ("ok", flags.into()),
        (
            "at",
            times(
                doubles(ROWS, |row| 1_704_067_200.0 + row as f64 + uniform(28, row)),
                "UTC",
            ),
        ),
    ])
}

fn wide() -> Object {
    frame((1..=100).map(|column| {
        (
            format!("v{column:03}"),
            doubles(1_000_000, |row| (normal(column, row) * 1e3).round() / 1e3).into(),
        )
    }))
}

/// Factors with few and with many levels, integer keys, and measures.
fn groups() -> Object {
    const ROWS: usize = 10_000_000;
    let whole = |column, count| integers(ROWS, |row| (random(column, row) % count) as i32 + 1);
    let ids = |column, count, width| {
        factor(
            whole(column, count),
            text((1..=count).map(|id| format!("id{id:0width$}"))),
        )
    };
    frame([
        ("id1", ids(1, 100, 3)),
        ("id2", ids(2, 100, 3)),
        ("id3", ids(3, 100_000, 10)),
        ("id4", whole(4, 100).into()),
        ("id5", whole(5, 100).into()),
        ("id6", whole(6, 100_000).into()),
        ("v1", whole(7, 5).into()),
        ("v2", whole(8, 15).into()),
        (
            "v3",
            doubles(ROWS, |row| (uniform(9, row) * 1e8).round() / 1e6).into(),
        ),
    ])
}

pub fn generate(name: &str, path: &Path) {
    let table = match name {
        "flights" => flights(),
        "mixed" => mixed(),
        "groups" => groups(),
        _ => wide(),
    };
    qdata::write(path, &table, &Default::default()).unwrap();
}
