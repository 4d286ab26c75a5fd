//! What people type first.

use std::fs::File;
use std::path::Path;

use crate::support::cases::check_topic;
use crate::support::cli::{Ran, command, qdata};
use crate::support::{assert_mentions, data};

const IRIS: &str = "'examples/data/iris.qd'";

fn sql(query: &str) -> Ran {
    qdata(
        Path::new("."),
        &["sql", "--format", "csv", &query.replace('@', IRIS)],
    )
}

#[test]
fn the_field_cases() {
    check_topic("field", "habits");
}

/// The values are R's, for `iris`.
#[test]
fn queries_as_people_write_them() {
    let cases = [
        (
            "SELECT max(Sepal.Length) v FROM @ WHERE Petal.Width < 1",
            "5.8",
        ),
        ("SELECT max(t.Sepal.Length) v FROM @ t", "7.9"),
        (
            "SELECT Sepal.Length v FROM (SELECT 1 AS Length, 2 AS \"Sepal.Length\") Sepal",
            "1",
        ),
        (
            "SELECT round(cor(Sepal.Length, Petal.Length), 4) v FROM @",
            "0.8718",
        ),
        ("SELECT -Sepal.Length v FROM @ ORDER BY ALL LIMIT 1", "-7.9"),
        (
            "SELECT 1 v UNION ALL SELECT 2 ORDER BY ALL DESC LIMIT 1",
            "2",
        ),
        (
            "SELECT dayofyear(date '2024-03-01') + quarter('2024-12-31') v",
            "65",
        ),
        (
            "SELECT count(Species) v FROM (FROM @ UNION ALL FROM @)",
            "300",
        ),
        (
            "SELECT count(t.Species) v FROM @ t TABLESAMPLE (7 ROWS) REPEATABLE (1)",
            "7",
        ),
        (
            "SELECT count(*) BETWEEN 9000 AND 11000 v FROM range(100000) TABLESAMPLE (10 PERCENT)",
            "true",
        ),
        (
            "SELECT count(*) BETWEEN 900 AND 1100 v FROM range(10000) TABLESAMPLE (10 PERCENT) REPEATABLE (3)",
            "true",
        ),
    ];
    for (query, value) in cases {
        assert_eq!(sql(query).ok(), format!("v\n{value}\n"), "{query}");
    }
    let sample = |seed| {
        sql(&format!(
            "FROM range(1000) TABLESAMPLE (5 ROWS) REPEATABLE ({seed})"
        ))
        .ok()
    };
    assert!(sample(1) == sample(1) && sample(1) != sample(2));
    assert_mentions(
        sql("SELECT 'it''s'; SUMMARIZE @").ok(),
        &[
            "it's",
            "Sepal.Length,Float64,0,35,4.3,7.9,5.8433333",
            ",0,3,setosa,virginica,\n",
        ],
    );
    assert!(
        sql("CREATE VIEW zoo AS FROM @; SHOW TABLES")
            .ok()
            .lines()
            .nth(1)
            .unwrap()
            .contains("zoo")
    );
    let at_home = command(Path::new("."), &["sql", "FROM '~/extra/cars.qd'"])
        .env("HOME", data(""))
        .output()
        .unwrap();
    assert_mentions(Ran::from(at_home).ok(), &["speed"]);
}

#[test]
fn errors_speak_of_the_query() {
    let cases = [
        ("SELECT specie FROM @", "did you mean Species?"),
        (
            "SELECT nothing FROM @",
            "the columns are \"Sepal.Length\", ",
        ),
        ("SELECT 1 FROM @ WHERE Species = NA", "IS NULL"),
        ("SELECT * FROM orders.qd", "FROM 'orders.qd'"),
        ("SELECT sum(Species) FROM @", "cast it"),
        ("SELECT sqrt(Species) FROM @", "wrong type"),
        ("SELECT * FROM @ PREWHERE false", "PREWHERE"),
        ("SELECT * FROM @ TABLESAMPLE (500)", "500 ROWS"),
    ];
    for (query, words) in cases {
        let message = sql(query).fails();
        assert!(
            message.contains(words)
                && !message.contains("iris.qd")
                && !message.contains("Internal"),
            "{query}: {message}"
        );
    }
}

