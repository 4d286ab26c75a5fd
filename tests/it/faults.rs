//! Servers and pipes that fail in everyday ways. Every server is on loopback.

use std::io::Read;
use std::net::TcpListener;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use qdata::Location;

use crate::support::cli::{Ran, command, qdata};
use crate::support::http::{Fault, HttpServer};
use crate::support::s3::{Reply, S3Server};
use crate::support::{assert_mentions, data, read, try_read};

/// About 24 MB that do not compress, so that every format takes several parts.
const LARGE: &str = "(SELECT random() a, random() b, random() c FROM range(1100000))";

fn cars() -> Vec<u8> {
    std::fs::read(data("extra/cars.qd")).unwrap()
}

fn on(server: &S3Server, query: &str) -> Command {
    let mut command = command(Path::new("."), &["sql", query]);
    command.envs(server.environment());
    command
}

fn run(command: &mut Command) -> Ran {
    command.output().unwrap().into()
}

#[test]
fn an_upload_whose_connection_drops_is_never_a_success() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        listener
            .incoming()
            .flatten()
            .for_each(|mut socket| drop(socket.read(&mut [0; 512])))
    });
    // Which error arrives is a race.
    let children = ["qd", "csv", "parquet"]
        .repeat(8)
        .into_iter()
        .map(|format| {
            let query =
                format!("COPY (SELECT random() FROM range(100000)) TO 's3://data/x.{format}'");
            let mut copy = command(Path::new("."), &["sql", &query]);
            copy.envs([
                ("AWS_ENDPOINT", &*endpoint),
                ("AWS_ACCESS_KEY_ID", "key"),
                ("AWS_SECRET_ACCESS_KEY", "secret"),
            ]);
            copy.stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap()
        });
    for child in Vec::from_iter(children) {
        assert_mentions(
            Ran::from(child.wait_with_output().unwrap()).fails(),
            &["error"],
        );
    }
}

#[test]
fn statements_after_a_closed_pipe_still_run() {
    let folder = tempfile::tempdir().unwrap();
    for (target, code) in [("out.qd", 0), ("no/such/folder.qd", 1)] {
        let query = format!("SELECT * FROM range(1000000); COPY (SELECT 7 x) TO '{target}'");
        let mut child = command(folder.path(), &["sql", "--format", "csv", &query])
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        child
            .stdout
            .take()
            .unwrap()
            .read_exact(&mut [0; 10])
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(code));
    }
    assert_eq!(read(folder.path().join("out.qd")).num_rows(), 1);
}

fn is_abort(request: &str) -> bool {
    request.starts_with("DELETE") && request.contains("uploadId=")
}

#[test]
fn an_upload_whose_part_is_refused_is_aborted() {
    let server = S3Server::start();
    for format in ["qd", "parquet", "csv", "json", "arrow"] {
        let requests = server
            .intercept(|request| request.contains("partNumber=2").then(|| Reply::status(403)));
        run(&mut on(
            &server,
            &format!("COPY {LARGE} TO 's3://data/x.{format}'"),
        ))
        .fails();
        assert!(
            requests.try_iter().any(|request| is_abort(&request)),
            "{format}"
        );
        assert!(!server.path(&format!("x.{format}")).exists());
    }
}

