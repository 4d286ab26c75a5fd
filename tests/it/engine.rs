//! `sql::Engine`: what the command line can do, a program can.

use qdata::sql::{AnswerKind, Engine};
use qdata::{ErrorKind, RFile, WarningKind};

use crate::support::awkward::frame;
use crate::support::session::{metric, rows};
use crate::support::{assert_mentions, encode, show};

const IRIS: &str = "'examples/data/iris.qd'";

#[tokio::test]
async fn it_has_the_syntax_of_the_command_line() {
    let engine = Engine::new().unwrap();
    let script = format!(
        "CREATE VIEW long AS SELECT * FROM {IRIS} WHERE Petal.Length > 6; EXPLAIN FROM long; SUMMARIZE long"
    );
    let mut kinds = Vec::new();
    for statement in engine.parse(&script).unwrap() {
        kinds.push(engine.execute(statement).await.unwrap().kind());
    }
    assert_eq!(
        kinds,
        [AnswerKind::Done, AnswerKind::Plan, AnswerKind::Rows]
    );

    let summary = engine
        .query("SET qdata.prune = false; summarise long;")
        .await
        .unwrap()
        .batches()
        .await
        .unwrap();
    assert_eq!(show(&summary[0]["max"]), "7.9|3.8|6.9|2.5|virginica");
}

#[tokio::test]
async fn warnings_come_with_the_answer() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("gaps.csv");
    std::fs::write(&file, "a,b\n1,2\n,\n3,4\n").unwrap();
    let engine = Engine::new().unwrap();
    let warnings = engine
        .query(&format!("FROM '{}'", file.display()))
        .await
        .unwrap()
        .warnings();
    let remedy = Vec::from_iter(warnings[0].remedies().flat_map(|remedy| remedy.options()));
    assert_eq!(
        (warnings[0].kind(), remedy),
        (WarningKind::LeftOut, vec![("empty_rows", "true")])
    );
    assert_eq!(engine.query("SELECT 1").await.unwrap().warnings(), []);
}

#[tokio::test]
async fn errors_have_a_kind_and_plain_words() {
    let engine = Engine::builder()
        .with_memory_limit(1 << 20)
        .build()
        .unwrap();
    for (query, kind, words) in [
        (
            format!("SELECT Specie FROM {IRIS}"),
            ErrorKind::Query,
            "did you mean species?",
        ),
        ("SELEC 1".into(), ErrorKind::Query, "expected"),
        ("FROM 'absent.qd'".into(), ErrorKind::NotFound, "absent.qd"),
        (
            "SELECT array_agg(value) FROM range(1000000)".into(),
            ErrorKind::OutOfMemory,
            "more memory",
        ),
    ] {
        let error = async { engine.query(&query).await?.batches().await }
            .await
            .unwrap_err();
        assert_eq!(error.kind(), kind, "{error}");
        assert_mentions(error, &[words]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn each_switch_turns_off_its_optimization_and_changes_no_answer() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("t.qd");
    std::fs::write(&file, encode(&frame(1))).unwrap();
    RFile::write_index(&file).unwrap();
    let engine = Engine::builder().with_threads(2).build().unwrap();
    let context = engine.context();
    rows(
        context,
        &format!(
            "CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION '{}'",
            file.display()
        ),
    )
    .await;

    for (switch, query, sign) in [
        (
            "answer_from_index",
            "SELECT max(id) FROM t",
            "PlaceholderRowExec",
        ),
        (
            "factor_codes",
            "SELECT size, count(*) FROM t GROUP BY 1 ORDER BY 1",
            "qdata_to_codes",
        ),
        (
            "filter_per_level",
            "SELECT count(*) FROM t WHERE size LIKE '%i%'",
            "per_level(",
        ),
        (
            "scan_filters",
            "SELECT sum(x) FROM t WHERE id % 1000 = 7",
            "hint=",
        ),
        (
            "join_keys",
            "SELECT count(*) FROM t JOIN (SELECT id FROM t WHERE id % 5000 = 0) few USING (id)",
            "JoinKeysExec",
        ),
        (
            "dense_grouping",
            "SELECT size, count(*) FROM t GROUP BY 1 ORDER BY 1",
            "Dense",
        ),
    ] {
        let mut answers = Vec::new();
        for is_on in [false, true] {
            rows(context, &format!("SET qdata.{switch} = {is_on}")).await;
            let plan = rows(context, &format!("EXPLAIN {query}")).await.join("\n");
            assert_eq!(plan.contains(sign), is_on, "{switch}: {plan}");
            answers.push(rows(context, query).await);
        }
        assert_eq!(answers[0], answers[1], "{switch}");
    }
    let query = "SELECT word FROM t WHERE id > 96700";
    assert!(metric(context, query, "rows_pruned").await > 0);
    rows(context, "SET qdata.prune = false").await;
    assert_eq!(metric(context, query, "rows_pruned").await, 0);
}
