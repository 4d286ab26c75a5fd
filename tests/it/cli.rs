//! The binary, as a user runs it.

use std::io::{Read, Write};
use std::process::Stdio;

use arrow_schema::DataType;
use tempfile::TempDir;

use crate::corpus::SHORT_STRINGS;
use crate::support::bytes::stream;
use crate::support::cli::{Ran, command, qdata};
use crate::support::compare::{assert_same, read_ipc};
use crate::support::s3::{S3Server, SECRET};
use crate::support::{assert_mentions, data, object, read, show};

/// A scratch folder, with copies of some files of the test data under their own names.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[&str]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|file| {
            folder.put(
                file.rsplit('/').next().unwrap(),
                std::fs::read(data(file)).unwrap(),
            )
        });
        folder
    }

    fn path(&self, name: &str) -> std::path::PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn run(&self, arguments: &[&str]) -> Ran {
        qdata(self.0.path(), arguments)
    }

    fn csv(&self, query: &str) -> String {
        self.run(&["sql", "--format", "csv", query]).ok()
    }
}

#[test]
fn a_query_comes_from_an_argument_a_file_or_standard_input() {
    let (folder, query) = (
        Folder::with(&["../../examples/data/iris.qd"]),
        "SELECT Species, COUNT(*) AS n FROM 'iris.qd' GROUP BY 1 ORDER BY 1 LIMIT 1;",
    );
    folder.put(
        "query.sql",
        format!("\u{feff}-- a comment\r\nCREATE VIEW v AS SELECT 1;\r\n{query}"),
    );
    let expected = "+---------+----+\n| Species | n  |\n+---------+----+\n| setosa  | 50 |\n+---------+----+\n";
    assert_eq!(
        [
            folder.run(&["sql", query]).ok(),
            folder
                .run(&["sql", "-f", "query.sql", "--threads", "1"])
                .ok()
        ],
        [expected; 2]
    );
    let mut child = command(folder.0.path(), &["sql"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(query.as_bytes())
        .unwrap();
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).ok(), expected);
}

#[test]
fn every_output_format_is_exact_and_safe() {
    let folder = Folder::with(&[]);
    let query = "SELECT * FROM (VALUES ('=1+1', -1.5, [1]), ('', 'NaN'::double, NULL), (NULL, NULL, [2, NULL]), ('a\"b,' || chr(27), 0, [])) t(\"@s\", x, l)";
    assert_eq!(
        folder.csv(query),
        "@s,x,l\n=1+1,-1.5,[1]\n\"\",NaN,\n,,\"[2,null]\"\n\"a\"\"b,\u{1b}\",0.0,[]\n"
    );
    assert!(
        folder
            .run(&["sql", "--format", "csv", "--escape-formulas", query])
            .ok()
            .starts_with("'@s,x,l\n'=1+1,-1.5,")
    );
    let json: serde_json::Value =
        serde_json::from_str(&folder.run(&["sql", "--format", "json", query]).ok()).unwrap();
    assert_eq!(
        (&json[1], &json[2]),
        (
            &serde_json::json!({"@s": "", "x": "NaN", "l": null}),
            &serde_json::json!({"@s": null, "x": null, "l": [2, null]})
        )
    );
    assert_eq!(
        folder
            .run(&["sql", "--format", "ndjson", query])
            .ok()
            .lines()
            .count(),
        4
    );
    assert_eq!(
        folder
            .run(&["sql", "--format", "json", "SELECT 1 WHERE false"])
            .ok(),
        "[]\n"
    );
    let table = folder.run(&["sql", query]).ok();
    assert!(table.contains("\\u{1b}") && !table.contains('\u{1b}'));
    let long = folder
        .run(&["sql", "SELECT repeat('x', 1000) FROM range(100000)"])
        .ok();
    assert!(long.lines().count() < 110 && long.contains("x…") && long.contains("there are more"));
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let arguments = [
        "sql",
        "--format",
        "csv",
        "SELECT * FROM 'blocks_short_strings.qd'",
    ];
    let mut child = command(&data("corpus"), &arguments)
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 10])
        .unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap());
    assert_eq!((ran.code, ran.err.as_str()), (Some(0), ""));
}

