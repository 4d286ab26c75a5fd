//! DataFusion: the examples in `sql/`, partitions, pruning and changing files.

use std::path::Path;
use std::sync::{Arc, LazyLock};

use arrow_array::types::Int32Type;
use arrow_array::*;
use datafusion::error::{DataFusionError, Result};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::prelude::{SessionConfig, SessionContext};
use futures::TryStreamExt;
use proptest::prelude::*;
use qdata::RFile;
use qdata::datafusion::QdataContext;
use sqllogictest::{DBOutput, DefaultColumnType};
use tempfile::TempDir;

use crate::corpus::SHORT_STRINGS;
use crate::support::http::HttpServer;
use crate::support::s3::{S3Server, SECRET};
use crate::support::{assert_mentions, batch, data, encode, options, random, read, seeded, show};

static RUNTIME: LazyLock<tokio::runtime::Runtime> = LazyLock::new(|| {
    tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(8 << 20)
        .enable_all()
        .build()
        .unwrap()
});

fn leaf(plan: Arc<dyn ExecutionPlan>) -> Arc<dyn ExecutionPlan> {
    std::iter::successors(Some(plan), |plan| plan.children().first().copied().cloned())
        .last()
        .unwrap()
}

struct Sql(SessionContext);

impl Sql {
    fn with(partitions: usize, batch_size: usize) -> Self {
        let config = SessionConfig::new()
            .with_target_partitions(partitions)
            .with_batch_size(batch_size);
        let context = SessionContext::new_with_config(
            config.set_bool("datafusion.sql_parser.enable_ident_normalization", false),
        );
        context.enable_qdata().unwrap();
        Self(context)
    }

    fn new() -> Self {
        Self::with(4, 8192)
    }

    /// The result, and the plan with its metrics.
    fn execute(&self, sql: &str) -> Result<(RecordBatch, Arc<dyn ExecutionPlan>)> {
        RUNTIME.block_on(async {
            let plan = self.0.sql(sql).await?.create_physical_plan().await?;
            let batches =
                datafusion::physical_plan::collect(Arc::clone(&plan), self.0.task_ctx()).await?;
            Ok((
                arrow_select::concat::concat_batches(&plan.schema(), &batches)?,
                plan,
            ))
        })
    }

    #[track_caller]
    fn values(&self, sql: &str) -> Vec<String> {
        self.execute(sql)
            .unwrap()
            .0
            .columns()
            .iter()
            .map(show)
            .collect()
    }

    fn scan_of(&self, sql: &str) -> Arc<dyn ExecutionPlan> {
        leaf(self.execute(sql).unwrap().1)
    }

    fn metric(&self, sql: &str, name: &str) -> usize {
        self.scan_of(sql)
            .metrics()
            .unwrap()
            .sum_by_name(name)
            .unwrap()
            .as_usize()
    }
}

impl sqllogictest::DB for Sql {
    type Error = DataFusionError;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>> {
        let (result, _) = self.execute(sql)?;
        let cell = |column: &ArrayRef, row| {
            Some(show(&column.slice(row, 1)))
                .filter(|cell| cell != "-")
                .unwrap_or("NULL".into())
        };
        let rows = (0..result.num_rows())
            .map(|row| {
                result
                    .columns()
                    .iter()
                    .map(|column| cell(column, row))
                    .collect()
            })
            .collect();
        Ok(DBOutput::Rows {
            types: vec![DefaultColumnType::Any; result.num_columns()],
            rows,
        })
    }
}

#[test]
fn the_examples_of_the_manual() {
    let files: Vec<_> = std::fs::read_dir("sql")
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(files.len() >= 4);
    for file in files {
        let folder = tempfile::tempdir().unwrap();
        let script = std::fs::read_to_string(&file)
            .unwrap()
            .replace("'scratch/", &format!("'{}/", folder.path().display()));
        let mut runner = sqllogictest::Runner::new(|| async { Ok(Sql::new()) });
        runner
            .run_script_with_name(&script, file.to_str().unwrap())
            .unwrap_or_else(|error| panic!("{}", error.display(false)));
    }
}

