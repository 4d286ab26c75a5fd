//! Any part of a table can be read, and costs only its own blocks.

use std::sync::Arc;

use arrow_array::{Float64Array, StringViewArray};
use proptest::prelude::*;
use qdata::{Metrics, Scan, Table};

use crate::corpus::{LONG_STRINGS, SHORT_STRINGS};
use crate::support::bytes::{BLOCK, blocks};
use crate::support::{batch, collect, data, encode, options, random, read, seeded};

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn any_rows_of_any_columns_at_any_batch_size(
        long in any::<bool>(),
        start in 0.0..1.0f64,
        len in 0usize..20_000,
        batch_size in prop_oneof![1usize..40, 1000usize..30_000],
        picks in prop::collection::vec(any::<prop::sample::Index>(), 0..4),
    ) {
        let (file, expected) = if long { ("long", &*LONG_STRINGS) } else { ("short", &*SHORT_STRINGS) };
        let start = (start * expected.num_rows() as f64) as usize;
        let columns: Vec<usize> = picks.iter().map(|pick| pick.index(expected.num_columns())).collect();
        let table = Table::open(data(&format!("corpus/blocks_{file}_strings.qd")), &options(&[])).unwrap();
        let scan = table.scan().with_projection(columns.clone()).with_rows(start..start + len).with_batch_size(batch_size);
        prop_assert!(scan.clone().build().unwrap().all(|batch| (1..=batch_size).contains(&batch.unwrap().num_rows())));
        let (actual, expected) = (collect(scan).unwrap(), expected.project(&columns).unwrap());
        let expected = expected.slice(start, len.min(expected.num_rows() - start));
        prop_assert!(actual.num_rows() == expected.num_rows() && actual.columns() == expected.columns());
    }
}

#[test]
fn every_row_range_of_nested_columns_and_long_tables() {
    for name in [
        "list_columns.qd",
        "shaped_columns.qd",
        "posixlt.qd",
        "array.qd",
        "deferred.rds",
        "list_columns.rds",
    ] {
        let (file, whole) = (
            data(&format!("corpus/{name}")),
            read(data(&format!("corpus/{name}"))),
        );
        let table = Table::open(file, &options(&[])).unwrap();
        for (start, end) in (0..whole.num_rows())
            .flat_map(|start| (start + 1..=whole.num_rows()).map(move |end| (start, end)))
        {
            assert_eq!(
                collect(table.scan().with_rows(start..end).with_batch_size(2)).unwrap(),
                whole.slice(start, end - start),
                "{name}"
            );
        }
    }
}

/// Three columns of eight blocks each, after text of sixteen.
fn blocky() -> Vec<u8> {
    let rows = 0..BLOCK;
    let numbers = |column| {
        Arc::new(
            rows.clone()
                .map(|row| (random(column, row) % 100) as f64)
                .collect::<Float64Array>(),
        )
    };
    let text =
        StringViewArray::from_iter_values(rows.clone().map(|row| format!("fifteen{row:08}")));
    encode(&batch([
        ("x", numbers(0)),
        ("text", Arc::new(text)),
        ("y", numbers(1)),
        ("z", numbers(2)),
    ]))
}

#[test]
fn a_read_decompresses_only_its_own_blocks() {
    let file = blocky();
    assert_eq!(blocks(&file).len(), 41);
    let cost = |narrow: &dyn Fn(Scan) -> Scan| {
        let (table, metrics) = (
            Table::open(file.clone(), &options(&[("checksum", "never")])).unwrap(),
            Metrics::default(),
        );
        narrow(table.scan())
            .with_metrics(&metrics)
            .build()
            .unwrap()
            .for_each(|batch| drop(batch.unwrap()));
        (metrics.blocks_decompressed(), metrics.bytes_read())
    };
    // The first block holds the structure and the names. A column that starts inside a block touches one more.
    assert_eq!(cost(&|scan| scan.with_projection([])).0, 1);
    assert_eq!(cost(&|scan| scan.with_columns(["y"])).0, 1 + 9);
    assert_eq!(
        cost(&|scan| scan.with_columns(["y"]).with_rows(500_000..500_010)).0,
        1 + 1
    );
    assert_eq!(
        cost(&|scan| scan.with_columns(["text"]).with_rows(..10)).0,
        1
    );
    assert!(cost(&|scan| scan.with_columns(["text"]).with_rows(BLOCK - 10..)).0 <= 1 + 2);
    assert!(cost(&|scan| scan.with_columns(["y"])).1 < file.len() as u64 / 2);
    assert_eq!(cost(&|scan| scan).0, 41);
}
