//! Damaged and hostile files give errors: no panic, no hang, and no wrong answer where a hash can tell.

use std::sync::Arc;

use arrow_array::Float64Array;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use qdata::{ErrorKind, Object, RFile, Table, WriteFormat, WriteOptions};

use crate::support::bytes::{blocks, stream, wrap};
use crate::support::{
    assert_mentions, batch, collect, data, encode, object, options, random, seeded, try_read,
};

pub const SMALL: [&str; 9] = [
    "all_types",
    "list_columns",
    "shaped_columns",
    "posixlt",
    "classed",
    "array",
    "nested",
    "deferred",
    "grouped",
];

/// One of each container, with a hash.
const QS: [&str; 4] = [
    "qs/all_types.qs",
    "qs/old/qs-0.17.3-balanced.qs",
    "qs/old/qs-0.19.1-archive.qs",
    "qs/old/qs-0.19.1-uncompressed.qs",
];

fn load(name: &str) -> Vec<u8> {
    std::fs::read(data(name)).unwrap()
}

/// Everything that can be done with a file. Any outcome will do but a panic.
fn exercise(bytes: Vec<u8>) {
    let _ = RFile::verify(bytes.clone());
    let Ok(file) = RFile::open(bytes, &options(&[("row_names", "row")])) else {
        return;
    };
    let _ = (file.inspect(), file.datashape());
    if let Ok(table) = file.table() {
        let _ = collect(table.scan().with_rows(..10_000).with_batch_size(1000));
        // A damaged sequence can be sound and billions long.
        if table.num_rows() <= 10_000 {
            let _ = (
                file.to_object(),
                file.write_uzuki(std::io::sink()),
                file.check_shape(&"N * T".parse().unwrap()),
            );
        }
    }
}

fn mutate(mut bytes: Vec<u8>, changes: &[(Index, u8)]) -> Vec<u8> {
    for (at, value) in changes {
        let at = at.index(bytes.len());
        bytes[at] = if value % 2 == 0 {
            *value / 2
        } else {
            bytes[at] ^ 1 << (value / 32)
        };
    }
    bytes
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_cut_file_is_an_error(name in select(&SMALL[..]), extension in select(&["qd", "qs2", "rds"][..]), at: Index) {
        let bytes = load(&format!("corpus/{name}.{extension}"));
        prop_assert!(Object::read(&bytes[..at.index(bytes.len())], &options(&[("checksum", "never")])).is_err());
    }

    #[test]
    fn a_flipped_bit_is_an_error(name in select(&SMALL[..]), extension in select(&["qd", "qs2"][..]), at: Index, bit in 0..8) {
        let mut bytes = load(&format!("corpus/{name}.{extension}"));
        let at = 16 + at.index(bytes.len() - 16);
        bytes[at] ^= 1u8 << bit;
        prop_assert_eq!(Object::read(bytes.clone(), &options(&[])).unwrap_err().kind(), ErrorKind::Corrupt);
        let _ = try_read(bytes, &[("checksum", "never")]);
    }

    #[test]
    fn a_cut_or_flipped_qs_file_is_an_error(name in select(&QS[..]), at: Index, bit in 0..8) {
        let mut bytes = load(name);
        prop_assert!(RFile::open(&bytes[..at.index(bytes.len())], &options(&[("checksum", "never")])).is_err());
        let sound = object(bytes.clone());
        // The hash does not cover the header, and a compressor has bits that mean nothing.
        let at = 20 + at.index(bytes.len() - 20);
        bytes[at] ^= 1u8 << bit;
        if let Ok(read) = Object::read(bytes.clone(), &options(&[])) {
            prop_assert_eq!(format!("{:?}", read), format!("{:?}", sound));
        }
        let _ = try_read(bytes, &[("checksum", "never")]);
    }

    #[test]
    fn any_qs_stream_is_survived(name in select(&["qs/code-uncompressed.qs", "field/files/plain.qs", "qs/embedded.qs", "qs/old/qs-0.15.1-balanced.qs"][..]), changes in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        exercise(mutate(load(name), &changes));
    }

    #[test]
    fn any_stream_under_a_right_hash_is_survived(name in select(&SMALL[..]), changes in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        exercise(wrap(&mutate(stream(&load(&format!("corpus/{name}.qd"))), &changes)));
    }

    #[test]
    fn any_serialization_is_survived(name in select([&SMALL[..], &["code", "ascii"]].concat()), changes in prop::collection::vec(any::<(Index, u8)>(), 1..4)) {
        exercise(mutate(match name {
            "ascii" => load("extra/code.ascii.rds"),
            "code" => stream(&load("extra/code.qs2")),
            _ => stream(&load(&format!("corpus/{name}.qs2"))),
        }, &changes));
    }
}

