//! Filters and aggregates on indexed files, beside the same tables in Parquet.

use crate::measure::{Bench, header, seconds};

const QUERIES: [(&str, &str, &str); 10] = [
    (
        "flights",
        "mean delay by carrier",
        "SELECT carrier, round(avg(dep_delay), 6) FROM {} GROUP BY 1 ORDER BY 1",
    ),
    (
        "flights",
        "text and number filter",
        "SELECT count(*), sum(distance) FROM {} WHERE origin = 'JFK' AND arr_delay > 60",
    ),
    (
        "flights",
        "LIKE on a prefix",
        "SELECT count(*) FROM {} WHERE tailnum LIKE 'N1%'",
    ),
    (
        "flights",
        "top routes",
        "SELECT origin, dest, count(*) FROM {} GROUP BY 1, 2 ORDER BY 3 DESC, 1, 2 LIMIT 5",
    ),
    (
        "mixed",
        "sum by factor",
        "SELECT grp, round(sum(amount)) FROM {} GROUP BY 1 ORDER BY 1",
    ),
    (
        "mixed",
        "one month of dates",
        "SELECT count(*), round(sum(amount)) FROM {} WHERE day BETWEEN '2020-03-01' AND '2020-03-31'",
    ),
    (
        "mixed",
        "LIKE on a substring",
        "SELECT count(*) FROM {} WHERE note LIKE '%abc%'",
    ),
    (
        "mixed",
        "a key that the statistics rule out",
        "SELECT id, score FROM {} WHERE key = '00000000-0000'",
    ),
    (
        "wide",
        "sum of one column",
        "SELECT round(sum(v050)) FROM {}",
    ),
    (
        "wide",
        "filter on two columns",
        "SELECT round(avg(v003), 6) FROM {} WHERE v001 > 1 AND v002 < 0",
    ),
];

pub fn against_parquet(bench: &Bench) {
    header(&["table", "query", "qdata", "Parquet", "ratio"]);
    let mut log_sum = 0.0;
    for (table, what, query) in QUERIES {
        let [ours, theirs] = [bench.indexed(table), bench.parquet(table)]
            .map(|file| query.replace("{}", &format!("'{file}'")));
        let rows = |query: &str| {
            bench
                .sql(query)
                .lines()
                .skip(1)
                .map(String::from)
                .collect::<Vec<_>>()
        };
        assert_eq!(rows(&ours), rows(&theirs), "{what}");
        let [ours, theirs] = bench.compare([&|| seconds(|| bench.sql(&ours)), &|| {
            seconds(|| bench.sql(&theirs))
        }]);
        println!(
            "| {table} | {what} | {ours:.3} s | {theirs:.3} s | {:.2} |",
            ours / theirs
        );
        log_sum += (ours / theirs).ln();
    }
    println!(
        "\nGeometric mean: {:.2}",
        (log_sum / QUERIES.len() as f64).exp()
    );
}