const BLOCKS: &str = "'tests/data/corpus/blocks_short_strings.qd'";

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn rows_come_once_and_in_order_at_any_partition_count(partitions in 1usize..12, batch_size in 500usize..9000, offset in 0usize..400_000, limit in 1usize..30_000) {
        let (sql, expected) = (Sql::with(partitions, batch_size), SHORT_STRINGS.project(&[5, 4]).unwrap());
        let rows = |query: String| sql.execute(&query).unwrap().0;
        assert!(rows(format!("SELECT int, b FROM {BLOCKS}")).columns() == expected.columns());
        let window = expected.slice(offset, limit.min(400_000 - offset));
        assert!(rows(format!("SELECT int + 0::int, b FROM {BLOCKS} LIMIT {limit} OFFSET {offset}")).columns() == window.columns());
        assert!(rows(format!("SELECT int, b FROM {BLOCKS} WHERE int > {offset} LIMIT {limit}")).columns() == window.columns());
        prop_assert_eq!(sql.values(&format!("SELECT sum(int), count(a) FROM {BLOCKS}")), ["80000200000", "395877"]);
    }
}

/// Once its sibling has ended, a partition decodes on the thread pool, in longer steps.
#[test]
fn a_partition_that_outlasts_its_sibling_loses_no_rows() {
    let sql = Sql::with(2, 1000);
    let query = RUNTIME
        .block_on(sql.0.sql(&format!("SELECT * FROM {BLOCKS}")))
        .unwrap();
    let scan = leaf(RUNTIME.block_on(query.create_physical_plan()).unwrap());
    let batches: Vec<RecordBatch> = RUNTIME.block_on(async {
        let [first, mut second] =
            [0, 1].map(|partition| scan.execute(partition, sql.0.task_ctx()).unwrap());
        let early = second.try_next().await.unwrap();
        let first: Vec<_> = first.try_collect().await.unwrap();
        let late: Vec<_> = second.try_collect().await.unwrap();
        first.into_iter().chain(early).chain(late).collect()
    });
    assert!(batches.iter().all(|batch| batch.num_rows() == 1000));
    assert!(
        arrow_select::concat::concat_batches(&scan.schema(), &batches)
            .unwrap()
            .columns()
            == SHORT_STRINGS.columns()
    );
}

#[test]
fn a_scan_is_split_and_reads_only_what_the_query_needs() {
    let fresh = |query: &str| {
        Sql::new().metric(
            &query.replace(
                "{}",
                "read_qdata('tests/data/corpus/blocks_short_strings.qd', checksum => 'never')",
            ),
            "blocks_decompressed",
        )
    };
    // The file has 33 blocks. Its schema takes up to six, and `dbl` lies in four.
    let schema = fresh("SELECT raw FROM {} LIMIT 1") - 1;
    assert!(schema <= 6);
    assert!((4..=4 + 3).contains(&(fresh("SELECT sum(dbl) FROM {}") - schema)));
    assert!(fresh("SELECT * FROM {} LIMIT 10") <= schema + 8);
    let sql = Sql::new();
    assert_eq!(
        sql.scan_of(&format!("SELECT sum(dbl) FROM {BLOCKS}"))
            .properties()
            .partitioning
            .partition_count(),
        4
    );
    assert_eq!(
        sql.scan_of(&format!("SELECT count(*) FROM {BLOCKS}"))
            .name(),
        "PlaceholderRowExec"
    );
    assert_mentions(
        &sql.values(&format!("EXPLAIN ANALYZE SELECT sum(dbl) FROM {BLOCKS}"))[1],
        &["bytes_read=", "blocks_decompressed="],
    );
}