#[test]
fn an_upload_of_several_parts_arrives_whole() {
    let server = S3Server::start();
    let requests = server.intercept(|_| None);
    run(&mut on(
        &server,
        &format!("COPY {LARGE} TO 's3://data/x.qd'"),
    ))
    .ok();
    assert_eq!(read(server.path("x.qd")).num_rows(), 1_100_000);
    let requests = Vec::from_iter(requests.try_iter());
    assert!(
        requests
            .iter()
            .any(|request| request.contains("partNumber=2"))
            && !requests.iter().any(|request| is_abort(request))
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_upload_is_aborted() {
    let server = S3Server::start();
    for format in ["qd", "csv"] {
        let requests =
            server.intercept(|request| request.contains("partNumber=").then_some(Reply::Never));
        let mut child = on(&server, &format!("COPY {LARGE} TO 's3://data/x.{format}'"))
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while !requests
            .recv_timeout(Duration::from_secs(120))
            .unwrap()
            .contains("partNumber=")
        {}
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill -INT {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        assert!(!child.wait().unwrap().success());
        assert!(
            requests.try_iter().any(|request| is_abort(&request)),
            "{format}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_replaced_file_keeps_its_mode() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("cars.qd"), cars()).unwrap();
    let small = ["qd", "rds", "parquet", "csv", "json", "arrow"]
        .map(|format| (format, "(FROM 'cars.qd' SELECT *)"));
    for (format, rows) in small.into_iter().chain([("csv", LARGE)]) {
        let name = format!("private.{format}");
        let (path, copy) = (
            folder.path().join(&name),
            format!("COPY {rows} TO '{name}'"),
        );
        for arguments in [&["sql", &copy][..], &["convert", "cars.qd", &name]] {
            std::fs::write(&path, "old").unwrap();
            std::fs::set_permissions(&path, PermissionsExt::from_mode(0o600)).unwrap();
            qdata(folder.path(), arguments).ok();
            let metadata = path.metadata().unwrap();
            assert!(
                metadata.len() > 100 && metadata.permissions().mode() & 0o777 == 0o600,
                "{arguments:?}"
            );
        }
    }
}

#[test]
fn a_bucket_in_another_region_names_the_option() {
    let server = S3Server::start();
    for (status, header) in [
        (301, "x-amz-bucket-region"),
        (400, "x-amz-bucket-region"),
        (301, "x-other"),
    ] {
        server.intercept(move |_| {
            Some(Reply::With(
                hyper::Response::builder()
                    .status(status)
                    .header(header, "eu-west-1")
                    .body(String::new())
                    .unwrap(),
            ))
        });
        let remedy = if header == "x-other" {
            "aws_region"
        } else {
            "aws_region=eu-west-1"
        };
        for name in ["x.qd", "runs/"] {
            assert_mentions(
                try_read(server.location(name), &[]).unwrap_err(),
                &[name, remedy],
            );
        }
    }
}

#[test]
fn folder_markers_are_skipped_and_an_empty_file_is_not() {
    let server = S3Server::start();
    server.put("runs/a/cars.qd", cars());
    server.put("runs/z.qd", "");
    let list = |keys: &[(&str, usize)]| {
        let entry = |(key, size): &(&str, usize)| {
            format!(
                "<Contents><Key>{key}</Key><Size>{size}</Size><LastModified>2024-01-01T00:00:00Z</LastModified></Contents>"
            )
        };
        let xml = format!(
            "<ListBucketResult>{}</ListBucketResult>",
            String::from_iter(keys.iter().map(entry))
        );
        server.intercept(move |request| {
            request
                .contains("list-type")
                .then(|| Reply::With(hyper::Response::new(xml.clone())))
        });
        try_read(server.location("runs/"), &[])
    };
    let marked = [
        ("runs/", 0),
        ("runs/a/", 0),
        ("runs/a/cars.qd", cars().len()),
        ("runs/empty/", 0),
    ];
    assert_eq!(list(&marked).unwrap(), read(cars()));
    assert_mentions(list(&[marked[2], ("runs/z.qd", 0)]).unwrap_err(), &["z.qd"]);
}

#[test]
fn throttling_is_waited_out() {
    std::thread::scope(|scope| {
        for (status, headers) in [(429, ""), (503, ""), (429, "\r\nretry-after: 7")] {
            scope.spawn(move || {
                let server = HttpServer::start();
                let url = server.put("cars.qd", cars());
                server.state().always = Some(Fault::Throttle(
                    status,
                    headers,
                    Instant::now() + Duration::from_secs(6),
                ));
                assert_eq!(read(&url), read(cars()));
                assert!(headers.is_empty() || server.state().requests.len() <= 2);
            });
        }
    });
}

#[test]
fn a_server_that_asks_for_an_hour_and_a_dead_address_are_errors() {
    let server = HttpServer::start();
    let url = server.put("cars.qd", cars());
    server.state().always = Some(Fault::Throttle(
        503,
        "\r\nretry-after: 3600",
        Instant::now() + Duration::from_secs(3600),
    ));
    assert_mentions(try_read(&url, &[]).unwrap_err(), &[&url, "503"]);
    assert_eq!(server.state().requests.len(), 1);
    let dead = format!(
        "http://{}/x.qd",
        TcpListener::bind("127.0.0.1:0")
            .unwrap()
            .local_addr()
            .unwrap()
    );
    assert_mentions(try_read(&dead, &[]).unwrap_err(), &[&dead]);
}

#[test]
fn a_reply_without_a_length_is_read() {
    let server = HttpServer::start();
    let (url, csv) = (
        server.put("cars.qd", cars()),
        server.put("x.csv", "x\n1\n2\n"),
    );
    server.state().no_length = true;
    for no_ranges in [false, true] {
        server.state().no_ranges = no_ranges;
        assert_eq!(read(&url), read(cars()));
        let query = format!("SELECT sum(x) s FROM '{csv}'");
        assert_eq!(
            qdata(Path::new("."), &["sql", "--format", "csv", &query]).ok(),
            "s\n3\n"
        );
    }
}

#[test]
fn a_slow_transfer_goes_on_and_a_stalled_one_ends() {
    let server = HttpServer::start();
    let url = Location::from(server.put("cars.qd", cars()));
    server.state().always = Some(Fault::Trickle(Duration::from_millis(500)));
    assert_eq!(
        read(url.clone().with_storage_option("stall_timeout", "3")),
        read(cars())
    );
    server.state().always = Some(Fault::Trickle(Duration::from_secs(600)));
    assert_mentions(
        try_read(url.with_storage_option("stall_timeout", "1"), &[]).unwrap_err(),
        &["cars.qd", "stalled"],
    );
}
