//! Each shortcut is taken, and gives the answer that the same table gives in memory, where none applies.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::*;
use datafusion::prelude::SessionContext;
use qdata::RFile;
use tempfile::TempDir;

use crate::support::session::{metric, rows, session};
use crate::support::{batch, encode, random, read};

const ZONE: usize = 1 << 16;
const ROWS: usize = 4 * ZONE;

fn factor(labels: impl Iterator<Item = Option<String>>) -> ArrayRef {
    let labels = Vec::from_iter(labels);
    Arc::new(DictionaryArray::<Int32Type>::from_iter(
        labels.iter().map(Option::as_deref),
    ))
}

fn facts() -> RecordBatch {
    let some = |column: u64, count: u64| {
        (0..ROWS).map(move |row| {
            (!random(!column, row).is_multiple_of(10)).then(|| random(column, row) % count)
        })
    };
    // No row has the level 0.
    let few = [Some(0)]
        .into_iter()
        .chain(some(3, 3).map(|code| Some(code? + 1)));
    batch([
        ("id", Arc::new(Int32Array::from_iter_values(0..ROWS as i32))),
        (
            "k",
            Arc::new(Int32Array::from_iter(
                some(1, 50).map(|k| Some(k? as i32 - 20)),
            )),
        ),
        (
            "x",
            Arc::new(Float64Array::from_iter(
                some(2, 4000).map(|x| Some(x? as f64 / 4.0)),
            )),
        ),
        (
            "few",
            factor(few.map(|code| Some(code?.to_string()))).slice(1, ROWS),
        ),
        (
            "many",
            factor(some(4, 20_000).map(|code| Some(format!("m{}", code?)))),
        ),
        (
            "text",
            Arc::new(StringArray::from_iter(
                some(5, 1 << 40).map(|text| Some(format!("text {}", text?))),
            )),
        ),
        (
            "long",
            Arc::new(StringArray::from_iter_values(
                (0..ROWS).map(|row| format!("{}{}", "é".repeat(30), row % 7)),
            )),
        ),
    ])
}

/// It shares its names with `facts`. Its factor has other levels, in another order.
fn dimension() -> RecordBatch {
    batch([
        (
            "id",
            Arc::new(Int32Array::from(vec![Some(5), Some(70), Some(900), None])),
        ),
        (
            "k",
            Arc::new(Int32Array::from(vec![Some(3), None, Some(-20), Some(999)])),
        ),
        (
            "many",
            factor(
                [Some("m77"), Some("absent"), None, Some("m5")]
                    .map(|label| label.map(String::from))
                    .into_iter(),
            ),
        ),
    ])
}

/// Sessions that have the tables `f` and `d`: in memory, in files, and in indexed files.
async fn sessions() -> (TempDir, [SessionContext; 3]) {
    let (folder, contexts) = (tempfile::tempdir().unwrap(), [2, 2, 2].map(session));
    for (name, table) in [("f", facts()), ("d", dimension())] {
        let bytes = encode(&table);
        contexts[0]
            .register_batch(name, read(bytes.clone()))
            .unwrap();
        for (context, kind) in contexts[1..].iter().zip(["plain", "indexed"]) {
            let path = folder.path().join(format!("{name}.{kind}.qd"));
            std::fs::write(&path, &bytes).unwrap();
            if kind == "indexed" {
                RFile::write_index(&path).unwrap();
            }
            rows(
                context,
                &format!(
                    "CREATE EXTERNAL TABLE {name} STORED AS QDATA LOCATION '{}'",
                    path.display()
                ),
            )
            .await;
        }
    }
    (folder, contexts)
}