#[test]
fn partitions_prune_files() {
    let pruned = |filter| {
        Sql::new().metric(
            &format!("SELECT id FROM read_qdata('tests/data/corpus/parts', filename => 'file') WHERE {filter}"),
            "rows_pruned",
        )
    };
    assert_eq!(
        [
            "year = 2024",
            "year % 2 = 0 AND id > 0",
            "file LIKE '%.qdata'",
            "extra",
            "year = 2024 OR id = 1"
        ]
        .map(pruned),
        [4, 2, 3, 4, 0]
    );
}

/// Five zones of the index, which differ in their NaNs, NAs and zeros. One copy has an index.
static ZONES: LazyLock<TempDir> = LazyLock::new(|| {
    let rows = || 0..5 * 65_536usize;
    let real = |row: usize| match (row >> 16, row % 1000) {
        (0, 7) => Some(-f64::NAN),
        (1, _) => Some(if row.is_multiple_of(2) { 0.0 } else { -0.0 }),
        (2, _) | (4, 9) => None,
        (3, 5) => Some(f64::NAN),
        (zone, _) => Some(zone as f64 - 1.5),
    };
    let long = |row: usize| (row >> 16 != 1).then(|| format!("{}{}", "é".repeat(30), row >> 16));
    let factor = DictionaryArray::<Int32Type>::new(
        rows().map(|row| (row >> 17) as i32).collect(),
        Arc::new(StringArray::from(vec!["z", "a", "m"])),
    );
    let table = batch([
        (
            "n",
            Arc::new(
                rows()
                    .map(|row| (row % 11 != 0 || row >> 16 == 0).then_some((row >> 16) as i32))
                    .collect::<Int32Array>(),
            ),
        ),
        ("x", Arc::new(rows().map(real).collect::<Float64Array>())),
        (
            "s",
            Arc::new(
                rows()
                    .map(|row| Some(format!("{}{}", row >> 16, random(0, row) % 9)))
                    .collect::<StringViewArray>(),
            ),
        ),
        (
            "long",
            Arc::new(rows().map(long).collect::<StringViewArray>()),
        ),
        ("f", Arc::new(factor)),
        (
            "day",
            Arc::new(Date32Array::from_iter_values(
                rows().map(|row| (row >> 16) as i32),
            )),
        ),
        (
            "at",
            Arc::new(TimestampSecondArray::from_iter_values(
                rows().map(|row| (row >> 16) as i64),
            )),
        ),
        (
            "big",
            Arc::new(
                rows()
                    .map(|row| (row >> 16) as i64 - 2)
                    .collect::<Int64Array>(),
            ),
        ),
        (
            "ok",
            Arc::new(
                rows()
                    .map(|row| Some(row >> 16 == 4))
                    .collect::<BooleanArray>(),
            ),
        ),
    ]);
    let (folder, file) = (
        tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap(),
        encode(&table),
    );
    ["plain.qd", "indexed.qd"]
        .iter()
        .for_each(|name| std::fs::write(folder.path().join(name), &file).unwrap());
    RFile::write_index(folder.path().join("indexed.qd")).unwrap();
    folder
});

fn filtered(file: &str, filter: &str) -> String {
    format!(
        "SELECT count(*), sum(big) FROM '{}' WHERE {filter}",
        ZONES.path().join(file).display()
    )
}

#[test]
fn an_index_prunes_row_ranges() {
    let zones = |filter| Sql::new().metric(&filtered("indexed.qd", filter), "rows_pruned") >> 16;
    let filters = [
        "n = 3",
        "s LIKE '4%'",
        "f = 'z'",
        "day < '1970-01-02'",
        "at > '1970-01-01T00:00:02'",
        "big < 0",
        "ok",
        "long IS NULL",
        "n IS NULL",
    ];
    assert_eq!(filters.map(zones), [4, 4, 3, 4, 3, 3, 4, 4, 1]);
    assert_eq!(
        Sql::new().metric(&filtered("plain.qd", "n = 3"), "rows_pruned"),
        0
    );
}

