pub mod awkward;
pub mod bytes;
#[cfg(feature = "cli")]
pub mod cases;
#[cfg(feature = "cli")]
pub mod cli;
pub mod compare;
pub mod http;
#[cfg(feature = "object_store")]
pub mod s3;
#[cfg(feature = "cli")]
pub mod session;

use std::path::PathBuf;

use arrow_array::{ArrayRef, RecordBatch};
use proptest::test_runner::{Config, RngSeed};
use qdata::{FrameWriter, Location, Object, ReadOptions, Scan, StringVector, Table, WriteOptions};

pub fn data(name: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
        .join("tests/data")
        .join(name)
}

pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1954),
        failure_persistence: None,
        max_shrink_iters: 50,
        ..Config::default()
    }
}

pub fn options(pairs: &[(&str, &str)]) -> ReadOptions {
    pairs
        .iter()
        .fold(ReadOptions::new(), |options, (name, value)| {
            options.set(name, value).unwrap()
        })
}

pub fn collect(scan: Scan) -> qdata::Result<RecordBatch> {
    let reader = scan.build()?;
    let schema = reader.schema();
    let batches = reader.collect::<Result<Vec<_>, _>>()?;
    batches
        .iter()
        .flat_map(RecordBatch::columns)
        .for_each(|column| column.to_data().validate_full().unwrap());
    Ok(arrow_select::concat::concat_batches(&schema, &batches)?)
}

pub fn try_read(
    location: impl Into<Location>,
    pairs: &[(&str, &str)],
) -> qdata::Result<RecordBatch> {
    collect(Table::open(location, &options(pairs))?.scan())
}

pub fn read(location: impl Into<Location>) -> RecordBatch {
    try_read(location, &[]).unwrap()
}

pub fn object(location: impl Into<Location>) -> Object {
    Object::read(location, &ReadOptions::new()).unwrap()
}

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

pub fn try_encode(batches: &[RecordBatch], options: &WriteOptions) -> qdata::Result<Vec<u8>> {
    let mut writer = FrameWriter::new(batches[0].schema(), options)?;
    batches.iter().try_for_each(|batch| writer.write(batch))?;
    writer.into_bytes()
}

pub fn encode(batch: &RecordBatch) -> Vec<u8> {
    try_encode(std::slice::from_ref(batch), &WriteOptions::new()).unwrap()
}

pub fn text(values: &[&str]) -> Object {
    StringVector::from_values(values).into()
}

/// A fixed pseudo-random number for each row of each column.
pub fn random(column: u64, row: usize) -> u64 {
    twox_hash::XxHash3_64::oneshot_with_seed(column, &row.to_le_bytes())
}

/// Each value as Arrow prints it, joined by `|`, with `-` for null.
pub fn show(column: &ArrayRef) -> String {
    let format = arrow_cast::display::FormatOptions::new().with_null("-");
    let values = arrow_cast::display::ArrayFormatter::try_new(column, &format).unwrap();
    (0..column.len())
        .map(|row| values.value(row).to_string())
        .collect::<Vec<_>>()
        .join("|")
}

/// Each word may be several choices, as `a|b`. Case is ignored.
#[track_caller]
pub fn assert_mentions(message: impl ToString, words: &[&str]) {
    let message = message.to_string().to_lowercase();
    for word in words {
        assert!(
            word.to_lowercase()
                .split('|')
                .any(|choice| message.contains(choice)),
            "no {word:?} in: {message}"
        );
    }
}
