//! Adding to a folder, and replacing what is in it.

use std::path::Path;

use qdata::datafusion::{FolderOptions, QdataContext, QdataFrame};
use qdata::{Format, RFile, Table, WriteOptions};

use crate::support::cli::{Ran, command, qdata};
use crate::support::s3::S3Server;
use crate::support::session::session;
use crate::support::{assert_mentions, data, options, read};

fn sql(folder: &Path, query: &str) -> Ran {
    qdata(folder, &["sql", "--format", "csv", query])
}

fn files(folder: &Path) -> Vec<String> {
    Table::open(folder, &options(&[])).unwrap().files()
}

#[test]
fn insert_adds_a_file_in_each_partition() {
    let folder = tempfile::tempdir().unwrap();
    let run = |query: &str| sql(folder.path(), query);
    let create = "CREATE EXTERNAL TABLE t (x int, k varchar, n int) STORED AS QDATA LOCATION 't/' PARTITIONED BY (n, k)";
    let first = run(&format!(
        "{create}; SELECT count(*) FROM t; INSERT INTO t VALUES (1, 'NA', 7), (2, 'a/b', NULL); SELECT count(*) FROM t"
    ));
    assert_eq!(
        (first.err.clone(), first.ok()),
        (String::new(), "count(*)\n0\ncount\n2\ncount(*)\n2\n".into())
    );
    let again = run(
        "CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION 't'; INSERT INTO t (k, n, x) SELECT k, 7, x + 10 FROM t WHERE x = 1",
    );
    assert_eq!(again.err, "");
    assert_eq!(
        run("SELECT x, n, k = 'NA' AS is_na FROM 't/' ORDER BY x").ok(),
        "x,n,is_na\n1,7,true\n2,,false\n11,7,true\n"
    );
    assert_eq!(files(&folder.path().join("t/n=7/k=NA")).len(), 2);

    let failing = "CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION 't'; INSERT INTO t SELECT 1 / (19999 - value), 1, 'z' FROM range(20000)";
    assert_mentions(run(failing).fails(), &["zero"]);
    assert_eq!(files(&folder.path().join("t")).len(), 3);
}

#[test]
fn insert_keeps_the_format_and_the_classes_and_refuses_what_it_cannot_do() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("t")).unwrap();
    std::fs::copy(data("corpus/factors.rds"), folder.path().join("t/x.rds")).unwrap();
    let run = |place: &str, statement: &str| {
        sql(
            folder.path(),
            &format!("CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION {place}; {statement}"),
        )
    };
    run("'t'", "INSERT INTO t SELECT * FROM t").ok();
    let [new, old] = files(&folder.path().join("t")).try_into().unwrap();
    assert!(new.ends_with(".rds") && read(&*new) == read(&*old));

    let insert = "INSERT INTO t SELECT * FROM t";
    assert_mentions(
        run("'t/x.rds'", insert).fails(),
        &["x.rds", "folder", "COPY"],
    );
    assert_mentions(
        run("'t' OPTIONS (filename 'f')", insert).fails(),
        &["`filename`"],
    );
    assert_mentions(
        run("'t'", "INSERT OVERWRITE t SELECT * FROM t").fails(),
        &["overwrite true"],
    );
}

#[test]
fn a_second_copy_warns_or_replaces_only_what_copy_wrote() {
    let (folder, server) = (tempfile::tempdir().unwrap(), S3Server::start());
    for (root, on_disk) in [
        ("out/", folder.path().join("out")),
        ("s3://data/out/", server.path("out")),
    ] {
        let run = |query: String| {
            Ran::from(
                command(folder.path(), &["sql", "--format", "csv", &query])
                    .envs(server.environment())
                    .output()
                    .unwrap(),
            )
        };
        let copy = |query: &str, options: &str| {
            run(format!(
                "COPY ({query}) TO '{root}' STORED AS QD PARTITIONED BY (k) {options}"
            ))
        };
        let sum = || run(format!("SELECT sum(x) s FROM '{root}'")).ok();
        assert_eq!(copy("SELECT 1 x, 'a' k", "").err, "");
        assert_mentions(
            copy("SELECT 2 x, 'b' k", "").err,
            &["warning", "overwrite true"],
        );
        assert_eq!(sum(), "s\n3\n");

        let overwrite = "OPTIONS (overwrite true)";
        copy(
            "SELECT 1 / (19999 - value) x, 'a' k FROM range(20000)",
            overwrite,
        )
        .fails();
        assert_eq!(sum(), "s\n3\n");
        assert_eq!(
            copy(&format!("SELECT x * 10 x, 'a' k FROM '{root}'"), overwrite).err,
            ""
        );
        assert_eq!(sum(), "s\n30\n");

        let (ours, theirs) = (
            files(&on_disk).remove(0),
            on_disk.join("k=a/0123456789abcdef-01234567.qd"),
        );
        std::fs::copy(ours, &theirs).unwrap();
        assert_mentions(
            copy("SELECT 5 x, 'c' k", overwrite).err,
            &["warning", "0123456789abcdef"],
        );
        assert_eq!(sum(), "s\n35\n");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_data_frame_writes_either_format() {
    let (folder, source) = (tempfile::tempdir().unwrap(), data("corpus/factors.qd"));
    let frame = session(2).read_qdata(&*source, options(&[])).await.unwrap();
    for (name, format) in [("x.qd", Format::Qdata), ("x.RDS", Format::Rds)] {
        let path = folder.path().join(name);
        let level = Some(WriteOptions::new().with_compress_level(1));
        frame
            .clone()
            .write_qdata(path.to_str().unwrap(), FolderOptions::new(), level)
            .await
            .unwrap();
        assert_eq!(RFile::open(&path, &options(&[])).unwrap().format(), format);
        assert_eq!(read(path), read(&*source));
    }
    let root = format!("{}/parts/", folder.path().display());
    for _ in 0..2 {
        frame
            .clone()
            .write_qdata(&root, FolderOptions::new().with_overwrite(true), None)
            .await
            .unwrap();
    }
    assert_eq!(files(Path::new(&root)).len(), 1);
}