#[test]
fn a_file_alone_is_shown() {
    let show = |file| qdata(Path::new("examples/data"), &[file]);
    assert_mentions(
        show("iris.qd").ok(),
        &[
            "iris.qd: ",
            "5 columns",
            "factor",
            "setosa",
            "First 10 of 150 rows",
        ],
    );
    assert_mentions(show("work.RData").ok(), &["cars", "passengers", "iris"]);
    assert_eq!(show("sqll").code, Some(2));
}

#[test]
fn pipes_and_further_formats() {
    let folder = tempfile::tempdir().unwrap();
    let run = |arguments: &[&str]| qdata(folder.path(), arguments).ok();
    let query = "SELECT 1 n, 'a|b,c' t";
    assert_eq!(run(&["sql", "--format", "tsv", query]), "n\tt\n1\ta|b,c\n");
    assert_eq!(
        run(&["sql", "--format", "markdown", query]),
        "| n | t |\n| ---: | --- |\n| 1 | a\\|b,c |\n"
    );
    run(&["sql", &format!("COPY ({query}) TO 'x.qd'")]);
    for name in ["x.qd", "x.csv.gz", "x.tsv.zst", "x.parquet", "x.ndjson"] {
        run(&["convert", "x.qd", name]);
        assert_mentions(run(&["schema", name]), &["1 rows, 2 columns"]);
        if !name.ends_with("zst") {
            let piped = command(folder.path(), &["convert", "-", "-"])
                .stdin(File::open(folder.path().join(name)).unwrap())
                .output()
                .unwrap();
            assert_eq!(Ran::from(piped).ok(), "n,t\n1,\"a|b,c\"\n", "{name}");
        }
    }
    assert!(
        std::fs::read(folder.path().join("x.csv.gz"))
            .unwrap()
            .starts_with(&[0x1F, 0x8B])
    );
    run(&["convert", "x.qd", "y.parquet"]);
    assert_eq!(
        run(&[
            "sql",
            "--format",
            "csv",
            "SELECT n FROM read_parquet(['x.parquet', 'y.parquet'])"
        ]),
        "n\n1\n1\n"
    );
}

#[test]
fn a_long_expression_runs_up_to_its_limit_and_is_refused_past_it() {
    let run = |query: String| {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("long.sql"), query).unwrap();
        crate::support::cli::qdata(folder.path(), &["sql", "--format", "csv", "-f", "long.sql"])
    };
    let sum = |terms: usize| {
        format!(
            "SELECT x{} AS total FROM (VALUES (2.5)) t(x)",
            " + x".repeat(terms - 1)
        )
    };
    let any = |terms: usize| {
        format!(
            "SELECT count(*) n FROM range(9) WHERE false{}",
            " OR value % 4 = 1".repeat(terms)
        )
    };
    assert_eq!(run(sum(200)).ok(), "total\n500.0\n");
    assert_eq!(run(any(1000)).ok(), "n\n2\n");
    for too_long in [sum(502), sum(100_000), any(10_001)] {
        assert!(run(too_long).fails().contains("too long: the limit is"));
    }
}

#[test]
fn a_star_gives_every_column_of_a_wide_table() {
    let folder = tempfile::tempdir().unwrap();
    let line = |start: &str| {
        Vec::from_iter((0..600).map(|column| format!("{start}{column}"))).join(",") + "\n"
    };
    std::fs::write(
        folder.path().join("wide.csv"),
        line("v") + &line("1") + &line("2"),
    )
    .unwrap();
    let script =
        "COPY (FROM 'wide.csv') TO 'wide.qd'; SELECT * FROM 'wide.qd' w WHERE w.v7 > 20 LIMIT 5";
    let out = crate::support::cli::qdata(folder.path(), &["sql", "--format", "csv", script]).ok();
    assert_eq!(out, format!("count\n2\n{}{}", line("v"), line("2")));
}
