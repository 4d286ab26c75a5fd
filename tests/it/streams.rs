//! `.rds`, `.RData`, `.qs2` and `.qs`, read by column, with and without an index.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use arrow_array::types::Int32Type;
use arrow_array::{DictionaryArray, Float64Array, Int32Array, RecordBatch, StringViewArray};
use flate2::Compression;
use flate2::write::GzEncoder;
use qdata::{Metrics, RFile, Table};
use tempfile::TempDir;

use crate::support::{assert_mentions, batch, collect, data, options, random, try_read};

const ROWS: i32 = 140_000;

/// By the formulas of `streams/make.R`.
static TABLE: LazyLock<RecordBatch> = LazyLock::new(|| {
    let rows = || 0..ROWS;
    let x = rows().map(|i| (i % 11 > 0).then_some(f64::from(i % 1000) / 4.0));
    let word = |i: i32| format!("{}{}", "é".repeat(i as usize % 5), i % 100);
    let kind = rows().map(|i| ["a", "b", "c"][i as usize % 3]);
    batch([
        ("id", Arc::new(Int32Array::from_iter_values(1..=ROWS))),
        (
            "zone",
            Arc::new(Int32Array::from_iter_values(rows().map(|i| i / 20_000))),
        ),
        ("x", Arc::new(Float64Array::from_iter(x))),
        (
            "digits",
            Arc::new(StringViewArray::from_iter_values(
                rows().map(|i| (i % 500).to_string()),
            )),
        ),
        (
            "word",
            Arc::new(StringViewArray::from_iter(
                rows().map(|i| (i % 13 > 0).then(|| word(i))),
            )),
        ),
        (
            "kind",
            Arc::new(DictionaryArray::<Int32Type>::from_iter(kind)),
        ),
    ])
});

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(data(name)).unwrap()
}

fn without_xz(name: &str) -> Vec<u8> {
    let mut plain = Vec::new();
    liblzma::read::XzDecoder::new(&stored(name)[..])
        .read_to_end(&mut plain)
        .unwrap();
    plain
}

fn gzip(plain: &[u8], level: u32) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::new(level));
    // A flush ends a deflate block, as data that repeats less would.
    for part in plain.chunks(300_000) {
        encoder
            .write_all(part)
            .and_then(|()| encoder.flush())
            .unwrap();
    }
    encoder.finish().unwrap()
}

/// Compresses parts of random lengths on their own. Every fourth is empty.
fn in_parts(plain: &[u8], compress: impl Fn(&[u8], usize) -> Vec<u8>) -> Vec<u8> {
    let (mut rest, mut file) = (plain, Vec::new());
    for part in (1..).take_while(|part| *part < 100) {
        let len = if part % 4 == 0 {
            0
        } else {
            random(0, part) as usize % 1_500_000
        };
        file.extend(compress(
            rest.split_off(..len.min(rest.len())).unwrap(),
            part,
        ));
        if rest.is_empty() {
            break;
        }
    }
    file
}

fn saved(bytes: &[u8]) -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("x.RData");
    std::fs::write(&file, bytes).unwrap();
    (folder, file)
}

fn index_of(file: &Path) -> PathBuf {
    file.with_added_extension("qdx")
}

fn has_index(file: &Path) -> bool {
    let outline = RFile::open(file, &options(&[])).unwrap().inspect().unwrap();
    let line = outline
        .lines()
        .find(|line| line.trim_start().starts_with("index"));
    line.unwrap().ends_with("yes")
}

fn check_ranges(file: &Path, kind: &str) {
    let table = Table::open(file, &options(&[("object", "table")])).unwrap();
    assert!(
        collect(table.scan()).unwrap().columns() == TABLE.columns(),
        "{kind}"
    );
    for case in 0..6 {
        let start = random(1, case) as usize % ROWS as usize;
        let len = (random(2, case) as usize % 9000).min(ROWS as usize - start);
        let rows = collect(
            table
                .scan()
                .with_rows(start..start + len)
                .with_batch_size(1000),
        );
        assert!(
            rows.unwrap().columns() == TABLE.slice(start, len).columns(),
            "{kind} from {start}"
        );
    }
    // The environment is written once, within the first object.
    let inner = try_read(file, &[("object", "second/env/inner")]).unwrap();
    let expected = Float64Array::from_iter_values((0..ROWS).map(|i| f64::from(i % 7) + 0.5));
    assert!(inner.column(0).as_ref() == &expected, "{kind}");
}