fn any_filter() -> impl Strategy<Value = String> {
    let comparison = "n OP [0-4]|x OP (0\\.0|-0\\.0|-1\\.5|2\\.5|9\\.0|'NaN'::double)|s OP '[0-4][0-8]?'|long OP 'é{30}[0-4]'|f OP '[amz]'|big OP -?[0-2]|\
                      day OP '1970-01-0[1-5]'|at OP '1970-01-01T00:00:0[0-4]'|(n|x|long) IS (NOT )?NULL|ok|isnan\\(x\\)|long (NOT )?LIKE 'é{30}[0-4]%'";
    let leaf = (comparison, "=|<>|<|<=|>|>=|IS DISTINCT FROM")
        .prop_map(|(filter, operator)| filter.replace("OP", &operator));
    leaf.prop_recursive(2, 4, 2, |inner| {
        (inner.clone(), "AND|OR|AND NOT", inner)
            .prop_map(|(a, join, b)| format!("({a}) {join} ({b})"))
    })
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn an_index_never_changes_an_answer(filter in any_filter()) {
        let sql = Sql::new();
        prop_assert_eq!(sql.values(&filtered("indexed.qd", &filter)), sql.values(&filtered("plain.qd", &filter)));
    }
}

fn numbers(values: &[i32]) -> Vec<u8> {
    encode(&batch([("x", Arc::new(Int32Array::from(values.to_vec())))]))
}

#[test]
fn a_registered_table_follows_its_files() {
    let (folder, context) = (tempfile::tempdir().unwrap(), Sql(SessionContext::new()));
    let put = |name: &str, bytes: Vec<u8>| std::fs::write(folder.path().join(name), bytes).unwrap();
    put("a.qd", numbers(&[1]));
    RUNTIME
        .block_on(context.0.register_qdata("t", folder.path(), options(&[])))
        .unwrap();
    put("a.qd", numbers(&[2, 3]));
    assert_eq!(context.values("SELECT x FROM t"), ["2|3"]);
    put("b.qd", numbers(&[4]));
    assert_eq!(context.values("SELECT count(*), sum(x) FROM t"), ["3", "9"]);
    put(
        "b.qd",
        encode(&batch([("x", Arc::new(Float64Array::from(vec![0.5])))])),
    );
    assert_mentions(
        context.execute("SELECT x FROM t").unwrap_err(),
        &["b.qd", "create the table again"],
    );
    let frame = RUNTIME
        .block_on(context.0.read_qdata(folder.path(), options(&[])))
        .unwrap();
    assert_eq!(RUNTIME.block_on(frame.count()).unwrap(), 3);
}

#[test]
fn a_remote_layout_is_cached_until_the_file_changes() {
    let (server, sql) = (HttpServer::start(), Sql::new());
    let query = format!(
        "SELECT x FROM '{}?signature=hunter2'",
        server.put("x.qd", numbers(&[1]))
    );
    let cost = |expected: &str| {
        server.state().reset_counts();
        assert_eq!(sql.values(&query), [expected]);
        let state = server.state();
        (state.requests.len(), state.bytes_sent)
    };
    // Planning and running each make sure of the version, for which the 24-byte header is enough.
    assert_eq!(
        [cost("1"), cost("1")],
        [(2, numbers(&[1]).len() + 24), (2, 2 * 24)]
    );
    server.put("x.qd", numbers(&[2]));
    assert_eq!(cost("2").0, 3);
    assert!(!sql.values(&format!("EXPLAIN VERBOSE {query}"))[1].contains("hunter2"));
}

