//! What a query costs each process of a cluster on loopback. It needs Linux's `/proc`.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};

use bytes::Bytes;

use crate::http::HttpServer;
use crate::measure::{Bench, header, seconds};
use crate::remote::small_file;
use crate::scan::count_each;

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

fn start(bench: &Bench, arguments: &[&str]) -> (Process, String) {
    let mut command = bench.command(1, &[arguments, &["--bind", "127.0.0.1:0"]].concat());
    let mut process = Process(
        command
            .env("TMPDIR", bench.path(""))
            .stderr(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    let line = BufReader::new(process.0.stderr.as_mut().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();
    (process, line.rsplit(' ').next().unwrap().into())
}

/// The CPU seconds of a process, and of the children that it has waited for.
fn cpu(process: u32) -> [f64; 2] {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    let ticks: Vec<f64> = stat
        .rsplit_once(") ")
        .unwrap()
        .1
        .split(' ')
        .skip(11)
        .take(4)
        .flat_map(str::parse)
        .collect();
    [(ticks[0] + ticks[1]) / 100.0, (ticks[2] + ticks[3]) / 100.0]
}

pub fn costs(bench: &Bench) {
    let server = HttpServer::start();
    let copies = |table: &str, has_index: bool| {
        let read = |name: String| Bytes::from(std::fs::read(bench.path(&name)).unwrap());
        let (file, index) = (
            read(format!("{table}.qd")),
            read(bench.indexed(table) + ".qdx"),
        );
        let put = |copy| {
            let name = format!("{table}-{has_index}-{copy}.qd");
            if has_index {
                server.put(&format!("{name}.qdx"), index.clone());
            }
            server.put(&name, file.clone())
        };
        Vec::from_iter((0..16).map(put))
    };
    let small = (0..2000)
        .map(|file| server.put(&format!("{file}.qd"), small_file(file)))
        .collect();
    let every_column = count_each(bench, "flights.qd").replace(" FROM 'flights.qd'", "");
    let workloads = [
        ("2,000 small files", "SELECT sum(value)", small),
        (
            "16 × wide, one column",
            "SELECT sum(v050)",
            copies("wide", false),
        ),
        (
            "the same, indexed",
            "SELECT sum(v050)",
            copies("wide", true),
        ),
        (
            "16 × flights, every column, indexed",
            &every_column,
            copies("flights", true),
        ),
    ];
    header(&[
        "for each file",
        "MB fetched",
        "requests",
        "client CPU",
        "scheduler CPU",
        "executor CPU",
        "time",
    ]);
    for (what, select, urls) in workloads {
        let (scheduler, address) = start(bench, &["scheduler"]);
        let executors = [(); 2].map(|()| start(bench, &["executor", "--scheduler", &address]).0);
        let run = |query: &str| {
            std::fs::write(bench.path("query.sql"), query).unwrap();
            seconds(|| bench.run(&["sql", "--cluster", &address, "-f", "query.sql"]))
        };
        let used = || {
            let executors = executors
                .iter()
                .map(|executor| cpu(executor.0.id())[0])
                .sum();
            [
                cpu(std::process::id())[1],
                cpu(scheduler.0.id())[0],
                executors,
            ]
        };
        run("SELECT sum(value) FROM unnest([1, 2]) t(value)");
        server.state().reset_counts();
        let before = used();
        let time = run(&format!(
            "{select} FROM read_qdata(['{}'])",
            urls.join("', '")
        ));
        let (after, state, files) = (used(), server.state(), urls.len() as f64);
        let [client, scheduler, executors] =
            std::array::from_fn(|role| 1e3 * (after[role] - before[role]) / files);
        println!(
            "| {what} | {:.3} | {:.1} | {client:.2} ms | {scheduler:.2} ms | {executors:.2} ms | {:.2} ms |",
            state.bytes_sent as f64 / 1e6 / files,
            state.requests.len() as f64 / files,
            1e3 * time / files
        );
    }
}