#[test]
fn formats_go_by_content_and_join_in_one_query() {
    let folder = Folder::with(&["corpus/keyed.qd"]);
    folder
        .run(&["convert", "keyed.qd", "parquet.qd", "--to", "parquet"])
        .ok();
    folder.put("names.csv", "k,name\n2,two\n");
    std::fs::rename(folder.path("keyed.qd"), folder.path("keyed")).unwrap();
    std::fs::copy(folder.path("keyed"), folder.path("qdata.csv")).unwrap();
    let query = "SELECT a.v, name FROM 'keyed' a JOIN 'parquet.qd' b ON a.k = b.k JOIN 'names.csv' c ON a.k = c.k JOIN 'qdata.csv' d ON a.k = d.k";
    assert_eq!(folder.csv(query), "v,name\nb,two\n");
    assert_mentions(
        folder.run(&["sql", "SELECT * FROM 'nope.qd'"]).fails(),
        &["nope.qd", "No such file|os error 2"],
    );
}

#[test]
fn convert_keeps_rs_order_and_an_objects_stream() {
    let folder = Folder::with(&["corpus/blocks_short_strings.qd", "corpus/nested.qd"]);
    folder
        .run(&["convert", "blocks_short_strings.qd", "out.arrow"])
        .ok();
    assert_same(
        &read_ipc(&folder.path("out.arrow")),
        &SHORT_STRINGS,
        "out.arrow",
    );
    let original = std::fs::read(folder.path("nested.qd")).unwrap();
    for [from, to] in [
        ["nested.qd", "nested.qd"],
        ["nested.qd", "nested.rds"],
        ["nested.rds", "back.qd"],
    ] {
        folder
            .run(&["convert", from, to, "--compress-level", "9"])
            .ok();
    }
    assert_eq!(
        stream(&std::fs::read(folder.path("back.qd")).unwrap()),
        stream(&original)
    );
    folder.run(&["convert", "nested.qd", "nested.json"]).ok();
    folder.run(&["verify", "nested.json"]).ok();
    assert_eq!(
        folder.csv("SELECT * FROM read_qdata('nested.json', object => 'sales')"),
        "id,day\n1,2024-01-01\n2,2024-01-02\n"
    );
}

#[test]
fn factors_zones_and_units_survive_parquet() {
    let folder = Folder::with(&[
        "corpus/all_types.qd",
        "corpus/factors.qd",
        "corpus/classed.qd",
        "corpus/list_columns.qd",
    ]);
    for name in [
        "all_types.qd",
        "factors.qd",
        "classed.qd",
        "list_columns.qd",
    ] {
        folder.run(&["convert", name, "x.parquet"]).ok();
        folder.run(&["convert", "x.parquet", "back.qd"]).ok();
        let (ours, theirs) = (read(folder.path("back.qd")), read(folder.path(name)));
        assert_same(&ours, &theirs, name);
        assert!(
            name == "factors.qd" || name == "list_columns.qd" || ours.schema() == theirs.schema(),
            "{name}"
        );
    }
}

