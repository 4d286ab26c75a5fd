//! Whole sets of queries on R's files, beside the same tables as Parquet: in our binary, and in DuckDB.

use std::process::Command;

use serde_json::Value;

use crate::measure::{Bench, header, seconds};
use crate::{queries, tables};

const TPCH_TABLES: [&str; 8] = [
    "customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier",
];
/// Prints the time of a query without Python's start-up, and then its rows.
const DUCKDB: &str = r#"
import duckdb, json, pyarrow, sys, time
def run():
    with duckdb.connect(config={"threads": sys.argv[2], "autoinstall_known_extensions": False}) as db:
        return db.sql(sys.argv[1]).to_arrow_table()
run()
start = time.perf_counter()
table = run()
print(time.perf_counter() - start)
for row in table.to_pylist() if sys.argv[3] == "rows" else []:
    print(json.dumps(row, default=lambda value: float(value) if hasattr(value, "as_tuple") else str(value)))
"#;

pub fn tpch(bench: &Bench) {
    std::fs::create_dir_all(bench.path("tpch")).unwrap();
    let has_tables = TPCH_TABLES
        .iter()
        .all(|table| bench.fetch(&format!("tpch/{table}.qd")));
    if !has_tables || !bench.fetch("tpch/queries.json") {
        return println!("This needs --data, with what the scripts in benches/workloads make.");
    }
    let cases: Vec<(String, String)> =
        serde_json::from_slice(&std::fs::read(bench.path("tpch/queries.json")).unwrap()).unwrap();
    let numbered = cases
        .iter()
        .zip(1..)
        .map(|((query, _), number)| (number.to_string(), query.as_str()));
    compare(bench, "tpch/", &TPCH_TABLES, numbered);
}

pub fn groups(bench: &Bench) {
    if !bench.fetch("groups.qd") {
        tables::generate("groups", &bench.path("groups.qd"));
    }
    compare(
        bench,
        "",
        &["groups"],
        queries::GROUPS.map(|(what, query)| (what.into(), query)),
    );
}

pub fn others(bench: &Bench) {
    compare(
        bench,
        "",
        &tables::NAMES,
        queries::OTHERS.map(|(what, query)| (what.into(), query)),
    );
}

/// The query, with each table that it names as a file.
fn on_files(query: &str, tables: &[&str], file: impl Fn(&str) -> String) -> String {
    let words = Vec::from_iter(query.split(|c: char| !c.is_alphanumeric() && c != '_'));
    let named = tables.iter().filter(|table| words.contains(table));
    let files =
        Vec::from_iter(named.map(|table| format!("{table} AS (SELECT * FROM '{}')", file(table))))
            .join(", ");
    let query = query.trim().trim_end_matches(';');
    match query.strip_prefix("WITH") {
        Some(rest) => format!("WITH {files}, {rest}"),
        None => format!("WITH {files} {query}"),
    }
}

/// Each line's values, in an order that rounding does not change.
fn rows<'a>(lines: impl Iterator<Item = &'a str>) -> Vec<Vec<Value>> {
    let row = |line| {
        serde_json::from_str::<indexmap::IndexMap<String, Value>>(line)
            .unwrap()
            .into_values()
            .collect()
    };
    let mut rows: Vec<Vec<Value>> = lines.map(row).collect();
    let rough = |value: &Value| {
        value
            .as_f64()
            .map_or(value.to_string(), |number| format!("{number:.1}"))
    };
    rows.sort_by_cached_key(|row| Vec::from_iter(row.iter().take(2).map(rough)));
    rows
}

fn agree(ours: &[Vec<Value>], theirs: &[Vec<Value>]) -> bool {
    let is_close = |(a, b): (&Value, &Value)| match (a.as_f64(), b.as_f64()) {
        (Some(a), Some(b)) => (a - b).abs() <= 1e-7 * a.abs().max(1.0),
        _ => a == b,
    };
    ours.len() == theirs.len()
        && ours
            .iter()
            .flatten()
            .zip(theirs.iter().flatten())
            .all(is_close)
}

/// `None` without Python's `duckdb` and `pyarrow`.
fn in_duckdb(bench: &Bench, query: &str, wanted: &str) -> Option<String> {
    let mut python = Command::new("python3");
    python.current_dir(bench.path("")).args([
        "-c",
        DUCKDB,
        query,
        &bench.threads.to_string(),
        wanted,
    ]);
    let output = python
        .output()
        .ok()
        .filter(|output| output.status.success())?;
    String::from_utf8(output.stdout).ok()
}

fn compare<'a>(
    bench: &Bench,
    folder: &str,
    tables: &[&str],
    queries: impl IntoIterator<Item = (String, &'a str)>,
) {
    header(&[
        "query",
        "indexed",
        "no index",
        "Parquet",
        "DuckDB",
        "indexed ÷ Parquet",
        "÷ DuckDB",
    ]);
    let mut all = Vec::new();
    for (what, query) in queries {
        let indexed = on_files(query, tables, |table| {
            bench.indexed(&format!("{folder}{table}"))
        });
        let plain = on_files(query, tables, |table| format!("{folder}{table}.qd"));
        let parquet = on_files(query, tables, |table| {
            bench.parquet(&format!("{folder}{table}"))
        });
        let run = |query: &str| bench.run(&["sql", "--format", "ndjson", query]);
        let expected = in_duckdb(bench, &parquet, "rows").map_or_else(
            || rows(run(&parquet).lines()),
            |text| rows(text.lines().skip(1)),
        );
        for query in [&indexed, &plain] {
            assert!(agree(&rows(run(query).lines()), &expected), "{query}");
        }
        let duckdb = || {
            in_duckdb(bench, &parquet, "time").map_or(f64::NAN, |time| time.trim().parse().unwrap())
        };
        let times @ [indexed, plain, parquet, duckdb] = bench.compare([
            &|| seconds(|| run(&indexed)),
            &|| seconds(|| run(&plain)),
            &|| seconds(|| run(&parquet)),
            &duckdb,
        ]);
        println!(
            "| {what} | {indexed:.3} s | {plain:.3} s | {parquet:.3} s | {duckdb:.3} s | {:.2} | {:.2} |",
            indexed / parquet,
            indexed / duckdb
        );
        all.push(times);
    }
    let mean = |ours: usize, theirs: usize| {
        (all.iter()
            .map(|times| (times[ours] / times[theirs]).ln())
            .sum::<f64>()
            / all.len() as f64)
            .exp()
    };
    println!(
        "\nGeometric means, indexed: {:.2} of Parquet's time, {:.2} of DuckDB's",
        mean(0, 2),
        mean(0, 3)
    );
    println!("With no index: {:.2} and {:.2}", mean(1, 2), mean(1, 3));
}