/// Each query comes with what its plan has with an index, or after `!` lacks.
async fn check(contexts: &[SessionContext; 3], queries: &[(&str, &str)]) {
    for (query, sign) in queries {
        let expected = rows(&contexts[0], query).await;
        for context in &contexts[1..] {
            assert_eq!(rows(context, query).await, expected, "{query}");
        }
        let plan = rows(&contexts[2], &format!("EXPLAIN {query}"))
            .await
            .pop()
            .unwrap();
        assert_eq!(
            plan.contains(sign.trim_start_matches('!')),
            !sign.starts_with('!'),
            "{query}: {plan}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_index_answers_min_max_and_count_only_where_it_knows_them() {
    let (_folder, contexts) = sessions().await;
    let queries = [
        (
            "SELECT min(k), max(k), count(k), count(*), min(x), max(x), count(x) FROM f",
            "!DataSourceExec",
        ),
        (
            "SELECT min(text), max(text), count(text), min(many), max(many), count(few), max(k::double) FROM f",
            "!DataSourceExec",
        ),
        ("SELECT max(long), min(long) FROM f", "DataSourceExec"),
        (
            "SELECT max(id), count(k) FROM (SELECT * FROM f LIMIT 100)",
            "DataSourceExec",
        ),
        ("SELECT max(id) FROM f WHERE id < 100", "DataSourceExec"),
        (
            "SELECT max(id) FILTER (WHERE k = 1), count(DISTINCT k) FROM f",
            "DataSourceExec",
        ),
        ("SELECT max(id::varchar), min(-id) FROM f", "DataSourceExec"),
    ];
    check(&contexts, &queries).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn factors_are_grouped_joined_and_tested_by_their_codes() {
    let (_folder, contexts) = sessions().await;
    let queries = [
        (
            "SELECT few, k, count(*), sum(x), max(x), avg(id) FILTER (WHERE x > 9) FROM f GROUP BY 1, 2 ORDER BY 1, 2",
            "DenseGroupingExec",
        ),
        (
            "SELECT many, count(*) FROM f GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 9",
            "DenseGroupingExec",
        ),
        (
            "SELECT few, x > 500, median(x) FROM f GROUP BY 1, 2 ORDER BY 1, 2",
            "qdata_to_codes",
        ),
        (
            "SELECT few, k, count(*) FROM f WHERE k > 27 GROUP BY ROLLUP (few, k) ORDER BY 1, 2, 3",
            "!qdata_to_codes",
        ),
        ("SELECT DISTINCT few FROM f ORDER BY 1", "qdata_to_codes"),
        (
            "SELECT many, id FROM f WHERE id < 300 ORDER BY id DESC",
            "qdata_from_codes",
        ),
        (
            "SELECT many, id FROM f WHERE id < 300 ORDER BY many DESC, id",
            "qdata_from_codes",
        ),
        (
            "SELECT count(*) FROM f WHERE k IN (SELECT k + 30 FROM f)",
            "aggr=[]",
        ),
        (
            "SELECT count(DISTINCT many) FROM f WHERE few = '1'",
            "qdata_to_codes",
        ),
        (
            "SELECT k, count(DISTINCT many), count(DISTINCT few), avg(x) FROM f WHERE id < 9000 GROUP BY 1 ORDER BY 1",
            "DenseGroupingExec",
        ),
        (
            "SELECT d.many, count(f.id) FROM d LEFT JOIN f ON d.many = f.many GROUP BY 1 ORDER BY 1",
            "on=[(qdata_to_codes",
        ),
        (
            "SELECT count(*) FROM d JOIN f ON d.many IS NOT DISTINCT FROM f.many",
            "on=[(qdata_to_codes",
        ),
        (
            "SELECT count(*) FROM f WHERE many NOT IN (SELECT many FROM d WHERE many IS NOT NULL)",
            "on=[(qdata_to_codes",
        ),
        (
            "SELECT count(*) FROM f WHERE many LIKE 'm1%' OR few IS NULL",
            "per_level",
        ),
        (
            "SELECT count(*) FROM f WHERE NOT (many IN ('m1', NULL) OR k = 1) OR coalesce(few, '2') = '2'",
            "per_level",
        ),
        // The condition fails for a level that no row has.
        ("SELECT count(*) FROM f WHERE 6 / few::int = 2", "per_level"),
    ];
    check(&contexts, &queries).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn hints_leave_out_only_rows_that_do_not_count() {
    let (_folder, contexts) = sessions().await;
    let queries = [
        (
            "SELECT f.text FROM d JOIN f USING (id) ORDER BY 1",
            "hint=may_join",
        ),
        (
            "SELECT count(*), count(d.id) FROM d FULL JOIN f USING (id)",
            "!hint",
        ),
        (
            "SELECT count(*), count(f.id) FROM d LEFT JOIN f USING (k)",
            "hint=may_join",
        ),
        (
            "SELECT count(*) FROM f WHERE k NOT IN (SELECT k FROM d)",
            "HashJoinExec",
        ),
        (
            "SELECT count(*) FROM d JOIN f ON d.k IS NOT DISTINCT FROM f.k",
            "HashJoinExec",
        ),
        // Both sides have an `id` and a `k`.
        (
            "SELECT a.id, b.id, b.k FROM d a JOIN f b ON a.k = b.k JOIN d c ON c.id = b.id % 1000 ORDER BY 2",
            "hint=may_join",
        ),
        (
            "SELECT a.id, b.id FROM f a JOIN f b ON a.id = b.k ORDER BY b.id DESC, a.id LIMIT 3",
            "hint=may_join",
        ),
        (
            "SELECT g.* FROM d JOIN (SELECT k, count(*) n, sum(id) / count(x) FROM f GROUP BY k) g USING (k) ORDER BY 1",
            "hint=may_join",
        ),
        (
            "SELECT id FROM d JOIN (SELECT id FROM f WHERE x IS NOT NULL ORDER BY id LIMIT 100) USING (id) ORDER BY 1",
            "HashJoinExec",
        ),
        (
            "SELECT id, text, long FROM f ORDER BY x DESC NULLS LAST, id LIMIT 4",
            "hint=DynamicFilter",
        ),
        // A key fails for rows that never come to the join.
        (
            "SELECT count(*) FROM d JOIN (SELECT 100 / k AS g FROM f WHERE k <> 0) ON g = k",
            "hint=may_join",
        ),
        (
            "SELECT n FROM d JOIN (SELECT 100 / k AS g, count(*) n FROM f WHERE k <> 0 GROUP BY 1) ON g = k ORDER BY 1",
            "!may_join",
        ),
        (
            "SELECT id, text FROM f WHERE x = 250.25 AND k > 20 ORDER BY id",
            "hint=",
        ),
    ];
    check(&contexts, &queries).await;

    let [_, plain, indexed] = &contexts;
    let blocks = async |context, query: &str| metric(context, query, "blocks_decompressed").await;
    let all = blocks(plain, "SELECT max(length(long)), sum(id) FROM f").await;
    for query in [
        "SELECT long FROM f WHERE id % 1000000 = 9",
        "SELECT long FROM d JOIN f USING (id)",
        "SELECT long FROM f ORDER BY id LIMIT 3",
    ] {
        assert!(2 * blocks(indexed, query).await < all, "{query}");
        assert!(
            metric(plain, query, "rows_left_out").await > ROWS * 3 / 4,
            "{query}"
        );
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_join_tells_the_scan_its_keys_of_any_type() {
    let (_folder, contexts) = sessions().await;
    let few = "(SELECT * FROM f WHERE id % 1000 = 7)";
    let joins = [
        "a.id = b.id",
        "a.id * 100000000000 = b.id * 100000000000",
        "a.text = b.text",
        "a.many = b.many",
        "a.x = b.x",
        "a.k = b.k AND a.x = b.x",
        "a.k + a.id = b.k + b.id AND a.k = b.k",
        "(a.k IS NOT DISTINCT FROM b.k) AND (a.many IS NOT DISTINCT FROM b.many)",
    ];
    let mut queries = Vec::from_iter(
        joins.map(|on| format!("SELECT count(*), sum(b.id) FROM {few} a JOIN f b ON {on}")),
    );
    // Each round has other keys.
    queries.push(
        "WITH RECURSIVE walk AS (SELECT 1 AS at UNION ALL SELECT id * 9 FROM walk JOIN f ON at = id) \
         SELECT * FROM walk ORDER BY 1"
            .into(),
    );
    let signed = Vec::from_iter(queries.iter().map(|query| (&query[..], "may_join")));
    check(&contexts, &signed).await;

    for context in &contexts {
        let partitioned = "SET datafusion.optimizer.hash_join_single_partition_threshold = 0";
        rows(context, partitioned).await;
    }
    check(&contexts, &signed[..joins.len()]).await;
    for query in &queries[..joins.len()] {
        let left_out = metric(&contexts[1], query, "rows_left_out").await;
        assert!(left_out > ROWS * 3 / 2, "{query}: {left_out}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_dense_grouping_that_is_short_of_memory_gives_the_same() {
    let (_folder, [in_memory, _, indexed]) = sessions().await;
    let query = "SELECT count(*), sum(a), sum(b), sum(c) FROM (SELECT id, sum(x) a, avg(id) b, min(x) c FROM f GROUP BY id)";
    rows(&indexed, "SET datafusion.runtime.memory_limit = '16M'").await;
    assert_eq!(rows(&indexed, query).await, rows(&in_memory, query).await);
}

#[tokio::test(flavor = "multi_thread")]
async fn a_chain_of_joins_holds_its_small_tables_and_streams_the_large_one() {
    let (_folder, [_, files, _]) = sessions().await;
    for (name, count) in [("shops", 50), ("days", 4000)] {
        let keys = format!("SELECT value * 1.0e0 AS key FROM range({count})");
        rows(&files, &format!("CREATE TABLE {name} AS {keys}")).await;
    }
    let query = "SELECT count(*) FROM f JOIN shops ON id % 50 * 1.0e0 = shops.key \
                 JOIN days ON id % 4000 * 1.0e0 = days.key";
    assert_eq!(rows(&files, query).await, [ROWS.to_string()]);
    assert_eq!(metric(&files, query, "build_input_rows").await, 50 + 4000);

    rows(&files, "SET qdata.join_sides = false").await;
    assert_eq!(metric(&files, query, "build_input_rows").await, 50 + ROWS);
}
