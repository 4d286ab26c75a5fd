//! Object storage: a real S3 server, and an HTTP server that misbehaves.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use arrow_array::{ArrayRef, Float64Array, RecordBatch, UInt8Array};
use bytes::Bytes;
use futures::TryStreamExt;
use object_store::memory::InMemory;
use object_store::signer::Signer;
use qdata::{ErrorKind, Location, RFile, Table, WriteOptions};

use crate::support::compare::assert_same;
use crate::support::http::{Fault, HttpServer};
use crate::support::s3::{KEY, S3Server, SECRET};
use crate::support::{
    assert_mentions, batch, collect, data, encode, object, options, random, read, try_encode,
    try_read,
};

const COLUMNS: usize = 16;

/// Sixteen columns of noise, in about 64 blocks and 30 MB.
static LARGE: LazyLock<(RecordBatch, Bytes)> = LazyLock::new(|| {
    let column = |at: usize| {
        (
            format!("c{at}"),
            Arc::new(
                (0..500_000)
                    .map(|row| (random(at as u64, row) >> 40) as f64)
                    .collect::<Float64Array>(),
            ) as ArrayRef,
        )
    };
    let table = RecordBatch::try_from_iter((0..COLUMNS).map(column)).unwrap();
    let file = encode(&table).into();
    (table, file)
});

fn one_column(location: impl Into<Location>) -> qdata::Result<()> {
    let column = collect(
        Table::open(location, &options(&[]))?
            .scan()
            .with_columns(["c7"]),
    )?;
    assert!(column.column(0) == LARGE.0.column(7));
    Ok(())
}

fn small() -> Vec<u8> {
    std::fs::read(data("corpus/all_types.qd")).unwrap()
}

#[test]
fn a_small_file_of_any_format_takes_one_request() {
    let server = HttpServer::start();
    for name in ["all_types.qd", "all_types.rds", "all_types.qs2"] {
        let url = server.put(
            name,
            std::fs::read(data(&format!("corpus/{name}"))).unwrap(),
        );
        server.state().reset_counts();
        assert_same(&read(url), &read(small()), name);
        assert_eq!(server.state().requests.len(), 1);
    }
    assert_mentions(
        try_read(server.put("empty.qd", ""), &[]).unwrap_err(),
        &["empty.qd", "is empty"],
    );
    assert_mentions(
        try_read(
            server.put("bad.qd", std::fs::read(data("broken/04.qd")).unwrap()),
            &[],
        )
        .unwrap_err(),
        &["checksum"],
    );
    assert_eq!(
        try_read(format!("{}/missing.qd", server.root), &[])
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );
}

#[test]
fn one_column_from_s3_fetches_little_and_less_with_an_index() {
    let (server, size) = (S3Server::start(), LARGE.1.len());
    qdata::write(
        server.location("large.qd"),
        &object(LARGE.1.clone()),
        &WriteOptions::new(),
    )
    .unwrap();
    let cost = || {
        server.take_log();
        one_column(server.location("large.qd")).unwrap();
        let log = server.take_log();
        (log.len(), log.iter().map(|(_, bytes)| bytes).sum::<usize>())
    };
    let (requests, bytes) = cost();
    assert!(
        requests < 100 && bytes < size / 5,
        "{requests} requests for {bytes} of {size} bytes"
    );
    assert_eq!(
        RFile::write_index(server.location("large.qd")).unwrap(),
        "s3://data/large.qd.qdx"
    );
    // The start of the file, the index, and the column with a block at each edge.
    let (requests, bytes) = cost();
    assert!(
        requests == 3 && bytes < size / COLUMNS + (2 << 20),
        "{requests} requests for {bytes} of {size} bytes"
    );
}

#[test]
fn folders_and_globs_in_a_bucket() {
    let server = S3Server::start();
    for name in ["year=2022/p.qd", "year=2023/p.qdata", "year=2024/p.qd"] {
        server.put(
            &format!("runs/{name}"),
            std::fs::read(data(&format!("corpus/parts/{name}"))).unwrap(),
        );
    }
    ["runs/_SUCCESS", "runs/.hidden", "runs2/other.qd"]
        .into_iter()
        .for_each(|name| server.put(name, "no data"));
    for name in ["runs/", "runs/*/p.q*", "runs/year=202?"] {
        assert_eq!(
            read(server.location(name)),
            read(data("corpus/parts")),
            "{name}"
        );
        assert_eq!(server.take_log().len(), 1 + 3);
    }
    assert_eq!(read(server.location("runs/**/*.qd")).num_rows(), 3);
    assert_mentions(
        try_read(server.location("runs2/"), &[]).unwrap_err(),
        &["s3://data/runs2/other.qd"],
    );
}