/// The bytes of the data file that it takes to open it and read its last column's last row.
fn cost_of_last_value(file: &Path) -> u64 {
    let (table, metrics) = (
        Table::open(file, &options(&[("object", "table")])).unwrap(),
        Metrics::default(),
    );
    collect(
        table
            .scan()
            .with_columns(["kind"])
            .with_rows(ROWS as usize - 1..)
            .with_metrics(&metrics),
    )
    .unwrap();
    metrics.bytes_read() - index_of(file).metadata().map_or(0, |index| index.len())
}

#[test]
fn any_rows_are_the_same_in_every_container_with_and_without_an_index() {
    let plain = without_xz("streams/xz.RData");
    let zstd = |part: &[u8]| zstd::encode_all(part, 1).unwrap();
    // Each with whether an index lets it be entered in the middle.
    let files = [
        ("gzip", gzip(&plain, 1), true),
        ("stored blocks", gzip(&plain, 0), true),
        (
            "gzip members",
            in_parts(&plain, |part, number| gzip(part, number as u32 % 3)),
            true,
        ),
        ("ascii", gzip(&without_xz("streams/ascii.RData"), 1), true),
        ("bzip2", stored("streams/bzip2.RData"), true),
        ("xz", stored("streams/xz.RData"), false),
        ("xz blocks", stored("streams/xz-blocks.RData"), true),
        ("zstd", zstd(&plain), false),
        ("zstd frames", in_parts(&plain, |part, _| zstd(part)), true),
        ("plain", plain, true),
    ];
    for (kind, bytes, is_divided) in files {
        let (_folder, file) = saved(&bytes);
        check_ranges(&file, kind);
        RFile::write_index(&file).unwrap();
        assert!(has_index(&file), "{kind}");
        check_ranges(&file, kind);
        assert_eq!(std::fs::read(&file).unwrap(), bytes);
        assert_eq!(
            cost_of_last_value(&file) < bytes.len() as u64 * 2 / 3,
            is_divided,
            "{kind}"
        );
    }
}

#[test]
fn every_stored_file_reads_the_same_with_an_index() {
    let files = ["corpus", "qs", "qs/old"]
        .into_iter()
        .flat_map(|folder| data(folder).read_dir().unwrap());
    let is_stream = |path: &PathBuf| {
        let extension = path.extension().unwrap_or_default();
        ["rds", "RDS", "RData", "qs2", "qs"]
            .iter()
            .any(|known| extension == *known)
    };
    let mut compared = 0;
    for original in files.map(|file| file.unwrap().path()).filter(is_stream) {
        let (_folder, file) = saved(&std::fs::read(&original).unwrap());
        let Ok(before) = try_read(&*file, &[]) else {
            continue;
        };
        RFile::write_index(&file).unwrap();
        assert!(
            has_index(&file) && try_read(&*file, &[]).unwrap() == before,
            "{original:?}"
        );
        compared += 1;
    }
    assert!(compared > 80, "{compared}");
}

/// More than is ever held in memory, in one zstd frame.
#[test]
fn a_long_stream_without_restarts_is_read_from_a_copy() {
    const LEN: usize = 5 << 20;
    let header = b"X\n\0\0\0\x02\0\x04\0\0\0\x02\x03\0\0\0\0\x0e";
    let run = Vec::from_iter((0..1024).flat_map(|i| f64::from(i).to_be_bytes()));
    let plain = [
        &header[..],
        &(LEN as u32).to_be_bytes(),
        &run.repeat(LEN / 1024),
    ]
    .concat();
    let (_folder, file) = saved(&zstd::encode_all(&plain[..], 1).unwrap());
    for _ in 0..2 {
        let table = Table::open(&file, &options(&[])).unwrap();
        let last = collect(table.scan().with_columns(["value"]).with_rows(LEN - 2..)).unwrap();
        assert!(last.column(0).as_ref() == &Float64Array::from(vec![1022.0, 1023.0]));
        RFile::write_index(&file).unwrap();
    }
}

