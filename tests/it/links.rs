//! Links as data portals hand them out, and keys as buckets have them. Every server is on loopback.

use std::path::Path;

use crate::support::cli::{Ran, command, qdata};
use crate::support::data;
use crate::support::http::HttpServer;
use crate::support::s3::{Reply, S3Server};

fn file(extension: &str) -> Vec<u8> {
    std::fs::read(data("differential").join(format!("a.{extension}"))).unwrap()
}

fn count(table: &str) -> String {
    let query = format!("SELECT count(*) n, sum(id) s FROM {table}");
    qdata(&data("differential"), &["sql", "--format", "csv", &query]).ok()
}

#[test]
fn a_url_reaches_the_server_as_it_was_typed() {
    let (server, expected) = (HttpServer::start(), count("'a.rds'"));
    for extension in ["rds", "parquet"] {
        let paths = [
            format!("{extension}/"),
            format!("a%2Fb/x.{extension}"),
            format!("a//%e9[1].{extension}"),
        ];
        for path in paths {
            let url = server.put(&path, file(extension));
            assert_eq!(count(&format!("'{url}#top'")), expected, "{url}");
        }
    }
}

#[test]
fn a_header_that_is_not_needed_fails_nothing() {
    let (server, expected) = (HttpServer::start(), count("'a.rds'"));
    let url = server.put("a.rds", file("rds"));
    for header in [
        "\r\ncontent-disposition: attachment; filename=\"größe.rds\"",
        "\r\nlast-modified: Sunday, 06-Nov-94 08:49:37 GMT",
        "\r\nlast-modified: Sun Nov  6 08:49:37 1994",
        "\r\nlast-modified: yesterday",
    ] {
        server.state().more_headers = header;
        assert_eq!(count(&format!("'{url}'")), expected, "{header}");
    }
}

#[test]
fn parquet_takes_a_query_a_redirect_and_a_server_without_ranges() {
    let (server, expected) = (HttpServer::start(), count("'a.rds'"));
    let url = server.put("a.parquet", file("parquet"));
    for no_ranges in [false, true] {
        server.state().no_ranges = no_ranges;
        assert_eq!(count(&format!("'{url}?token=hush'")), expected);
        assert_eq!(
            count(&format!("read_parquet('{url}?token=hush')")),
            expected
        );
        assert_eq!(
            count(&format!("'{}/moved/a.parquet'", server.root)),
            expected
        );
    }
    let plan = qdata(
        Path::new("."),
        &["sql", &format!("EXPLAIN FROM '{url}?token=hush'")],
    )
    .ok();
    assert!(!plan.contains("hush"), "{plan}");
}

#[test]
fn a_key_may_hold_two_slashes_or_a_bracket() {
    let (server, expected) = (S3Server::start(), count("'a.rds'"));
    server.put("runs/my a.rds", file("rds"));
    server.put("a[1].rds", file("rds"));
    server.put("a1.rds", "not the one that is meant");
    for (key, target) in [
        ("runs//my a.rds", "/data/runs//my%20a.rds"),
        ("a[1].rds", "/data/a%5B1%5D.rds"),
    ] {
        let query = format!("SELECT count(*) n, sum(id) s FROM 's3://data/{key}'");
        let mut run = command(Path::new("."), &["sql", "--format", "csv", &query]);
        assert_eq!(
            Ran::from(run.envs(server.environment()).output().unwrap()).ok(),
            expected
        );
        assert!(
            server
                .take_log()
                .iter()
                .any(|(line, _)| *line == format!("GET {target}"))
        );
    }
}

#[test]
fn a_variable_of_another_program_is_no_credential() {
    let server = S3Server::start();
    let cases = [
        ("gs://data/a.rds", "google_base_url", "GOOGLE_API_KEY"),
        (
            "az://data/a.rds",
            "azure_storage_endpoint",
            "AZURE_OPENAI_API_KEY",
        ),
    ];
    for (url, endpoint, variable) in cases {
        let requests = server.intercept(|_| Some(Reply::status(403)));
        let mut run = command(Path::new("."), &["schema", url]);
        // Were it to look for credentials, it would look on loopback.
        let (address, home) = (&server.endpoint, tempfile::tempdir().unwrap());
        let host = address.trim_start_matches("http://");
        run.envs([
            ("GCE_METADATA_HOST", host),
            ("GCE_METADATA_IP", host),
            ("IDENTITY_ENDPOINT", address),
        ]);
        run.env("HOME", home.path())
            .env(variable, "unrelated")
            .env("AZURE_STORAGE_ACCOUNT_NAME", "public");
        run.args(["--storage-option", &format!("{endpoint}={address}")]);
        assert!(
            Ran::from(run.output().unwrap())
                .fails()
                .contains("no credentials were found")
        );
        let requests = Vec::from_iter(requests.try_iter());
        assert!(!requests.is_empty());
        assert!(
            requests
                .iter()
                .all(|request| request.starts_with("GET /data")
                    && !request.contains("authorization")),
            "{requests:?}"
        );
    }
}
