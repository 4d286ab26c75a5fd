//! A scheduler and two executors, as real processes on loopback, over the S3 test server.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Stdio};
use std::sync::Arc;
use std::time::Duration;

use arrow_array::Float64Array;

use crate::support::cases;
use crate::support::cli::{Ran, command, qdata};
use crate::support::http::{Fault, HttpServer};
use crate::support::s3::S3Server;
use crate::support::{assert_mentions, batch, data, encode, random, read};

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

struct Cluster {
    executors: Vec<Process>,
    _scheduler: Process,
    address: String,
    s3: S3Server,
    /// Each executor's temporary folder, where its shuffle files show that it has worked.
    scratch: Vec<tempfile::TempDir>,
}

impl Cluster {
    fn start() -> Self {
        let (s3, scratch) = (
            S3Server::start(),
            [(); 2].map(|()| tempfile::tempdir().unwrap()),
        );
        let start = |arguments: &[&str], folder: &tempfile::TempDir| {
            let mut command = command(
                folder.path(),
                &[arguments, &["--bind", "127.0.0.1:0", "--threads", "1"]].concat(),
            );
            let mut process = Process(
                command
                    .envs(s3.environment())
                    .env("TMPDIR", folder.path())
                    .stderr(Stdio::piped())
                    .spawn()
                    .unwrap(),
            );
            let line = BufReader::new(process.0.stderr.as_mut().unwrap())
                .lines()
                .next()
                .unwrap()
                .unwrap();
            (
                process,
                line.split_once("listening on ")
                    .unwrap_or_else(|| panic!("{line}"))
                    .1
                    .to_owned(),
            )
        };
        let (_scheduler, address) = start(&["scheduler"], &scratch[0]);
        let executors = scratch
            .iter()
            .map(|folder| start(&["executor", "--scheduler", &address], folder).0)
            .collect();
        Self {
            executors,
            _scheduler,
            address,
            s3,
            scratch: scratch.into(),
        }
    }

    fn client(&self, query: &str, on_cluster: bool) -> Child {
        let cluster = ["--cluster", &self.address];
        let mut command = command(
            Path::new("examples/data"),
            &[
                &["sql", "--format", "csv", query][..],
                if on_cluster { &cluster[..] } else { &[] },
            ]
            .concat(),
        );
        command
            .envs(self.s3.environment())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    }

    fn run(&self, query: &str, on_cluster: bool) -> Ran {
        self.client(query, on_cluster)
            .wait_with_output()
            .unwrap()
            .into()
    }

    fn upload(&self, names: &[&str]) {
        names
            .iter()
            .for_each(|name| self.s3.put(name, std::fs::read(data(name)).unwrap()));
    }

    fn has_worked(&self, executor: usize) -> bool {
        let mut work_folders = std::fs::read_dir(self.scratch[executor].path()).unwrap();
        work_folders.any(|folder| {
            std::fs::read_dir(folder.unwrap().path()).is_ok_and(|mut jobs| jobs.next().is_some())
        })
    }
}

