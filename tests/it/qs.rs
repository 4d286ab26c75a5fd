//! The qs format gives what `.rds` gives, in every container.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{BooleanArray, Float64Array, Int32Array, RecordBatch, StringViewArray};
use qdata::{Format, Metrics, RFile, Table};

use crate::support::{assert_mentions, batch, collect, data, object, options, read, try_read};

const LONG_ROWS: usize = 300_000;

fn load(name: &str) -> Vec<u8> {
    std::fs::read(data(&format!("qs/{name}"))).unwrap()
}

/// The formulas of `tests/data/qs/make.R`.
fn check_long(table: &RecordBatch, rows: Range<usize>) {
    let text = |row| match row {
        199_999 => Some("y".repeat(1_200_000)),
        _ => (row % 100_000 != 9).then(|| "x".repeat(row % 5 * 10)),
    };
    let double = |row| (row % 100_000 != 7).then_some((row % 64) as f64 / 8.0);
    let expected = batch([
        (
            "int",
            Arc::new(Int32Array::from_iter_values(
                rows.clone().map(|row| row as i32 % 1000 - 500),
            )),
        ),
        (
            "dbl",
            Arc::new(Float64Array::from_iter(rows.clone().map(double))),
        ),
        (
            "lgl",
            Arc::new(BooleanArray::from_iter(
                rows.clone().map(|row| Some(row % 3 == 0)),
            )),
        ),
        (
            "text",
            Arc::new(StringViewArray::from_iter(rows.clone().map(text))),
        ),
    ]);
    assert!(table.columns()[..4] == *expected.columns(), "rows {rows:?}");
    let part = |number| {
        table["cpl"]
            .as_struct()
            .column(number)
            .as_primitive::<Float64Type>()
            .values()
            .to_vec()
    };
    assert!(part(0).into_iter().eq(rows.map(|row| (row % 4) as f64)));
    assert!(part(1).iter().all(|&value| value == -1.0));
}

/// The uncompressed file, made of a stream that the `high` preset wrote.
fn uncompressed(name: &str) -> Vec<u8> {
    let bytes = load(name);
    let (mut file, mut rest) = (bytes[..20].to_vec(), &bytes[20..]);
    file[10] |= 0x40;
    while rest.len() > 4 {
        let len = u32::from_le_bytes(*rest.first_chunk().unwrap()) as usize;
        file.extend(zstd::decode_all(&rest[4..4 + len]).unwrap());
        rest = &rest[4 + len..];
    }
    [&file, rest].concat()
}

#[test]
fn objects_are_the_same_as_from_rds() {
    for name in crate::damage::SMALL {
        let (ours, theirs) = (
            data(&format!("qs/{name}.qs")),
            data(&format!("corpus/{name}.rds")),
        );
        assert_eq!(
            RFile::open(&ours, &options(&[])).unwrap().format(),
            Format::Qs
        );
        assert_eq!(
            try_read(&ours, &[]).ok(),
            try_read(&theirs, &[]).ok(),
            "{name}"
        );
    }
    assert_eq!(
        object(data("qs/nested.qs")),
        object(data("corpus/nested.rds"))
    );
}

#[test]
fn any_range_of_any_container_has_the_values_of_the_formulas() {
    let names = [
        "high",
        "balanced",
        "archive",
        "unshuffled",
        "some-shuffled",
        "uncounted",
    ];
    let files = names.map(|name| load(&format!("long-{name}.qs")));
    for file in files.into_iter().chain([uncompressed("long-high.qs")]) {
        RFile::verify(file.clone()).unwrap();
        let table = Table::open(file, &options(&[("checksum", "never")])).unwrap();
        for rows in [
            0..LONG_ROWS,
            4095..4097,
            131_000..131_100,
            199_999..200_001,
            LONG_ROWS - 1..LONG_ROWS,
        ] {
            check_long(
                &collect(table.scan().with_rows(rows.clone()).with_batch_size(5000)).unwrap(),
                rows,
            );
        }
    }
}

#[test]
fn blocks_of_other_numbers_are_hopped_over() {
    for name in ["long-high.qs", "long-balanced.qs"] {
        let decompressed = |checksum| {
            let (table, metrics) = (
                Table::open(load(name), &options(&[("checksum", checksum)])).unwrap(),
                Metrics::default(),
            );
            collect(table.scan().with_columns(["int"]).with_metrics(&metrics)).unwrap();
            metrics.blocks_decompressed()
        };
        // The complex column alone fills eight blocks.
        assert!(decompressed("never") + 8 <= decompressed("always"));
    }
}