#[test]
fn an_index_follows_the_contents_and_not_the_name() {
    let plain = without_xz("streams/xz.RData");
    // The 5 of `x` becomes 6, which changes neither the length nor either end.
    let at = memchr::memmem::rfind(&plain, &5f64.to_be_bytes()).unwrap();
    let changed = [&plain[..at], &6f64.to_be_bytes(), &plain[at + 8..]].concat();
    type Wrapping = fn(&[u8]) -> Vec<u8>;
    let wrappings: [Wrapping; 3] = [
        <[u8]>::to_vec,
        |plain| gzip(plain, 0),
        |plain| in_parts(plain, |part, _| gzip(part, 0)),
    ];
    for wrap in wrappings {
        let ((_first, file), (_second, copy)) = (saved(&wrap(&plain)), saved(&wrap(&plain)));
        RFile::write_index(&file).unwrap();
        std::fs::copy(index_of(&file), index_of(&copy)).unwrap();
        assert!(has_index(&copy));

        let modified = file.metadata().unwrap().modified().unwrap();
        std::fs::write(&file, wrap(&changed)).unwrap();
        std::fs::File::open(&file)
            .unwrap()
            .set_modified(modified)
            .unwrap();
        assert!(!has_index(&file));
    }
}

#[test]
fn damage_to_the_index_is_ignored_and_damage_to_what_is_read_is_found() {
    let mut bytes = gzip(&without_xz("streams/xz.RData"), 0);
    let (_folder, file) = saved(&bytes);
    RFile::write_index(&file).unwrap();
    let good = std::fs::read(index_of(&file)).unwrap();
    let changed = |at: usize| [&good[..at], &[good[at] ^ 2], &good[at + 1..]].concat();
    for bad in [changed(4), changed(100), good[..200].to_vec(), Vec::new()] {
        std::fs::write(index_of(&file), bad).unwrap();
        assert!(!has_index(&file));
    }
    std::fs::write(index_of(&file), good).unwrap();
    let in_last_column = bytes.len() - 10_000;
    bytes[in_last_column] ^= 1;
    std::fs::write(&file, bytes).unwrap();
    let table = Table::open(&file, &options(&[("object", "table")])).unwrap();
    assert!(collect(table.scan().with_columns(["zone"])).is_ok());
    assert_mentions(
        collect(table.scan().with_columns(["kind"])).unwrap_err(),
        &["x.RData", "checksum", "block"],
    );
}

#[test]
fn an_index_of_format_version_1_is_used() {
    let (_folder, file) = saved(&stored("streams/bzip2.RData"));
    std::fs::copy(data("streams/bzip2.v1.qdx"), index_of(&file)).unwrap();
    assert!(has_index(&file));
    check_ranges(&file, "version 1");
}

#[cfg(feature = "object_store")]
#[test]
fn a_remote_file_with_an_index_is_read_by_ranges() {
    use crate::support::http::HttpServer;

    let column = |number: u64| {
        Arc::new(Int32Array::from_iter_values(
            (0..600_000).map(|row| random(number, row) as i32 >> 1),
        )) as _
    };
    let frame =
        RecordBatch::try_from_iter((0..8).map(|number| (format!("c{number}"), column(number))))
            .unwrap();
    let rds = qdata::WriteOptions::new()
        .with_format(qdata::WriteFormat::Rds)
        .with_gzip(false);
    let bytes = gzip(
        &crate::support::try_encode(std::slice::from_ref(&frame), &rds).unwrap(),
        0,
    );
    let ((_folder, file), server) = (saved(&bytes), HttpServer::start());
    RFile::write_index(&file).unwrap();
    server.put("x.rds.qdx", std::fs::read(index_of(&file)).unwrap());
    let table = Table::open(server.put("x.rds", bytes.clone()), &options(&[])).unwrap();
    assert!(
        collect(table.scan().with_columns(["c5"]))
            .unwrap()
            .column(0)
            == frame.column(5)
    );
    assert!(server.state().bytes_sent < bytes.len() / 2);
}