#[test]
fn s3_through_options_and_through_a_registered_store() {
    let (server, sql) = (S3Server::start(), Sql::new());
    let settings = server
        .settings()
        .map(|(name, value)| format!("'{name}' '{value}'"))
        .join(", ");
    let copy = format!(
        "COPY (SELECT * FROM 'tests/data/corpus/parts') TO 's3://data/out/' STORED AS QD PARTITIONED BY (year) OPTIONS ({settings})"
    );
    assert!(!sql.values(&format!("EXPLAIN {copy}"))[1].contains(SECRET));
    assert_eq!(sql.values(&copy), ["5"]);
    assert_eq!(read(server.path("out")), read(data("corpus/parts")));
    sql.values(&format!(
        "CREATE EXTERNAL TABLE t STORED AS QDATA LOCATION 's3://data/out/' OPTIONS ({settings})"
    ));
    assert_eq!(sql.values("SELECT id FROM t WHERE year = 2023"), ["3|4"]);
    assert!(!sql.values("EXPLAIN VERBOSE SELECT id FROM t")[1].contains(SECRET));

    let store = object_store::local::LocalFileSystem::new_with_prefix(data("corpus")).unwrap();
    sql.0
        .register_object_store(&"own://corpus".parse().unwrap(), Arc::new(store));
    assert_eq!(
        sql.values("SELECT k FROM 'own://corpus/keyed.rds'"),
        ["1|2|3"]
    );
}

/// A link gives a folder a second spelling, as a disk that ignores case does.
#[cfg(target_os = "linux")]
#[test]
fn two_partitions_never_share_a_folder() {
    let (folder, sql) = (tempfile::tempdir().unwrap(), Sql::new());
    std::fs::create_dir(folder.path().join("k=a")).unwrap();
    std::os::unix::fs::symlink("k=a", folder.path().join("k=A")).unwrap();
    let copy = format!(
        "COPY (SELECT 'A' k, 1 n) TO '{}' STORED AS QD PARTITIONED BY (k)",
        folder.path().display()
    );
    let error = sql.execute(&copy).unwrap_err().to_string();
    assert!(error.contains("partition by lower()"), "{error}");
}

#[test]
fn a_partition_under_its_unescaped_name_is_the_same_partition() {
    let (folder, sql) = (tempfile::tempdir().unwrap(), Sql::new());
    let out = folder.path().display();
    let copy = |n: i32, options: &str| {
        sql.values(&format!(
            "COPY (SELECT 'Inc.' k, {n} n) TO '{out}' STORED AS QD PARTITIONED BY (k) {options}"
        ))
    };
    let stored = || sql.values(&format!("SELECT k, sum(n) FROM '{out}' GROUP BY k"));
    copy(1, "");
    std::fs::rename(folder.path().join("k=Inc%2E"), folder.path().join("k=Inc.")).unwrap();
    copy(2, "");
    assert_eq!(stored(), ["Inc.", "3"]);
    copy(4, "OPTIONS (overwrite true)");
    assert_eq!(stored(), ["Inc.", "4"]);
}

#[test]
fn any_text_is_one_partition_folder() {
    let (folder, sql) = (tempfile::tempdir().unwrap(), Sql::new());
    let values = "(VALUES ('../up', 1), ('a/b=c%2F', 2), (NULL, 3), ('', 4), ('__HIVE_DEFAULT_PARTITION__', 5), ('x.qdx', 6), ('Inc.', 7), ('Inc ', 8)) t(k, n)";
    let out = Path::join(folder.path(), "out").display().to_string();
    sql.values(&format!(
        "COPY (SELECT * FROM {values}) TO '{out}' STORED AS QD PARTITIONED BY (k)"
    ));
    let names = Vec::from_iter(
        std::fs::read_dir(&out)
            .unwrap()
            .map(|found| found.unwrap().file_name()),
    );
    assert_eq!(names.len(), 8);
    // Windows would drop these, and so change the value.
    assert!(
        !names
            .iter()
            .any(|name| name.to_str().unwrap().ends_with(['.', ' ']))
    );
    assert_eq!(
        sql.values(&format!("SELECT k, n FROM '{out}' ORDER BY n")),
        sql.values(&format!("SELECT * FROM {values}"))
    );
}
