//! Each fault that `src/sql/workarounds/` avoids, shown in plain DataFusion. When one of these tests
//! fails after an upgrade, DataFusion has mended that fault, and the file of the test's name can go.

use datafusion::prelude::{SessionConfig, SessionContext};
use qdata::datafusion::QdataContext;

use crate::support::session::{rows, session, try_rows};

const TABLES: [&str; 3] = [
    "CREATE TABLE z (id int, x double) AS VALUES (1, 5), (2, 'NaN'), (2, 1), (NULL, 7)",
    "CREATE TABLE b (id int, x double) AS VALUES (2, 6), (3, 2), (NULL, 7)",
    "CREATE TABLE f AS SELECT arrow_cast(column1, 'Dictionary(Int32, Utf8)') AS f, arrow_cast(column2, 'Duration(s)') AS wait FROM VALUES ('a', 9), ('b', 3)",
];

async fn with_tables(context: SessionContext) -> SessionContext {
    for table in TABLES {
        rows(&context, table).await;
    }
    context
}

/// The query has these rows after `enable_qdata`. Without, it has others, or fails, or panics.
async fn check(query: &'static str, expected: &[&str]) {
    assert_eq!(
        rows(&with_tables(session(2)).await, query).await,
        expected,
        "{query}"
    );
    let plain = with_tables(SessionContext::new_with_config(
        SessionConfig::new().with_target_partitions(2),
    ))
    .await;
    if let Ok(Ok(theirs)) = tokio::spawn(async move { try_rows(&plain, query).await }).await {
        assert_ne!(
            theirs, expected,
            "DataFusion no longer needs help with {query}"
        );
    }
}

macro_rules! faults {
    ($($name:ident: $($query:literal => $rows:expr),+;)+) => {$(
        #[tokio::test(flavor = "multi_thread")]
        async fn $name() {
            $(check($query, &$rows).await;)+
        }
    )+};
}