#[test]
fn a_cluster_answers_as_one_process_does() {
    let cluster = Cluster::start();
    let names = [
        "all_types",
        "classed",
        "list_columns",
        "shaped_columns",
        "blocks_short_strings",
        "far_times",
    ]
    .map(|name| format!("corpus/{name}.qd"));
    cluster.upload(&names.each_ref().map(String::as_str));
    cluster.upload(&[
        "corpus/keyed.rds",
        "corpus/parts/year=2022/p.qd",
        "corpus/parts/year=2023/p.qdata",
        "corpus/parts/year=2024/p.qd",
    ]);
    let queries = [
        "SELECT * FROM '@blocks_short_strings.qd' WHERE int % 40000 = 7 ORDER BY int",
        "SELECT f, count(a), sum(dbl), max(b), min(at), max(day), sum(raw) FROM '@blocks_short_strings.qd' GROUP BY f ORDER BY f",
        "SELECT t.*, b.b FROM '@all_types.qd' t LEFT JOIN '@blocks_short_strings.qd' b ON t.raw = b.int ORDER BY t.raw",
        "SELECT * FROM '@classed.qd' ORDER BY as_is; SELECT * FROM '@list_columns.qd'; SELECT * FROM '@shaped_columns.qd'; SELECT * FROM '@keyed.rds'",
        "SELECT * FROM read_qdata('@parts/', filename => 'file') WHERE year > 2022 ORDER BY id",
        "SELECT int FROM '@blocks_short_strings.qd' LIMIT 3 OFFSET 100000; SELECT count(*) FROM '@blocks_short_strings.qd'",
        "SELECT * FROM read_qdata('@far_times.qd', time_unit => 'us')",
    ];
    for query in queries.map(|query| query.replace('@', "s3://data/corpus/")) {
        assert_eq!(
            cluster.run(&query, true).ok(),
            cluster.run(&query, false).ok(),
            "{query}"
        );
    }
    assert!(cluster.has_worked(0) && cluster.has_worked(1));
    // A name that reads as a schema and a table.
    let local = "SELECT Species, count(\"Sepal.Length\") FROM 'iris.qd' GROUP BY 1 ORDER BY 1";
    for query in [local.to_owned(), local.replace('\'', "\"")] {
        assert_eq!(
            cluster.run(&query, true).ok(),
            cluster.run(&query, false).ok(),
            "{query}"
        );
    }

    let copy = "COPY (SELECT * FROM 's3://data/corpus/parts/' ORDER BY id) TO 's3://data/out/' STORED AS RDS PARTITIONED BY (year) OPTIONS (compression none)";
    assert_eq!(cluster.run(copy, true).ok(), "count\n5\n");
    assert_eq!(read(cluster.s3.path("out")), read(data("corpus/parts")));
    let written = std::fs::read_dir(cluster.s3.path("out/year=2022"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    assert!(std::fs::read(written.path()).unwrap().starts_with(b"X\n"));

    let bad = "SELECT * FROM 's3://data/corpus/far_times.qd'";
    assert_eq!(
        cluster.run(bad, true).fails(),
        cluster.run(bad, false).fails()
    );

    // The client and the scheduler each open the file with one request, and the executor finds another.
    let server = HttpServer::start();
    let url = server.put("x.qd", std::fs::read(data("extra/cars.qd")).unwrap());
    server.state().faults = [(
        2,
        Fault::Replace(std::fs::read(data("extra/volcano.qd")).unwrap().into()),
    )]
    .into();
    assert_mentions(
        cluster
            .run(&format!("SELECT sum(dist) FROM '{url}'"), true)
            .fails(),
        &["x.qd", "changed"],
    );
    assert_mentions(
        cluster
            .run(&format!("SELECT * FROM '{url}?signature=x'"), true)
            .fails(),
        &["without credentials"],
    );
}

#[test]
fn a_cluster_gives_the_answers_of_r() {
    let cluster = Cluster::start();
    // Every third, as each query takes a round of scheduling. A table in memory stays with the client,
    // and a subquery cannot refer to an outer file that has no alias.
    let topics = ["factors", "numbers", "times"]
        .map(|topic| cases::load("answers", topic).into_iter().step_by(3));
    let all = topics
        .into_iter()
        .flatten()
        .chain(cases::load("answers", "order"));
    let chosen: Vec<_> = all
        .filter(|case| {
            !["CREATE TABLE", ".qd\\\"."]
                .iter()
                .any(|text| case["sql"].to_string().contains(text))
        })
        .collect();
    cases::check_all("answers", &chosen, &["--cluster", &cluster.address]);
}

#[test]
fn a_cluster_joins_and_computes_as_r_does() {
    let cluster = Cluster::start();
    let all = ["relations", "expressions"]
        .into_iter()
        .flat_map(|topic| cases::load("queries", topic));
    let chosen =
        Vec::from_iter(all.filter(|case| !case["sql"].to_string().contains("CREATE TABLE")));
    cases::check_all("queries", &chosen, &["--cluster", &cluster.address]);
}

#[test]
fn a_cluster_reads_any_object_as_a_table() {
    let cluster = Cluster::start();
    let all = cases::load("tables", "tables").into_iter().step_by(2);
    let chosen: Vec<_> = all.filter(|case| case.get("sql").is_some()).collect();
    cases::check_all("tables", &chosen, &["--cluster", &cluster.address]);
}

#[test]
fn a_killed_executor_gives_the_right_answer_or_an_error() {
    let (mut cluster, server) = (Cluster::start(), HttpServer::start());
    let file = encode(&batch([(
        "x",
        Arc::new(
            (0..1000)
                .map(|row| (random(0, row) % 10) as f64)
                .collect::<Float64Array>(),
        ),
    )]));
    let urls: Vec<_> = (0..32)
        .map(|number| format!("'{}'", server.put(&format!("{number}.qd"), file.clone())))
        .collect();
    let query = format!(
        "SELECT x, count(*) FROM read_qdata([{}]) GROUP BY x ORDER BY x",
        urls.join(", ")
    );
    let expected = cluster.run(&query, false).ok();
    server.state().latency = Duration::from_millis(200);
    let mut client = cluster.client(&query, true);
    while !cluster.has_worked(1) {
        assert!(
            client.try_wait().unwrap().is_none(),
            "the query ended before the second executor had work"
        );
        std::thread::sleep(Duration::from_millis(10));
    }
    cluster.executors.pop();
    match Ran::from(client.wait_with_output().unwrap()) {
        ran if ran.code == Some(0) => assert_eq!(ran.out, expected),
        ran => assert_mentions(ran.fails(), &["error: "]),
    }
}

#[test]
fn an_unreachable_scheduler_is_reported() {
    let address = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .to_string();
    assert_mentions(
        qdata(&data(""), &["sql", "--cluster", &address, "SELECT 1"]).fails(),
        &["cannot reach", &address],
    );
}