#[test]
fn a_public_bucket_and_a_presigned_url() {
    let public = S3Server::with_keys(false);
    public.put("x.qd", small());
    let unsigned = Location::from("s3://data/x.qd")
        .with_storage_option("endpoint", &public.endpoint)
        .with_storage_option("skip_signature", "true");
    assert_eq!(read(unsigned).num_rows(), 5);

    let server = S3Server::start();
    server.put("a b.qd", small());
    let store = object_store::aws::AmazonS3Builder::new()
        .with_endpoint(&server.endpoint)
        .with_allow_http(true)
        .with_bucket_name("data");
    let store = store
        .with_access_key_id(KEY)
        .with_secret_access_key(SECRET)
        .build()
        .unwrap();
    let url = futures::executor::block_on(store.signed_url(
        hyper::Method::GET,
        &"a b.qd".into(),
        Duration::from_secs(600),
    ))
    .unwrap();
    assert_eq!(read(url.as_str()).num_rows(), 5);
    let error = try_read(url.as_str().replace("a%20b", "other"), &[]).unwrap_err();
    assert_mentions(&error, &["other.qd", "403"]);
    assert!(!format!("{error} {error:?}").contains("X-Amz") && !error.to_string().contains(KEY));
}

#[test]
fn options_are_checked_and_secrets_stay_out_of_errors() {
    let server = S3Server::start();
    server.put("x.qd", small());
    assert_mentions(
        try_read(
            server
                .location("x.qd")
                .with_storage_option("aws_regoin", "x"),
            &[],
        )
        .unwrap_err(),
        &["aws_regoin"],
    );
    let wrong = server
        .location("x.qd")
        .with_storage_option("aws_secret_access_key", "wrong-hunter2");
    let shown = format!("{wrong:?} {}", try_read(&wrong, &[]).unwrap_err());
    assert!(
        shown.contains("s3://data/x.qd") && !shown.contains("hunter2") && !shown.contains(KEY),
        "{shown}"
    );

    let http = HttpServer::start();
    http.state().always = Some(Fault::Status(500));
    let shown = try_read(
        format!(
            "{}/x.qd?token=hunter2",
            http.root.replace("//", "//me:hunter3@")
        ),
        &[],
    )
    .unwrap_err()
    .to_string();
    assert!(
        shown.starts_with(&format!("{}/x.qd: ", http.root))
            && shown.contains("500")
            && !shown.contains("hunter"),
        "{shown}"
    );
}

#[test]
fn a_server_without_ranges_is_downloaded_once() {
    let server = HttpServer::start();
    server.state().no_ranges = true;
    one_column(server.put("large.qd", LARGE.1.clone())).unwrap();
    // The first asks for a range, and is dropped when the answer is not one.
    assert_eq!(server.state().requests.len(), 2);
}

#[test]
fn passing_failures_are_retried_and_lasting_ones_name_the_url() {
    let server = HttpServer::start();
    let url = server.put("large.qd", LARGE.1.clone());
    server.state().faults = [
        (0, Fault::Status(503)),
        (1, Fault::CutBody),
        (9, Fault::Status(500)),
        (20, Fault::CutBody),
    ]
    .into();
    one_column(&url).unwrap();
    assert!(server.state().faults.is_empty());

    server.state().no_tags = true;
    let table = Table::open(&url, &options(&[])).unwrap();
    server.state().always = Some(Fault::CutBody);
    assert_mentions(
        collect(table.scan().with_columns(["c7"])).unwrap_err(),
        &[&url],
    );
}

#[test]
fn a_file_replaced_during_a_read_is_an_error() {
    // The same size, so that only the tag or the hash in the header can tell.
    let mut other = LARGE.1.to_vec();
    other[16] ^= 1;
    for no_tags in [false, true] {
        let server = HttpServer::start();
        server.state().no_tags = no_tags;
        let url = server.put("large.qd", LARGE.1.clone());
        server.state().faults = [(30, Fault::Replace(other.clone().into()))].into();
        assert_eq!(one_column(url).unwrap_err().kind(), ErrorKind::Changed);
    }
}

#[test]
fn data_that_imitates_blocks_does_not_mislead_the_walk() {
    // Stored as it is, this column is a run of valid blocks inside every real one.
    let inner = &LARGE.1[24..14 << 20];
    let table = batch([("raw", Arc::new(UInt8Array::from(inner.to_vec())))]);
    let file = try_encode(
        std::slice::from_ref(&table),
        &WriteOptions::new()
            .with_shuffle(false)
            .with_compress_level(-100),
    )
    .unwrap();
    assert!(file.len() > 12 << 20);
    assert!(read(HttpServer::start().put("nested.qd", file)).columns() == table.columns());
}

#[tokio::test]
async fn the_async_reader_streams_from_any_store() {
    let store = Arc::new(InMemory::new());
    qdata::write(
        Location::in_store(store.clone(), "runs/large.qd"),
        &object(LARGE.1.clone()),
        &WriteOptions::new(),
    )
    .unwrap();
    let table = Table::open_async([Location::in_store(store, "runs")], &options(&[]))
        .await
        .unwrap();
    let stream = table
        .scan()
        .with_columns(["c3"])
        .with_rows(100..400_000)
        .build_stream()
        .unwrap();
    let (schema, metrics) = (stream.schema(), stream.metrics());
    let column = arrow_select::concat::concat_batches(
        &schema,
        &stream.try_collect::<Vec<_>>().await.unwrap(),
    )
    .unwrap();
    assert!(*column.column(0) == LARGE.0.column(3).slice(100, 399_900));
    assert!(metrics.bytes_read() < LARGE.1.len() as u64 / 5);
    assert_eq!(
        read(format!("file://{}", data("corpus/keyed.qd").display())).num_rows(),
        3
    );
}