faults! {
    correlated: "SELECT (SELECT max(id) FROM b WHERE abs(b.x) = z.x) FROM z WHERE id = 1" => ["-"];
    dependencies:
        "SELECT count(*) FROM (SELECT id FROM (SELECT d.id, z.x FROM (SELECT id FROM b GROUP BY id) d JOIN z ON d.id = z.id GROUP BY 1, 2) GROUP BY id, x)" => ["2"],
        "SELECT count(DISTINCT z.x) FROM (SELECT DISTINCT id FROM b) d JOIN z ON d.id = z.id GROUP BY d.id, z.x" => ["1", "1"];
    empty_subqueries: "SELECT coalesce((SELECT count(*) FROM b WHERE id > 9 GROUP BY x), 7)" => ["7"];
    filtered_totals: "SELECT count(*) FILTER (WHERE n > 0) FROM (SELECT count(*) n FROM b)" => ["1"];
    float_top_k: "SELECT DISTINCT x FROM (SELECT x FROM z UNION ALL SELECT x + 0 FROM z) ORDER BY x DESC LIMIT 2" => ["NaN", "7.0"];
    like: "SELECT count(*) FROM f WHERE f LIKE 'a' AND f = 'a'" => ["1"];
    lost_orders: "SELECT id, 1::int k FROM z UNION ALL SELECT id, id AS k FROM b ORDER BY id, k" => ["1 1", "2 1", "2 1", "2 2", "3 3", "- 1", "- -"];
    null_safe_joins: "SELECT count(*) FROM z LEFT JOIN b ON z.x IS NOT DISTINCT FROM b.x WHERE z.id = b.id" => ["0"];
    quantiles: "SELECT quantile_cont(column1, 1.0 / 3) FROM VALUES (0.0), (3000000.0)" => ["1000000.0"];
    ranks: "SELECT rank() OVER (ORDER BY wait) r, f FROM f ORDER BY r" => ["1 b", "2 a"];
    replacements: "SELECT regexp_replace('5', '5', '$five'), regexp_replace('ab', '(a)', '$1x')" => ["$five axb"];
    running_totals: "SELECT max(id) OVER (ORDER BY x RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) m FROM b ORDER BY m DESC LIMIT 1" => ["-"];
    same_names: "SELECT count(*) FROM z LEFT JOIN b ON z.id = b.id WHERE coalesce(b.x, 0) < z.x" => ["2"];
    set_operations:
        "SELECT id FROM z EXCEPT ALL SELECT id FROM b ORDER BY 1" => ["1", "2"],
        "SELECT id FROM z INTERSECT ALL SELECT id FROM b ORDER BY 1" => ["2", "-"];
    settings: "SELECT -id AS id FROM (SELECT id FROM b WHERE id > 0 GROUP BY id) ORDER BY id LIMIT 1" => ["-3"];
    similar_to: "SELECT 'abc' SIMILAR TO 'a%', 'abc' SIMILAR TO 'b', 'abc' SIMILAR TO 'a.c'" => ["true false false"];
    simplifier:
        "SELECT count(*) FROM (VALUES (5), (9999999999)) WHERE try_cast(column1 AS int) > 1" => ["1"],
        "SELECT count(*) FROM (VALUES (1.24::decimal(5, 2))) WHERE column1::int = 1" => ["1"],
        "SELECT count(*) FROM b WHERE id IN (1, 2, 3, 4) AND id NOT IN (3, 4, 5, NULL)" => ["0"],
        "SELECT count(*) FROM b WHERE id NOT IN (1, 2, 3, 4) OR id NOT IN (5, 6, 7, 8)" => ["2"],
        "SELECT count(id::varchar ~ '.*') FROM b" => ["2"];
    sort_keys: "SELECT DISTINCT ON (id) id, x FROM b WHERE id = 2 OR x = 2 ORDER BY id, x, id" => ["2 6.0", "3 2.0"];
    subqueries:
        "SELECT id FROM b WHERE x >= ALL (SELECT x FROM b)" => ["-"],
        "SELECT count(*) FROM z WHERE x = 7 OR id NOT IN (SELECT id FROM b)" => ["1"],
        "SELECT id FROM z WHERE EXISTS (SELECT 1 FROM b p JOIN b q ON p.id < q.id WHERE p.x > z.x AND q.x < z.x)" => ["1"],
        "SELECT id FROM z WHERE x + 1 IN (SELECT p.x FROM b p JOIN b q ON p.id < q.id WHERE q.x < z.x)" => ["1"],
        "SELECT (SELECT max(q.x) FROM b p, b q WHERE p.id = t.id AND q.id = t.next) FROM (SELECT id, id + 1 next FROM b) t WHERE id = 2" => ["2.0"],
        "SELECT z.id, l.n FROM z, LATERAL (SELECT p.id n FROM b p, b q WHERE p.x > z.x AND q.x < z.x) l ORDER BY 1, 2" => ["1 2", "1 -"],
        "SELECT count(*) FROM z WHERE EXISTS (SELECT count(*) FROM b WHERE b.id = z.id)" => ["4"];
    to_char: "SELECT to_char(date '2024-03-01', 'YYYY-MM')" => ["2024-03"];
    total_rows: "SELECT count(*) FROM (SELECT max(id) FROM z) WHERE (SELECT count(*) FROM b WHERE x > 0) < 0" => ["0"];
    using_keys:
        "SELECT id FROM z RIGHT JOIN b USING (id) ORDER BY 1" => ["2", "2", "3", "-"],
        "SELECT * FROM z LEFT JOIN b USING (id) WHERE z.x = 5" => ["5.0 1 -"],
        "SELECT count(id) FROM (SELECT * FROM z FULL JOIN b USING (id))" => ["4"];
    window_keys: "SELECT count(*) OVER (PARTITION BY abs(y), id ORDER BY abs(x)) n FROM (SELECT DISTINCT x, x AS y, id FROM b)" => ["1", "1", "1"];
}

/// The fault shows only if the first part of the union ends first, which one thread makes sure of.
#[tokio::test]
async fn shared_top_k() {
    check(
        "SELECT 2 k, id FROM z UNION ALL SELECT 1, id FROM b ORDER BY k, id LIMIT 1",
        &["1 2"],
    )
    .await;
    check(
        "SELECT x FROM (SELECT 2 k, id, x FROM z UNION ALL SELECT 1, id, x FROM b) ORDER BY k, id LIMIT 1",
        &["6.0"],
    )
    .await;
}

/// `SessionContext::sql` gives the rules no say in how names are resolved, or operators bound.
#[tokio::test]
async fn without_qdata_sql_an_answer_is_right_or_refused() {
    let context = with_tables(session(1)).await;
    let explicit = "SELECT b.id FROM z LEFT JOIN b USING (id) ORDER BY 1";
    assert_eq!(rows(&context, explicit).await, ["2", "2", "-", "-"]);
    assert_eq!(
        rows(&context, "SELECT x ^ 2 FROM b WHERE id = 2").await,
        ["36.0"]
    );
    for unclear in [
        "SELECT b.* FROM z LEFT JOIN b USING (id)",
        "SELECT 2 * x ^ 2 FROM b",
    ] {
        let error = try_rows(&context, unclear).await.unwrap_err();
        assert!(error.to_string().contains("qdata_sql()"), "{error}");
        context
            .qdata_sql(unclear)
            .await
            .unwrap()
            .collect()
            .await
            .unwrap();
    }
}