#[test]
fn text_input_gets_a_type_only_where_nothing_is_lost() {
    let folder = Folder::with(&[]);
    let csv = "n;zip;x;ok;day;at;huge;name\r\n1;007;1.5;TRUE;2024-02-29;2024-01-01 10:00:00;99999999999999999999;\"a;\nb\"\r\nNA;12; 2 ;false;;;1;é\r\n";
    folder.put(
        "x.csv",
        format!("\u{feff}{csv}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<u8>>(),
    );
    folder.run(&["convert", "x.csv", "x.qd"]).ok();
    let table = read(folder.path("x.qd"));
    let expected = [
        "1|-",
        "007|12",
        "1.5|2.0",
        "true|false",
        "2024-02-29|-",
        "2024-01-01T10:00:00Z|-",
        "99999999999999999999|1",
        "a;\nb|é",
    ];
    assert_eq!(
        (
            table.column(0).data_type(),
            table.columns().iter().map(show).collect::<Vec<_>>()
        ),
        (&DataType::Int32, expected.map(String::from).into())
    );

    folder.put("latin1.csv", b"town\nEst\xe2ncia\n");
    assert_mentions(
        folder.run(&["convert", "latin1.csv", "y.qd"]).fails(),
        &["latin1.csv", "line 2", "--encoding"],
    );
    folder
        .run(&["convert", "latin1.csv", "y.qd", "--encoding", "latin1"])
        .ok();
    assert_eq!(show(read(folder.path("y.qd")).column(0)), "Estância");
    folder.put("csv2.csv", "x;n;m\n1,5;1;1.000\n  \n-2;n/a;2\n");
    assert_mentions(
        folder.run(&["convert", "csv2.csv", "y.qd"]).err,
        &["line 4 has \"n/a\""],
    );
    folder
        .run(&["convert", "csv2.csv", "y.qd", "--decimal-comma"])
        .ok();
    assert_eq!(
        folder.csv("SELECT x * 2 AS x, m FROM 'y.qd'"),
        "x,m\n3.0,1.000\n-4.0,2\n"
    );
    folder.put("title.csv", "Sales,,\na,b,c\n");
    assert_mentions(
        folder.run(&["convert", "title.csv", "y.qd"]).err,
        &["warning", "title"],
    );
    folder.put("ragged.csv", "a,b\n1,2\n3\n");
    assert_mentions(
        folder.run(&["convert", "ragged.csv", "y.qd"]).fails(),
        &["ragged.csv", "line 3"],
    );

    folder.put(
        "x.ndjson",
        "{\"z\": 1, \"a\": [\"p\"]}\n{\"z\": null, \"m\": 0.5}\n",
    );
    folder.run(&["convert", "x.ndjson", "x.rds"]).ok();
    assert_eq!(
        folder.csv("SELECT * FROM 'x.rds'"),
        "z,a,m\n1,\"[\"\"p\"\"]\",\n,,0.5\n"
    );
}

#[test]
fn a_failed_convert_leaves_the_old_output_and_nothing_else() {
    let folder = Folder::with(&["corpus/far_times.qd", "broken/04.qd"]);
    for out in ["out.arrow", "out.parquet", "out.csv", "out.qd"] {
        folder.put(out, "old");
        assert_mentions(
            folder
                .run(&["convert", "far_times.qd", out, "--time-unit", "ns"])
                .fails(),
            &["far_times.qd", "valid_to", "row 2"],
        );
        assert_mentions(
            folder.run(&["convert", "04.qd", out]).fails(),
            &["04.qd", "checksum"],
        );
        assert_eq!(std::fs::read(folder.path(out)).unwrap(), b"old");
    }
    assert_mentions(
        folder.run(&["convert", "far_times.qd", "out.xlsx"]).fails(),
        &["out.xlsx", "--to"],
    );
    assert_eq!(std::fs::read_dir(folder.0.path()).unwrap().count(), 6);
}

#[test]
fn schema_inspect_verify_and_index() {
    let folder = Folder::with(&[
        "corpus/all_types.qd",
        "extra/cars.qd",
        "broken/04.qd",
        "broken/13.qd",
    ]);
    assert_mentions(
        folder.run(&["schema", "all_types.qd"]).ok(),
        &["ordered, factor", "POSIXct", "America/New_York", "5 rows"],
    );
    assert_eq!(
        folder.run(&["schema", "cars.qd", "--datashape"]).ok(),
        "50 * {speed: ?float64, dist: ?float64}\n"
    );
    assert_mentions(
        folder.run(&["inspect", "cars.qd"]).ok(),
        &[
            "blocks:   1",
            "50 obs. of 2 variables",
            "$ speed: num [1:50] 4 4 7 7 8 ...",
            " B]",
            "row.names",
        ],
    );
    let ran = folder.run(&["verify", ".", "missing.qd"]);
    assert_mentions(&ran.out, &["cars.qd: ok", "all_types.qd: ok"]);
    assert_mentions(ran.fails(), &["04.qd", "13.qd", "missing.qd", "3 of 5"]);
    folder
        .run(&[
            "verify",
            "cars.qd",
            "--shape",
            "var * {speed: real, dist: real}",
        ])
        .ok();
    assert_mentions(
        folder
            .run(&[
                "verify",
                "cars.qd",
                "--shape",
                "var * {speed: int, dist: real}",
            ])
            .fails(),
        &["speed", "int32", "float64"],
    );

    folder.run(&["index", "cars.qd"]).ok();
    std::fs::copy(folder.path("all_types.qd"), folder.path("cars.qd")).unwrap();
    let ran = folder.run(&["sql", "--format", "csv", "SELECT count(*) FROM 'cars.qd'"]);
    assert_mentions(&ran.err, &["warning", "cars.qd.qdx", "stale"]);
    assert_eq!(ran.ok(), "count(*)\n5\n");
    assert_mentions(
        folder.run(&["completions", "bash"]).ok(),
        &["--escape-formulas"],
    );
    folder.run(&["man", "pages"]).ok();
    let page = std::fs::read_to_string(folder.0.path().join("pages/qdata-convert.1")).unwrap();
    assert_mentions(&page, &[".TH", r"\-\-escape\-formulas"]);
}

#[test]
fn every_subcommand_takes_urls_with_credentials_from_flags_or_the_environment() {
    let (server, folder) = (S3Server::start(), Folder::with(&["corpus/keyed.qd"]));
    let run = |arguments: &[&str]| {
        Ran::from(
            command(folder.0.path(), arguments)
                .envs(server.environment())
                .output()
                .unwrap(),
        )
    };
    for [from, to] in [
        ["keyed.qd", "s3://data/k.qd"],
        ["s3://data/k.qd", "s3://data/k.parquet"],
        ["s3://data/k.parquet", "back.qd"],
    ] {
        run(&["convert", from, to]).ok();
    }
    assert_eq!(
        (object(server.path("k.qd")), read(folder.path("back.qd"))),
        (
            object(folder.path("keyed.qd")),
            read(folder.path("keyed.qd"))
        )
    );
    server.put("runs/a.qd", std::fs::read(data("corpus/keyed.qd")).unwrap());
    assert_mentions(run(&["verify", "s3://data/runs"]).ok(), &["runs/a.qd"]);
    run(&["convert", "s3://data/runs", "runs.qd"]).ok();
    for subcommand in ["schema", "inspect", "verify", "index"] {
        assert!(!run(&[subcommand, "s3://data/k.qd"]).ok().is_empty());
    }
    let flags = server
        .settings()
        .map(|(name, value)| format!("--storage-option={name}={value}"));
    let query = [
        "sql",
        "--format",
        "csv",
        "SELECT count(*) FROM 's3://data/k.qd' JOIN 's3://data/k.parquet' USING (k)",
    ];
    assert_eq!(
        folder
            .run(&[&query[..], &flags.each_ref().map(String::as_str)].concat())
            .ok(),
        "count(*)\n3\n"
    );
    assert_mentions(
        run(&["sql", "SELECT 1", "--storage-option", "colour=red"]).fails(),
        &["colour"],
    );
    let typo = format!(
        "CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION 'x' OPTIONS ('aws_secret_access_key' 'a' '{SECRET}')"
    );
    assert!(!run(&["sql", &typo]).fails().contains(SECRET));
}
