//! Whole sets of queries on R's files, beside the same tables as Parquet: in our binary, and in DuckDB.

use std::process::Command;

use serde_json::Value;

use crate::measure::{Bench, header, seconds};
use crate::{queries, tables};

const TPCH_TABLES: [&str; 8] = [
    "customer", "lineitem", "nation", "orders", "part", "partsupp", "region", "supplier",
];
/// Prints the rows of each query, or the median time of each, without Python's start-up.
const DUCKDB: &str = r#"
import duckdb, json, pyarrow, statistics, sys, time
threads, runs, extension, *queries = sys.argv[1:]
def run(query):
    config = {"threads": threads, "autoinstall_known_extensions": False, "allow_unsigned_extensions": True}
    with duckdb.connect(config=config) as db:
        if extension:
            db.load_extension(extension)
        start = time.perf_counter()
        return db.sql(query).to_arrow_table(), time.perf_counter() - start
def plain(value):
    return float(value) if hasattr(value, "as_tuple") else str(value)
answers = [[json.dumps(row, default=plain) for row in run(query)[0].to_pylist()] for query in queries]
rounds = [[run(query)[1] for query in queries] for _ in range(int(runs))]
print(json.dumps(list(zip(map(statistics.median, zip(*rounds)), answers))))
"#;
/// What each query is timed on. The first three are ours, on `.qd`.
const CONTENDERS: [&str; 7] = [
    "no index",
    "cached",
    "indexed",
    "Parquet",
    "DuckDB",
    "extension",
    "extension, indexed",
];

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

pub fn subqueries(bench: &Bench) {
    bench.sql(&format!("COPY ({}) TO 'orders.qd'", queries::ORDERS));
    compare(
        bench,
        "",
        &["orders"],
        queries::SUBQUERIES.map(|(what, query)| (what.into(), query)),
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

/// The time and the rows of each query. `None` without Python's `duckdb` and `pyarrow`.
fn in_duckdb(bench: &Bench, queries: &[&String]) -> Option<Vec<(f64, Vec<String>)>> {
    let mut python = Command::new("python3");
    python.current_dir(bench.path("")).args([
        "-c",
        DUCKDB,
        &bench.threads.to_string(),
        &bench.runs.to_string(),
    ]);
    let output = python
        .arg(bench.extension.clone().unwrap_or_default())
        .args(queries)
        .output()
        .ok()?;
    let failure = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success() || failure.contains("ModuleNotFoundError"),
        "{failure}"
    );
    serde_json::from_slice(&output.stdout).ok()
}

fn compare<'a>(
    bench: &Bench,
    folder: &str,
    tables: &[&str],
    queries: impl IntoIterator<Item = (String, &'a str)>,
) {
    header(&[&["query"], &CONTENDERS[..]].concat());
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
        let again = || bench.run_with_cache("cache", &["sql", "--format", "ndjson", &plain]);
        let for_duckdb = [&parquet, &plain, &indexed];
        let theirs = in_duckdb(
            bench,
            &for_duckdb[..if bench.extension.is_some() { 3 } else { 1 }],
        )
        .unwrap_or_default();
        let ours = bench.compare([
            &|| seconds(|| run(&plain)),
            &|| seconds(again),
            &|| seconds(|| run(&indexed)),
            &|| seconds(|| run(&parquet)),
        ]);
        // The first is DuckDB's on Parquet, if there is one.
        let answers = theirs.iter().map(|(_, lines)| lines.join("\n"));
        let answers =
            Vec::from_iter(answers.chain([run(&parquet), run(&plain), again(), run(&indexed)]));
        for answer in &answers {
            assert!(
                agree(&rows(answer.lines()), &rows(answers[0].lines())),
                "{query}"
            );
        }
        let times = Vec::from_iter(ours.into_iter().chain(theirs.iter().map(|&(time, _)| time)));
        println!(
            "| {what} | {} |",
            Vec::from_iter(times.iter().map(|time| format!("{time:.3} s"))).join(" | ")
        );
        all.push(times);
    }
    let mean = |ours: usize, theirs: usize| {
        let logs = all.iter().map(|times| {
            times
                .get(theirs)
                .map_or(f64::NAN, |time| (times[ours] / time).ln())
        });
        (logs.sum::<f64>() / all.len() as f64).exp()
    };
    println!("\nGeometric means, over the time on Parquet in our binary, and in DuckDB:\n");
    for ours in [0, 1, 2, 5, 6]
        .into_iter()
        .filter(|&ours| ours < all[0].len())
    {
        println!(
            "- {}: {:.2} and {:.2}",
            CONTENDERS[ours],
            mean(ours, 3),
            mean(ours, 4)
        );
    }
}
