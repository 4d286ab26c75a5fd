//! The index file. What it does for SQL's filters is tested with SQL.

use std::path::PathBuf;

use qdata::{Metrics, RFile, Table};
use tempfile::TempDir;

use crate::corpus::{LONG_STRINGS, SHORT_STRINGS};
use crate::support::{assert_mentions, collect, data, options, read};

fn copy_of(name: &str) -> (TempDir, PathBuf, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let (file, index) = (folder.path().join("x.qd"), folder.path().join("x.qd.qdx"));
    std::fs::write(&file, std::fs::read(data(name)).unwrap()).unwrap();
    (folder, file, index)
}

/// The blocks that it takes to read ten rows from the middle of the second text column.
fn cost(file: &PathBuf) -> u64 {
    let (table, metrics) = (
        Table::open(file, &options(&[])).unwrap(),
        Metrics::default(),
    );
    let rows = collect(
        table
            .scan()
            .with_columns(["b"])
            .with_rows(200_000..200_010)
            .with_metrics(&metrics),
    )
    .unwrap();
    assert_eq!(rows.column(0), &SHORT_STRINGS.column(4).slice(200_000, 10));
    metrics.blocks_decompressed()
}

/// Three hold the structure and attributes, and one the rows.
const INDEXED_COST: u64 = 4;

#[test]
fn an_index_finds_strings_without_counting_and_leaves_the_data_alone() {
    let (_folder, file, index) = copy_of("corpus/blocks_short_strings.qd");
    assert!(cost(&file) > 2 * INDEXED_COST);
    for _ in 0..2 {
        assert_eq!(RFile::write_index(&file).unwrap(), index.to_str().unwrap());
        assert_eq!(cost(&file), INDEXED_COST);
    }
    assert_eq!(
        std::fs::read(&file).unwrap(),
        std::fs::read(data("corpus/blocks_short_strings.qd")).unwrap()
    );

    let (_folder, long, _) = copy_of("corpus/blocks_long_strings.qd");
    RFile::write_index(&long).unwrap();
    assert!(read(&long).columns() == LONG_STRINGS.columns());
}

#[test]
fn an_index_of_format_version_1_is_used() {
    let (_folder, file, index) = copy_of("corpus/blocks_short_strings.qd");
    std::fs::copy(data("index-v1.qdx"), index).unwrap();
    assert_eq!(cost(&file), INDEXED_COST);
    assert!(read(&file).columns() == SHORT_STRINGS.columns());
}

#[test]
fn a_stale_damaged_or_newer_index_is_ignored() {
    let (_folder, file, index) = copy_of("corpus/blocks_short_strings.qd");
    let good = std::fs::read(data("index-v1.qdx")).unwrap();
    let changed = |at: usize| [&good[..at], &[good[at] ^ 2], &good[at + 1..]].concat();
    for bad in [
        changed(4),
        changed(100),
        changed(good.len() - 20),
        good[..200].to_vec(),
        Vec::new(),
    ] {
        std::fs::write(&index, bad).unwrap();
        assert!(cost(&file) > INDEXED_COST);
    }
    std::fs::write(&index, good).unwrap();
    std::fs::write(
        &file,
        std::fs::read(data("corpus/blocks_short_strings.threads.qd")).unwrap(),
    )
    .unwrap();
    assert!(cost(&file) > INDEXED_COST);
}

#[test]
fn a_partial_read_checks_the_blocks_that_it_reads() {
    let (_folder, file, _) = copy_of("corpus/blocks_short_strings.qd");
    RFile::write_index(&file).unwrap();
    let mut bytes = std::fs::read(&file).unwrap();
    *bytes.last_mut().unwrap() ^= 1;
    std::fs::write(&file, bytes).unwrap();
    let table = Table::open(&file, &options(&[])).unwrap();
    assert!(collect(table.scan().with_columns(["dbl"])).is_ok());
    assert_mentions(
        collect(table.scan().with_columns(["raw"])).unwrap_err(),
        &["x.qd", "checksum", "block 33"],
    );
    assert_mentions(RFile::write_index(&file).unwrap_err(), &["checksum"]);
}
