//! R's serialization, read by column: with and without an index, and beside `readRDS()`.

use crate::http::HttpServer;
use crate::measure::{Bench, beside_r, header, seconds};
use crate::scan::sum_each;

const FILE: &str = "flights.rds";
const ONE_COLUMN: &str = "SELECT sum(distance) FROM '{}'";

/// With `saveRDS()`'s defaults, and without R by our own writer.
fn prepare(bench: &Bench) {
    let load = "x <- qd_read('flights.qd', nthreads = n)";
    if !bench.fetch(FILE) && bench.once_in_r(load, "saveRDS(x, 'flights.rds')").is_none() {
        bench.run(&["convert", "flights.qd", FILE]);
    }
    if !bench.fetch("flights.qs2") {
        bench.once_in_r(load, "qs_save(x, 'flights.qs2', nthreads = n)");
    }
}

pub fn by_column(bench: &Bench) {
    prepare(bench);
    header(&[
        "file",
        "query",
        "no index",
        "indexed",
        "ratio",
        "R (× indexed)",
    ]);
    let reads = [
        (FILE, "readRDS('flights.rds')"),
        ("flights.qs2", "qs_read('flights.qs2', nthreads = n)"),
    ];
    for (file, in_r) in reads.into_iter().filter(|(file, _)| bench.fetch(file)) {
        let (indexed, in_r) = (bench.indexed_file(file), bench.in_r("NULL", in_r));
        let queries = [
            ("one numeric column", ONE_COLUMN.to_owned()),
            ("LIMIT 3", "SELECT * FROM '{}' LIMIT 3".into()),
            ("every column", sum_each(bench, file).replace(file, "{}")),
        ];
        for (what, query) in queries {
            let [plain, fast] = [file, &indexed].map(|file| query.replace("{}", file));
            assert_eq!(
                bench.sql(&plain).lines().nth(1),
                bench.sql(&fast).lines().nth(1)
            );
            let [plain, fast] = bench.compare([&|| seconds(|| bench.sql(&plain)), &|| {
                seconds(|| bench.sql(&fast))
            }]);
            println!(
                "| {file} | {what} | {plain:.3} s | {fast:.3} s | {:.1} | {} |",
                plain / fast,
                beside_r(in_r, fast)
            );
        }
    }

    let indexed = bench.indexed_file(FILE);
    let (query, index) = (sum_each(bench, &indexed), format!("{indexed}.qdx"));
    let on = |threads| seconds(|| bench.run_on(threads, &["sql", &query]));
    let [one, all] = bench.compare([&|| on(1), &|| on(bench.threads)]);
    let percent = |bytes: u64| 100.0 * bytes as f64 / bench.size(FILE) as f64;
    println!("\nEvery column, indexed, 1 thread ÷ all: {:.2}", one / all);
    println!("The index: {:.1}% of the file", percent(bench.size(&index)));

    let server = HttpServer::start();
    let [_, url] =
        [&index, &indexed].map(|name| server.put(name, std::fs::read(bench.path(name)).unwrap()));
    bench.sql(&ONE_COLUMN.replace("{}", &url));
    println!(
        "One column, remote and indexed: {:.1}% of the bytes",
        percent(server.state().bytes_sent as u64)
    );
    println!(
        "Peak memory of convert to Parquet: {} MiB",
        bench.peak_memory(&["convert", FILE, "out.parquet"])
    );
}

pub fn with_the_cache(bench: &Bench) {
    prepare(bench);
    header(&[
        "file",
        "column",
        "no cache",
        "filling it ÷ that",
        "that ÷ again",
    ]);
    for (file, column) in [
        (FILE, "distance"),
        (FILE, "dest"),
        ("flights.qd", "distance"),
        ("flights.qd", "dest"),
    ] {
        let query = format!("SELECT count(DISTINCT {column}) FROM '{file}'");
        let cached = |cache| seconds(|| bench.run_with_cache(cache, &["sql", &query]));
        let first = || {
            let _ = std::fs::remove_dir_all(bench.path("first"));
            cached("first")
        };
        let [plain, first, again] =
            bench.compare([&|| seconds(|| bench.run(&["sql", &query])), &first, &|| {
                cached("again")
            }]);
        println!(
            "| {file} | {column} | {plain:.3} s | {:.2} | {:.1} |",
            first / plain,
            plain / again
        );
    }
}

pub fn ten_times_the_rows(bench: &Bench) {
    let inputs = ["flights.qd"; 10];
    bench.run(
        &[
            &["convert"][..],
            &inputs,
            &["tenfold.rds", "--compress-level", "1"],
        ]
        .concat(),
    );
    let memory = bench.peak_memory(&["convert", "tenfold.rds", "out.parquet"]);
    println!("Peak memory of convert to Parquet, flights × 10: {memory} MiB");
}
