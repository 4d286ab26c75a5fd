//! Filtered scans. For random predicates, every route gives the rows that a plain test of each row
//! gives, with and without an index.

use std::cmp::Ordering;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, Float64Array, Int64Array, RecordBatch};
use arrow_schema::{DataType, TimeUnit};
use qdata::{Comparison, ErrorKind, FrameWriter, Literal, Metrics, Predicate, RFile, Scan, Table};

use crate::support::awkward::{Dice, LEVELS, ROWS, ZONE, frame};
use crate::support::{assert_mentions, batch, collect, data, encode};

const DAY_NANOS: i64 = 86_400_000_000_000;
const COMPARISONS: [(Comparison, &str); 6] = [
    (Comparison::Eq, "="),
    (Comparison::NotEq, "<>"),
    (Comparison::Lt, "<"),
    (Comparison::LtEq, "<="),
    (Comparison::Gt, ">"),
    (Comparison::GtEq, ">="),
];

#[derive(Debug, Clone, Copy)]
enum Value {
    Number(f64),
    Text(&'static str),
    Logical(bool),
    Day(i32),
    /// Whole seconds since 1970.
    Instant(i64),
}

use Value::{Day, Instant, Logical, Number, Text};

const COLUMNS: [(&str, &[Value]); 7] = [
    (
        "id",
        &[
            Number(-100_000.0),
            Number(-34_464.0),
            Number(-34_465.0),
            Number(31_072.5),
            Number(96_700.0),
        ],
    ),
    (
        "x",
        &[
            Number(0.0),
            Number(-0.0),
            Number(-2.0),
            Number(10.5),
            Number(f64::NAN),
            Number(f64::INFINITY),
        ],
    ),
    (
        "size",
        &[Text("low"), Text("mid"), Text("high"), Text("extreme")],
    ),
    ("word", &[Text(""), Text("3"), Text("45"), Text("9")]),
    ("ok", &[Logical(true), Logical(false)]),
    (
        "day",
        &[
            Day(18_500),
            Day(18_631),
            Day(2_932_896),
            Instant(1_609_761_600),
        ],
    ),
    (
        "bare",
        &[Instant(1_611_141_120), Instant(1_633_423_360), Day(18_700)],
    ),
];

#[derive(Debug)]
enum Filter {
    Compare(&'static str, (Comparison, &'static str), Value),
    In(&'static str, [Value; 2]),
    StartsWith(&'static str, &'static str),
    IsNull(&'static str),
    And(Box<[Filter; 2]>),
    Or(Box<[Filter; 2]>),
    Not(Box<Filter>),
}

impl Value {
    fn literal(self) -> Literal {
        match self {
            Number(number) => number.into(),
            Text(text) => text.into(),
            Logical(flag) => flag.into(),
            Day(day) => Literal::date(day),
            Instant(seconds) => Literal::timestamp(seconds, TimeUnit::Second),
        }
    }

    #[cfg(feature = "cli")]
    fn sql(self) -> String {
        match self {
            Number(number) => format!("'{number:?}'::double"),
            Text(text) => format!("'{text}'"),
            Logical(flag) => flag.to_string(),
            Day(day) => format!("arrow_cast({day}::int, 'Date32')"),
            Instant(seconds) => format!("to_timestamp_seconds({seconds})"),
        }
    }

    /// How each value of a column compares with this one. The inner `None` is for NaN beside a number.
    fn orders(self, table: &RecordBatch, name: &str) -> Vec<Option<Option<Ordering>>> {
        let column = table.column_by_name(name).unwrap();
        let cast = |to| arrow_cast::cast(column, &to).unwrap();
        let level = |label: &str| LEVELS.iter().position(|level| *level == label);
        let tick = i128::from(if name == "day" { DAY_NANOS } else { 1 });
        let whole = |theirs: i128, tick: i128| {
            let own = cast(DataType::Int64);
            own.as_primitive::<Int64Type>()
                .iter()
                .map(|own| Some(Some((i128::from(own?) * tick).cmp(&theirs))))
                .collect()
        };
        match self {
            Number(number) => {
                let order = |own: f64| {
                    if own.is_nan() && number.is_nan() {
                        Some(Ordering::Equal)
                    } else {
                        own.partial_cmp(&number)
                    }
                };
                cast(DataType::Float64)
                    .as_primitive::<Float64Type>()
                    .iter()
                    .map(|own| own.map(order))
                    .collect()
            }
            Text(text) => {
                let order = |own: &str| {
                    Some(if name == "size" {
                        level(own).cmp(&level(text))
                    } else {
                        own.cmp(text)
                    })
                };
                cast(DataType::Utf8)
                    .as_string::<i32>()
                    .iter()
                    .map(|own| own.map(order))
                    .collect()
            }
            Logical(flag) => whole(flag.into(), 1),
            Day(day) => whole(i128::from(day) * i128::from(DAY_NANOS), tick),
            Instant(seconds) => whole(i128::from(seconds) * 1_000_000_000, tick),
        }
    }
}

impl Filter {
    fn random(dice: &mut Dice, depth: usize) -> Self {
        let (name, values) = dice.pick(&COLUMNS);
        let mut inner = || Self::random(dice, depth - 1);
        match depth {
            0 => match dice.pick(&[0, 0, 0, 0, 1, 2, 3]) {
                0 => Self::Compare(name, dice.pick(&COMPARISONS), dice.pick(values)),
                1 => Self::In(name, [dice.pick(values), dice.pick(values)]),
                2 => Self::StartsWith(
                    dice.pick(&["word", "size"]),
                    dice.pick(&["", "3", "hi", "m"]),
                ),
                _ => Self::IsNull(name),
            },
            _ => {
                let parts = [inner(), inner()];
                match (dice.pick(&[0, 0, 1, 2, 3]), parts) {
                    (0, parts) => Self::And(parts.into()),
                    (1, parts) => Self::Or(parts.into()),
                    (2, [only, _]) => Self::Not(only.into()),
                    (_, [only, _]) => only,
                }
            }
        }
    }

    /// The rules of `docs/r-users.md`, one row at a time.
    fn truth(&self, table: &RecordBatch) -> Vec<Option<bool>> {
        let both = |[a, b]: &[Filter; 2], decider: bool| {
            let joined = |pair| match pair {
                (Some(a), _) | (_, Some(a)) if a == decider => Some(decider),
                (a, b) => a.and(b),
            };
            a.truth(table)
                .into_iter()
                .zip(b.truth(table))
                .map(joined)
                .collect()
        };
        match self {
            Self::Compare(name, (_, operator), value) => {
                let is_nan = matches!(value, Number(number) if number.is_nan());
                let test = |order: Option<Ordering>| match *operator {
                    "=" | "<>" if is_nan => Some(order.is_some() == (*operator == "=")),
                    _ if is_nan => None,
                    "<>" => Some(order?.is_ne()),
                    _ => Some(operator.contains(['<', '=', '>'][(order? as i8 + 1) as usize])),
                };
                value
                    .orders(table, name)
                    .into_iter()
                    .map(|order| test(order?))
                    .collect()
            }
            Self::In(name, [a, b]) => {
                let pairs = a.orders(table, name).into_iter().zip(b.orders(table, name));
                pairs
                    .map(|(a, b)| Some([a?, b?].contains(&Some(Ordering::Equal))))
                    .collect()
            }
            Self::StartsWith(name, prefix) => {
                let texts = arrow_cast::cast(&table[*name], &DataType::Utf8).unwrap();
                texts
                    .as_string::<i32>()
                    .iter()
                    .map(|text| Some(text?.starts_with(prefix)))
                    .collect()
            }
            Self::IsNull(name) => (0..table.num_rows())
                .map(|row| Some(table[*name].is_null(row)))
                .collect(),
            Self::And(parts) => both(parts, false),
            Self::Or(parts) => both(parts, true),
            Self::Not(inner) => inner
                .truth(table)
                .into_iter()
                .map(|truth| Some(!truth?))
                .collect(),
        }
    }

    fn predicate(&self) -> Predicate {
        match self {
            Self::Compare(name, (comparison, _), value) => {
                Predicate::compare(*name, *comparison, value.literal())
            }
            Self::In(name, values) => Predicate::is_in(*name, values.map(Value::literal)),
            Self::StartsWith(name, prefix) => Predicate::starts_with(*name, *prefix),
            Self::IsNull(name) => Predicate::is_null(*name),
            Self::And(parts) => Predicate::all(parts.iter().map(Self::predicate)),
            Self::Or(parts) => Predicate::any(parts.iter().map(Self::predicate)),
            Self::Not(inner) => !inner.predicate(),
        }
    }

    #[cfg(feature = "cli")]
    fn sql(&self) -> String {
        match self {
            Self::Compare(name, (_, operator), value) => {
                format!("{name} {operator} {}", value.sql())
            }
            Self::In(name, [a, b]) => format!("{name} IN ({}, {})", a.sql(), b.sql()),
            Self::StartsWith(name, prefix) => format!("{name} LIKE '{prefix}%'"),
            Self::IsNull(name) => format!("{name} IS NULL"),
            Self::And(parts) => format!("({}) AND ({})", parts[0].sql(), parts[1].sql()),
            Self::Or(parts) => format!("({}) OR ({})", parts[0].sql(), parts[1].sql()),
            Self::Not(inner) => format!("NOT ({})", inner.sql()),
        }
    }

    /// With polars' own meaning, in which NaN is the greatest number and a factor goes by label.
    #[cfg(feature = "polars")]
    fn polars(&self) -> polars::prelude::Expr {
        use polars::prelude::{DataType, TimeUnit, col, lit};
        let compare = |name: &str, operator: &str, value: &Value| {
            let value = match *value {
                Number(number) => lit(number),
                Text(text) => lit(text),
                Logical(flag) => lit(flag),
                Day(day) => lit(day).cast(DataType::Date),
                Instant(seconds) => {
                    lit(seconds * 1000).cast(DataType::Datetime(TimeUnit::Milliseconds, None))
                }
            };
            match operator {
                "=" => col(name).eq(value),
                "<>" => col(name).neq(value),
                "<" => col(name).lt(value),
                "<=" => value.gt_eq(col(name)),
                ">" => col(name).gt(value),
                _ => col(name).gt_eq(value),
            }
        };
        match self {
            Self::Compare(name, (_, operator), value) => compare(name, operator, value),
            Self::In(name, [a, b]) => compare(name, "=", a).or(compare(name, "=", b)),
            Self::StartsWith(name, prefix) => compare(name, ">=", &Text(prefix)),
            Self::IsNull(name) => col(*name).is_null(),
            Self::And(parts) => parts[0].polars().and(parts[1].polars()),
            Self::Or(parts) => parts[0].polars().or(parts[1].polars()),
            Self::Not(inner) => inner.polars().not(),
        }
    }
}

/// The same table without an index, and with one.
fn files(folder: &Path, table: &RecordBatch) -> [PathBuf; 2] {
    let mut writer = FrameWriter::new(table.schema(), &Default::default()).unwrap();
    writer.write(table).unwrap();
    let paths = ["plain.qd", "indexed.qd"].map(|name| folder.join(name));
    writer.finish(&paths[0]).unwrap();
    std::fs::copy(&paths[0], &paths[1]).unwrap();
    RFile::write_index(&paths[1]).unwrap();
    paths
}

fn open(location: impl Into<qdata::Location>) -> Table {
    Table::open(location, &Default::default()).unwrap()
}

fn ids(scan: Scan) -> Vec<i32> {
    let rows = collect(scan.with_columns(["id"])).unwrap();
    rows["id"].as_primitive::<Int32Type>().values().to_vec()
}

#[test]
fn every_route_gives_the_rows_that_pass() {
    let (folder, table, mut dice) = (tempfile::tempdir().unwrap(), frame(24), Dice(24, 0));
    let paths = files(folder.path(), &table);
    let all_ids = table["id"].as_primitive::<Int32Type>().values();
    #[cfg(feature = "cli")]
    let (runtime, context) = (
        tokio::runtime::Runtime::new().unwrap(),
        crate::support::session::session(2),
    );
    let mut pruned = 0;
    for round in 0..60 {
        let filter = Filter::random(&mut dice, round % 3);
        let passing = all_ids
            .iter()
            .zip(filter.truth(&table))
            .filter(|(_, truth)| *truth == Some(true));
        let expected = Vec::from_iter(passing.map(|(id, _)| *id));
        for path in &paths {
            let scan = open(path)
                .scan()
                .with_batch_size(4096)
                .with_filter(filter.predicate());
            assert!(ids(scan.clone()) == expected, "{path:?}: {filter:?}");
            let parts = scan.clone().with_columns(["id"]).split(3).unwrap();
            assert!(
                parts.into_iter().flat_map(ids).eq(expected.iter().copied()),
                "in parts, {path:?}: {filter:?}"
            );
            pruned += usize::from(scan.selection().unwrap().num_rows() < ROWS);

            #[cfg(feature = "cli")]
            {
                let query = format!(
                    "SELECT count(*), coalesce(sum(id), 0) FROM '{}' WHERE {}",
                    path.display(),
                    filter.sql()
                );
                let total: i64 = expected.iter().map(|&id| i64::from(id)).sum();
                let answer = runtime.block_on(crate::support::session::rows(&context, &query));
                assert_eq!(answer, [format!("{} {total}", expected.len())], "{query}");
            }
        }
        #[cfg(feature = "polars")]
        {
            let passing = |path: &PathBuf| {
                let rows =
                    qdata::polars::scan_qdata_where(path, Default::default(), filter.polars());
                rows.unwrap()
                    .select([polars::prelude::col("id")])
                    .collect()
                    .unwrap()
            };
            assert!(
                passing(&paths[0]) == passing(&paths[1]),
                "polars: {filter:?}"
            );
        }
    }
    assert!(
        pruned >= 15,
        "the index was of use for only {pruned} filters"
    );
}

#[test]
fn an_index_and_a_filter_save_reading() {
    let folder = tempfile::tempdir().unwrap();
    let [plain, indexed] = files(folder.path(), &frame(1)).map(open);
    let last_rows = Predicate::gt_eq("id", 3 * ZONE as i64 - 100_000);
    let scan = |table: &Table| table.scan().with_filter(last_rows.clone());
    assert_eq!(scan(&plain).selection().unwrap().num_rows(), ROWS);
    assert_eq!(
        scan(&indexed).selection().unwrap().ranges(),
        std::slice::from_ref(&(3 * ZONE..ROWS))
    );

    let blocks = |scan: Scan| {
        let metrics = Metrics::default();
        collect(scan.with_metrics(&metrics)).unwrap();
        metrics.blocks_decompressed()
    };
    assert!(blocks(scan(&indexed)) < blocks(indexed.scan()));
    assert_eq!(
        ids(scan(&indexed).with_rows(..3 * ZONE + 2)),
        [96_608, 96_609]
    );

    // An unknown part keeps every row that it might let through, negated or not.
    for unknown in [Predicate::unknown(), !Predicate::unknown()] {
        assert_eq!(ids(scan(&indexed).with_filter(unknown.clone())).len(), 100);
        assert_eq!(
            ids(indexed.scan().with_filter(last_rows.clone().or(unknown))).len(),
            ROWS
        );
    }
    // Pruning alone gives whole zones.
    assert_eq!(
        ids(indexed.scan().with_pruning(Predicate::eq("id", 96_700))).len(),
        100
    );
}

#[test]
fn a_partition_that_is_ruled_out_is_not_read() {
    let table = open(data("corpus/parts"));
    let years = table.partition_values("year").unwrap();
    let first = years.as_primitive::<Int32Type>().value(0);
    let scan = table.scan().with_filter(Predicate::eq("year", first));
    let (selected, rows) = (scan.selection().unwrap().num_rows(), collect(scan).unwrap());
    assert!(selected < table.num_rows() && selected == rows.num_rows());
    assert!(
        rows["year"]
            .as_primitive::<Int32Type>()
            .iter()
            .all(|year| year == Some(first))
    );
}

#[test]
fn integers_and_doubles_compare_exactly() {
    const LAST_EXACT: i64 = 1 << 53;
    let table = open(encode(&batch([
        (
            "whole",
            Arc::new(Int64Array::from(vec![LAST_EXACT, LAST_EXACT + 1, i64::MAX])) as _,
        ),
        (
            "double",
            Arc::new(Float64Array::from(vec![
                LAST_EXACT as f64,
                LAST_EXACT as f64 + 2.0,
                -0.0,
            ])) as _,
        ),
    ])));
    for (filter, rows) in [
        (Predicate::eq("whole", LAST_EXACT as f64), 1),
        (Predicate::lt("whole", i64::MAX as f64), 3),
        (Predicate::gt("whole", f64::NEG_INFINITY), 3),
        (Predicate::eq("double", LAST_EXACT + 1), 0),
        (Predicate::lt_eq("double", LAST_EXACT + 1), 2),
        (Predicate::eq("double", 0), 1),
        (!Predicate::is_in("whole", [Some(LAST_EXACT), None]), 0),
        (!Predicate::is_in("whole", [0; 0]), 3),
    ] {
        assert_eq!(
            collect(table.scan().with_filter(filter.clone()))
                .unwrap()
                .num_rows(),
            rows,
            "{filter:?}"
        );
    }
}

#[test]
fn a_filter_that_does_not_fit_says_why() {
    let table = open(encode(&frame(1).slice(0, 1000)));
    for (filter, words) in [
        (Predicate::eq("absent", 1), ["absent", "no such column"]),
        (Predicate::eq("id", "7"), ["Int32", "the text \"7\""]),
        (
            Predicate::lt("size", "huge"),
            ["size", "\"huge\" is not a level"],
        ),
        (Predicate::lt("day", "soon"), ["Date32", "soon"]),
    ] {
        let error = table
            .scan()
            .with_filter(filter.clone())
            .build()
            .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::InvalidArgument);
        assert_mentions(error, &words);
        assert_eq!(ids(table.scan().with_pruning(filter)).len(), 1000);
    }
    // Day 18,500 has the first 500 rows.
    assert_eq!(
        ids(table
            .scan()
            .with_filter(Predicate::lt_eq("day", "2020-08-26")))
        .len(),
        500
    );
}