#[test]
fn code_is_stepped_over_and_paths_reach_the_data_beside_it() {
    let small = read(data("qs/small.rds"));
    for path in [
        "small",
        "inner/small",
        "inner/self/self/small",
        "pairs/small",
    ] {
        assert_eq!(
            try_read(load("code.qs"), &[("object", path)]).unwrap(),
            small
        );
    }
    assert_eq!(read(load("embedded.qs")), small);
}

#[cfg(feature = "cli")]
mod command_line {
    use super::*;
    use crate::support::cli::qdata;

    #[test]
    fn the_field_cases() {
        crate::support::cases::check_topic("field", "qs");
    }

    fn check_old(folder: &std::path::Path, name: &str) -> String {
        let cell = |name| format!("coalesce('\"' || \"{name}\" || '\"', 'NA')");
        let number = |name| format!("coalesce(upper(\"{name}\"::varchar), 'NA')");
        let query = format!(
            "SELECT concat_ws(',', {}, {}, {}, {}, {}) line FROM '{name}'",
            number("int"),
            number("dbl"),
            number("lgl"),
            cell("text"),
            cell("fct")
        );
        let ran = qdata(folder, &["sql", &query, "--format", "ndjson"]);
        let warnings = ran.err.clone();
        let expected = String::from_utf8(load("old/expected.csv")).unwrap();
        let cells = |line: &str| -> Vec<_> {
            line.split(',')
                .map(|cell| cell.parse::<f64>().map_err(|_| cell.to_owned()))
                .collect()
        };
        let line = |json| {
            cells(
                serde_json::from_str::<serde_json::Value>(json).unwrap()["line"]
                    .as_str()
                    .unwrap(),
            )
        };
        assert_eq!(
            Vec::from_iter(ran.ok().lines().map(line)),
            Vec::from_iter(expected.lines().skip(1).map(cells)),
            "{name}"
        );
        warnings
    }

    #[test]
    fn files_of_old_releases_give_one_table() {
        let folder = data("qs/old");
        let names = std::fs::read_dir(&folder)
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        let names: Vec<String> = names.filter(|name| name.ends_with(".qs")).collect();
        assert_eq!(names.len(), 10);
        for name in names {
            assert_eq!(check_old(&folder, &name), "");
        }
    }

    /// The bytes are those of the format's description, for `data.frame(n = c(7L, 70000L))`.
    #[test]
    fn a_shuffle_that_was_claimed_but_not_done_is_noticed() {
        let numbers =
            |values: &[i32]| Vec::from_iter(values.iter().flat_map(|value| value.to_le_bytes()));
        let stream = [
            &b"\xE3\x21\x62"[..],
            &numbers(&[7, 70_000]),
            b"\x25names\xA1\x21n\x25class\xA1\x2Adata.frame\x29row.names\x62",
            &numbers(&[1, 2]),
        ]
        .concat();
        let block = lz4_flex::block::compress(&stream);
        let file = [
            &[0, 0, 0x1F, 0][..],
            &1u64.to_le_bytes(),
            &(block.len() as u32).to_le_bytes(),
            &block,
        ]
        .concat();
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("fast.qs"), file).unwrap();
        let ran = qdata(
            folder.path(),
            &["sql", "SELECT n FROM 'fast.qs'", "--format", "csv"],
        );
        assert_mentions(&ran.err, &["fast.qs", "`fast` preset"]);
        assert_eq!(ran.ok(), "n\n7\n70000\n");
    }
}

#[test]
fn a_file_that_only_starts_like_an_old_one_is_not_taken_for_it() {
    let mut bytes = load("old/qs-0.17.3-balanced.qs");
    bytes[4] += 1;
    assert_mentions(try_read(bytes, &[]).unwrap_err(), &["not a qdata"]);
}

#[test]
fn the_hash_is_checked_unless_that_is_turned_off() {
    let mut bytes = uncompressed("long-high.qs");
    bytes[1000] ^= 1;
    assert_mentions(RFile::verify(bytes.clone()).unwrap_err(), &["checksum"]);
    assert!(try_read(bytes.clone(), &[("checksum", "never")]).is_ok());
    // The file is too large to be hashed when it is opened.
    let table = Table::open(bytes, &options(&[])).unwrap();
    assert!(collect(table.scan().with_columns(["int"])).is_ok());
    assert_mentions(collect(table.scan()).unwrap_err(), &["checksum"]);
}

#[cfg(feature = "object_store")]
#[test]
fn a_remote_file_reads_alike() {
    let server = crate::support::http::HttpServer::start();
    check_long(
        &read(server.put("long.qs", uncompressed("long-high.qs"))),
        0..LONG_ROWS,
    );
    check_long(
        &read(server.put("lz4.qs", load("long-balanced.qs"))),
        0..LONG_ROWS,
    );
}
