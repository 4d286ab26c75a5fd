//! A clean CSV through our reader, beside DataFusion's.

use crate::measure::{Bench, header, seconds};

pub fn against_datafusion(bench: &Bench) {
    header(&["CSV of", "query", "ours", "DataFusion's", "ratio"]);
    let queries = [
        ("flights", "carrier, avg(dep_delay)"),
        ("mixed", "grp, sum(score)"),
    ];
    for (table, columns) in queries {
        bench.sql(&format!(
            "COPY (SELECT * FROM '{table}.qd' LIMIT 2000000) TO 'x.csv'"
        ));
        for (what, query) in [
            ("two columns", format!("SELECT {columns} FROM @ GROUP BY 1")),
            ("every column", "COPY (SELECT * FROM @) TO 'x.arrow'".into()),
        ] {
            let ours = query.replace('@', "'x.csv'");
            let theirs = format!(
                "CREATE EXTERNAL TABLE x STORED AS CSV LOCATION 'x.csv'; {}",
                query.replace('@', "x")
            );
            let [ours, theirs] = bench.compare([&|| seconds(|| bench.sql(&ours)), &|| {
                seconds(|| bench.sql(&theirs))
            }]);
            println!(
                "| {table} | {what} | {ours:.2} s | {theirs:.2} s | {:.2} |",
                ours / theirs
            );
        }
    }
}
