//! Random queries on awkward values give one answer: with and without an index, on one partition
//! and on several, from `.qd` and `.rds`, and from memory, where no shortcut applies.

use datafusion::prelude::{SessionConfig, SessionContext};
use qdata::datafusion::QdataContext;
use qdata::{FrameWriter, RFile, WriteOptions};

use crate::support::awkward::{Dice, frame};
use crate::support::{read, show};

/// Expressions, each with constants to compare it with.
const TERMS: [(&str, &[&str]); 20] = [
    ("id", &["-100000", "0", "31072", "96700.5"]),
    ("-id", &["0", "-90000"]),
    ("id::boolean", &["false", "true"]),
    ("id::varchar", &["'5'", "'-9'"]),
    ("TRY_CAST(id AS smallint)", &["0", "32000"]),
    (
        "x",
        &["0", "-0.0", "0.5", "10", "'NaN'::double", "'-inf'::double"],
    ),
    ("-x", &["0", "-10"]),
    ("x::boolean", &["false"]),
    ("size", &["'low'", "'high'", "'extreme'"]),
    ("size::varchar", &["'high'", "'m'"]),
    ("word", &["'0'", "'9'", "'45'"]),
    ("word::int", &["0", "9"]),
    ("ok", &["true", "false"]),
    (
        "day",
        &[
            "date '2020-09-01'",
            "timestamp '2021-08-01 12:00:00'",
            "date '9999-12-31'",
        ],
    ),
    (
        "zoned",
        &["'2021-09-01 00:00:00'", "date '2020-10-01'", "bare"],
    ),
    ("zoned::time", &["time '23:00:00'", "time '00:30:00'"]),
    ("zoned::date", &["date '2020-11-01'", "date '2021-10-01'"]),
    ("bare::time", &["time '12:00:00'"]),
    ("bare::date", &["date '2021-01-01'", "day"]),
    ("wait", &["interval '1 day'", "interval '190 hours'"]),
];
const KEYS: [&str; 6] = ["x", "size", "word", "ok", "wait", "x * 0"];

impl Dice {
    fn test(&mut self) -> String {
        let (term, constants) = self.pick(&TERMS);
        let (a, b) = (self.pick(constants), self.pick(constants));
        match self.pick(&[
            "<",
            "<=",
            ">",
            ">=",
            "=",
            "<>",
            "IN",
            "BETWEEN",
            "IS NULL",
            "IS DISTINCT FROM",
        ]) {
            "IN" => format!("{term} IN ({a}, {b})"),
            "BETWEEN" => format!("{term} BETWEEN {a} AND {b}"),
            "IS NULL" => format!("{term} IS NULL"),
            operator => format!("{term} {operator} {a}"),
        }
    }

    fn query(&mut self) -> String {
        let (first, second, key) = (self.test(), self.test(), self.pick(&KEYS));
        let filter = match self.pick(&["AND", "OR", "NOT", "", ""]) {
            "" => first,
            "NOT" => format!("NOT ({first})"),
            joiner => format!("({first}) {joiner} ({second})"),
        };
        let few = format!("(SELECT * FROM @ WHERE ({filter}) AND id % 997 = 0)");
        match self.pick(&[0, 0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]) {
            0 => format!("SELECT count(*), sum(id) FROM @ WHERE {filter}"),
            1 => format!(
                "SELECT {key} k, count(*), min(x), max(x), max(size), sum(ok), avg(day) FROM {few} GROUP BY 1 ORDER BY 1"
            ),
            2 => format!("SELECT id FROM {few} ORDER BY {key} DESC, id LIMIT 20"),
            3 => format!("SELECT DISTINCT {key} k FROM {few} ORDER BY 1 LIMIT 4"),
            4 => format!(
                "SELECT count(*) FROM (SELECT {key} k FROM {few}) a JOIN (SELECT {key} k FROM {few}) b USING (k)"
            ),
            5 => format!(
                "SELECT id, lag(id) OVER (PARTITION BY {key}), row_number() OVER (), rank() OVER (ORDER BY {key}) FROM {few}"
            ),
            6 => format!("SELECT id FROM {few} LIMIT 30"),
            7 => format!(
                "SELECT id, word FROM @ WHERE {filter} ORDER BY {key} {}, id DESC LIMIT 5",
                self.pick(&["", "DESC", "DESC NULLS LAST"])
            ),
            8 => format!(
                "SELECT count(*), sum(id) FROM @ WHERE {key} IN (SELECT {key} FROM {few} WHERE id < 0)"
            ),
            9 => format!(
                "SELECT size, day, count(x), sum(id) FROM @ WHERE {filter} GROUP BY 1, 2 ORDER BY 1, 2"
            ),
            _ => format!(
                "SELECT min({key}), max({key}), count({key}) FROM {}",
                self.pick(&["@", "(SELECT * FROM @ LIMIT 70000)"])
            ),
        }
    }
}

fn check(seed: u64, queries: usize) {
    let (folder, frame) = (tempfile::tempdir().unwrap(), frame(seed));
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .thread_stack_size(8 << 20)
        .build()
        .unwrap();
    let session = |partitions| {
        let context = SessionContext::new_with_config(
            SessionConfig::new().with_target_partitions(partitions),
        );
        context.enable_qdata().unwrap();
        context
    };
    let files = [
        ("plain.qd", 1),
        ("indexed.qd", 3),
        ("plain.rds", 3),
        ("indexed.rds", 2),
    ];
    let files = files.map(|(name, partitions)| {
        let (path, options) = (
            folder.path().join(name),
            WriteOptions::new().with_gzip(name.ends_with("qd")),
        );
        let mut writer = FrameWriter::new(frame.schema(), &options).unwrap();
        writer.write(&frame).unwrap();
        writer.finish(&path).unwrap();
        if name.starts_with("indexed") {
            RFile::write_index(&path).unwrap();
        }
        (format!("'{}'", path.display()), session(partitions))
    });
    let in_memory = session(1);
    in_memory
        .register_batch("memory", read(folder.path().join("plain.qd")))
        .unwrap();
    let ways = Vec::from_iter([("memory".into(), in_memory)].into_iter().chain(files));

    let mut dice = Dice(seed, 0);
    for query in std::iter::repeat_with(|| dice.query()).take(queries) {
        // Only R's files keep their order through a window.
        let ways = &ways[usize::from(query.contains("OVER ()"))..];
        let answers = ways.iter().map(|(file, context)| {
            let batches = runtime.block_on(async {
                context
                    .sql(&query.replace('@', file))
                    .await?
                    .collect()
                    .await
            });
            let batches = batches.unwrap_or_else(|error| panic!("{query}: {error}"));
            let rows = batches
                .iter()
                .flat_map(|batch| (0..batch.num_rows()).map(|row| batch.slice(row, 1)));
            rows.map(|row| row.columns().iter().map(show).collect::<Vec<_>>())
                .collect::<Vec<_>>()
        });
        let answers = Vec::from_iter(answers);
        for (answer, (file, _)) in answers.iter().zip(ways) {
            assert_eq!(*answer, answers[0], "{file}: {query}");
        }
    }
}

#[test]
fn one_answer_however_the_file_is_read() {
    (1..=2).for_each(|seed| check(seed, 30));
}

#[test]
#[ignore = "takes minutes; run it after a change to a rule or to pruning"]
fn one_answer_in_a_long_search() {
    (3..=6).for_each(|seed| check(seed, 150));
}
