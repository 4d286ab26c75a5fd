//! Reads from a loopback HTTP server that adds 20 ms to each request.

use std::time::Duration;

use bytes::Bytes;

use crate::http::HttpServer;
use crate::measure::{Bench, header, seconds};
use crate::tables::{doubles, frame, integers, text};

const LATENCY: Duration = Duration::from_millis(20);

fn slow_server() -> HttpServer {
    let server = HttpServer::start();
    server.state().latency = LATENCY;
    server
}

pub fn one_column(bench: &Bench) {
    let (server, indexed) = (slow_server(), bench.indexed("wide"));
    let file = Bytes::from(std::fs::read(bench.path("wide.qd")).unwrap());
    server.put(
        &format!("{indexed}.qdx"),
        std::fs::read(bench.path(&format!("{indexed}.qdx"))).unwrap(),
    );
    header(&[
        "one column of wide",
        "bytes fetched",
        "requests",
        "time",
        "in round trips",
    ]);
    for (what, name) in [("no index", "wide.qd"), ("indexed", &indexed)] {
        let query = format!("SELECT sum(v050) FROM '{}'", server.put(name, file.clone()));
        let [time] = bench.compare([&|| {
            server.state().reset_counts();
            seconds(|| bench.sql(&query))
        }]);
        let state = server.state();
        let share = 100.0 * state.bytes_sent as f64 / file.len() as f64;
        println!(
            "| {what} | {share:.1}% | {} | {time:.2} s | {:.0} |",
            state.requests.len(),
            time / LATENCY.as_secs_f64()
        );
    }
}

pub fn small_file(number: usize) -> Vec<u8> {
    let table = frame([
        (
            "id",
            integers(1000, |row| (number * 1000 + row) as i32).into(),
        ),
        ("value", doubles(1000, |row| row as f64 / 8.0).into()),
        ("tag", text((0..1000).map(|row| format!("tag{}", row % 10)))),
    ]);
    qdata::to_bytes(&table, &Default::default()).unwrap()
}

pub fn many_files(bench: &Bench) {
    let server = slow_server();
    header(&["files of 1,000 rows", "local", "remote", "requests"]);
    for files in [250, 1000] {
        let folder = format!("files{files}");
        std::fs::create_dir(bench.path(&folder)).unwrap();
        let urls = (0..files).map(|file| {
            let (name, bytes) = (format!("{folder}/{file}.qd"), small_file(file));
            std::fs::write(bench.path(&name), &bytes).unwrap();
            format!("'{}'", server.put(&name, bytes))
        });
        let urls = urls.collect::<Vec<_>>().join(",");
        let time = |from: &str| {
            seconds(|| {
                bench.sql(&format!(
                    "SELECT tag, sum(value) FROM read_qdata({from}) GROUP BY 1"
                ))
            })
        };
        let [local, remote] = bench.compare([&|| time(&format!("'{folder}'")), &|| {
            server.state().reset_counts();
            time(&format!("[{urls}]"))
        }]);
        println!(
            "| {files} | {local:.3} s | {remote:.2} s | {} |",
            server.state().requests.len()
        );
    }
}

/// A filter that picks one file of a local folder, with and without the folder's index.
pub fn indexed_folder(bench: &Bench) {
    header(&[
        "files of 1,000 rows",
        "no index",
        "indexed",
        "peak memory",
        "index",
    ]);
    for files in [2500, 10_000] {
        let folder = format!("folder{files}");
        for file in 0..files {
            let partition = bench.path(&format!("{folder}/k={file}"));
            std::fs::create_dir_all(&partition).unwrap();
            std::fs::write(partition.join("part.qd"), small_file(file)).unwrap();
        }
        let query = format!("SELECT sum(value) FROM '{folder}' WHERE k = 7");
        let time = || bench.compare([&|| seconds(|| bench.sql(&query))])[0];
        let plain = time();
        bench.run(&["index", &folder]);
        let (memory, size) = (
            bench.peak_memory(&["sql", &query]),
            bench.size(&format!("{folder}/.folder.qdx")) >> 10,
        );
        println!(
            "| {files} | {plain:.3} s | {:.3} s | {memory} MiB | {size} KiB |",
            time()
        );
    }
}