#[test]
fn a_file_cut_at_any_block_boundary_is_an_error_even_without_the_checksum() {
    let bytes = load("corpus/blocks_short_strings.qd");
    for (end, _) in blocks(&bytes).iter().rev().skip(1) {
        assert_mentions(
            Table::open(&bytes[..*end], &options(&[("checksum", "never")])).unwrap_err(),
            &["truncated"],
        );
    }
}

#[test]
fn auto_hashes_a_large_file_only_when_it_is_read_whole() {
    let noise = |column| {
        Arc::new(
            (0..1_200_000)
                .map(|row| f64::from_bits(random(column, row) >> 2))
                .collect::<Float64Array>(),
        )
    };
    let mut bytes = encode_unshuffled(&batch([("a", noise(0)), ("b", noise(1))]));
    assert!(bytes.len() > 16 << 20);
    // Noise is stored as it is, so this decompresses cleanly.
    bytes[3 << 20] ^= 1;
    let scan = |checksum, columns: &[&str]| {
        collect(
            Table::open(bytes.clone(), &options(&[("checksum", checksum)]))?
                .scan()
                .with_columns(columns.to_vec()),
        )
    };
    assert!(scan("auto", &["a"]).is_ok() && scan("never", &["a", "b"]).is_ok());
    for outcome in [
        scan("auto", &["b", "a"]).map(drop),
        scan("always", &["b"]).map(drop),
        Object::read(bytes.clone(), &options(&[])).map(drop),
        qdata::RFile::open(bytes.clone(), &options(&[]))
            .and_then(|file| file.value()?.load())
            .map(drop),
    ] {
        assert_mentions(outcome.unwrap_err(), &["checksum"]);
    }
}

fn encode_unshuffled(table: &arrow_array::RecordBatch) -> Vec<u8> {
    crate::support::try_encode(
        std::slice::from_ref(table),
        &WriteOptions::new()
            .with_shuffle(false)
            .with_compress_level(-5),
    )
    .unwrap()
}

#[test]
fn nesting_is_limited_to_512_in_every_format() {
    let lists = |depth| wrap(&[vec![0x21; depth], vec![0]].concat());
    let deepest = object(lists(512));
    exercise(lists(512));
    let rds = qdata::to_bytes(
        &deepest,
        &WriteOptions::new()
            .with_format(WriteFormat::Rds)
            .with_gzip(false),
    )
    .unwrap();
    assert_eq!(object(rds.clone()), deepest);
    assert_eq!(
        Object::read(lists(513), &options(&[])).unwrap_err().kind(),
        ErrorKind::Limit
    );
    assert_eq!(
        Object::read([&rds[..22], &rds[14..]].concat(), &options(&[]))
            .unwrap_err()
            .kind(),
        ErrorKind::Limit
    );
    assert_eq!(
        qdata::to_bytes(&[deepest], &WriteOptions::new())
            .unwrap_err()
            .kind(),
        ErrorKind::Limit
    );
}

#[test]
fn huge_lengths_allocate_nothing() {
    for code in [0x04, 0x08, 0x0C, 0x14, 0x16, 0x18] {
        for len in [1 << 40, u64::MAX] {
            assert_mentions(
                Object::read(
                    wrap(&[&[code][..], &len.to_le_bytes()].concat()),
                    &options(&[]),
                )
                .unwrap_err(),
                &["length"],
            );
        }
    }
    assert!(
        Object::read(
            wrap(&[0xA1, 254, 0xFF, 0xFF, 0xFF, 0x7F, b'x']),
            &options(&[])
        )
        .is_err()
    );
}

#[test]
fn a_local_file_overwritten_during_a_read_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let (path, table) = (folder.path().join("x.qd"), |value| {
        encode(&batch([(
            "x",
            Arc::new(Float64Array::from(vec![value; 400_000])),
        )]))
    });
    std::fs::write(&path, table(1.0)).unwrap();
    let opened = Table::open(&path, &options(&[])).unwrap();
    std::fs::write(&path, table(1.0 / 3.0)).unwrap();
    assert_eq!(
        collect(opened.scan()).unwrap_err().kind(),
        ErrorKind::Changed
    );
}
