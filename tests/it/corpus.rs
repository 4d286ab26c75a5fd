//! Files that R wrote, against R's own view of them or the formulas that made them.

use std::sync::{Arc, LazyLock};

use arrow_array::types::{Date32Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field};
use qdata::{ErrorKind, Table};

use crate::support::compare::{assert_same, cases};
use crate::support::{assert_mentions, batch, collect, data, options, read, show, try_read};

#[test]
fn every_case_gives_its_table_or_its_error() {
    let cases = cases();
    assert!(cases.len() > 130);
    for case in cases {
        for views in ["true", "false"] {
            let outcome = try_read(
                data(&case.file),
                &[&case.pairs()[..], &[("string_views", views)]].concat(),
            );
            match &case.expected {
                Ok(expected) => assert_same(&outcome.unwrap(), expected, &case.file),
                Err(words) => assert_mentions(
                    outcome.unwrap_err(),
                    &words.iter().map(String::as_str).collect::<Vec<_>>(),
                ),
            }
        }
    }
}

pub static SHORT_STRINGS: LazyLock<RecordBatch> = LazyLock::new(|| {
    let i = || 1..=400_000i32;
    let letters = StringArray::from_iter_values(('a'..='z').map(String::from));
    let part = |name: &str, values: Float64Array| {
        (
            Arc::new(Field::new(name, DataType::Float64, true)),
            Arc::new(values) as ArrayRef,
        )
    };
    let complex = StructArray::from(vec![
        part("real", i().map(f64::from).collect()),
        part("imag", i().map(|_| -1.0).collect()),
    ]);
    let at = TimestampNanosecondArray::from_iter_values(
        i().map(|i| (1_000_000_000 + i64::from(i)) * 1_000_000_000),
    );
    batch([
        (
            "a",
            Arc::new(
                i().map(|i| (i % 97 != 0).then(|| format!("k{}", i % 1000)))
                    .collect::<StringViewArray>(),
            ),
        ),
        (
            "day",
            Arc::new(Date32Array::from_iter_values(i().map(|i| i / 1000))),
        ),
        (
            "dbl",
            Arc::new(i().map(|i| f64::from(i) / 4.0).collect::<Float64Array>()),
        ),
        (
            "f",
            Arc::new(DictionaryArray::<Int32Type>::new(
                i().map(|i| i % 26).collect(),
                Arc::new(letters),
            )),
        ),
        (
            "b",
            Arc::new(StringViewArray::from_iter_values(
                i().map(|i| format!("été-longer-than-twelve-{}", i % 13)),
            )),
        ),
        ("int", Arc::new(i().collect::<Int32Array>())),
        ("at", Arc::new(at.with_timezone("Asia/Tokyo"))),
        (
            "lgl",
            Arc::new(i().map(|i| Some(i % 3 == 0)).collect::<BooleanArray>()),
        ),
        ("cplx", Arc::new(complex)),
        (
            "raw",
            Arc::new(i().map(|i| i as u8).collect::<UInt8Array>()),
        ),
    ])
});

pub static LONG_STRINGS: LazyLock<RecordBatch> = LazyLock::new(|| {
    let sizes = [
        &[
            0, 252, 253, 254, 255, 65_535, 65_536, 1_048_576, 3_500_000, 1,
        ][..],
        &[127, 128, 5000].repeat(600),
    ]
    .concat();
    batch([
        (
            "text",
            Arc::new(StringViewArray::from_iter_values(
                sizes.iter().map(|&size| "x".repeat(size)),
            )),
        ),
        (
            "day",
            Arc::new(Date32Array::from_iter_values(1..=sizes.len() as i32)),
        ),
        (
            "wide",
            Arc::new(StringViewArray::from_iter_values(
                sizes.iter().map(|size| "世".repeat(size % 4000)),
            )),
        ),
        (
            "n",
            Arc::new(
                sizes
                    .iter()
                    .map(|&size| size as f64)
                    .collect::<Float64Array>(),
            ),
        ),
    ])
});

#[test]
fn values_that_span_blocks() {
    for extension in ["qd", "threads.qd", "qs2", "rds"] {
        assert!(
            read(data(&format!("corpus/blocks_short_strings.{extension}"))).columns()
                == SHORT_STRINGS.columns(),
            "{extension}"
        );
    }
    for extension in ["qd", "qs2", "rds"] {
        assert!(
            read(data(&format!("corpus/blocks_long_strings.{extension}"))).columns()
                == LONG_STRINGS.columns(),
            "{extension}"
        );
    }
}

#[test]
fn a_structure_that_spans_blocks() {
    let days = [Some(vec![Some(1), Some(2)]), None, Some(vec![Some(3)])]
        .into_iter()
        .cycle()
        .take(90_000);
    let days =
        show(&(Arc::new(ListArray::from_iter_primitive::<Date32Type, _, _>(days)) as ArrayRef));
    for extension in ["qd", "rds"] {
        let table = read(data(&format!("corpus/blocks_large_structure.{extension}")));
        assert!(**table.column(0) == (1..=90_000).collect::<Int32Array>());
        assert!(
            show(table.column(1)) == days && show(table.column(2)) == ["[a]|[b]"; 45_000].join("|")
        );
    }
}

#[test]
fn thousands_of_columns() {
    let table = read(data("corpus/wide.qd"));
    assert_eq!(table.num_columns(), 3000);
    for (i, column) in table.columns().iter().enumerate() {
        assert_eq!(
            (table.schema_ref().field(i).name(), show(column)),
            (
                &format!("c{}", i + 1),
                format!("{}|{}", 2 * i + 1, 2 * i + 2)
            )
        );
    }
}

#[test]
fn records_matrices_and_widening() {
    for file in ["extra/shapes.qd", "extra/shapes.rds"] {
        let shown: Vec<String> = read(data(file)).columns().iter().map(show).collect();
        let zones = "[1970-01-01T00:00:00Z]|[1970-01-01T00:00:01Z]";
        assert_eq!(
            shown,
            [
                "PT0.000000001S|-",
                "{n: 1, s: a}|{n: 2, s: b}",
                "[x, y]|[y, -]",
                zones,
                "[1]|[2]",
                "[TRUE, -]|[a]",
                "[1]|[2]"
            ]
        );
    }
}

#[test]
fn a_column_that_cannot_be_converted_fails_only_its_readers() {
    let table = Table::open(data("extra/inconvertible.qd"), &options(&[])).unwrap();
    assert_eq!(
        show(
            collect(table.scan().with_columns(["ok"]))
                .unwrap()
                .column(0)
        ),
        "1|2"
    );
    for (column, row, word) in [
        ("flag_in_dates", Some(1), "TRUE"),
        ("rounds", Some(1), "double"),
        ("units", None, "fortnights"),
    ] {
        let error = collect(table.scan().with_columns([column])).unwrap_err();
        assert_eq!(
            (error.kind(), error.column(), error.row()),
            (ErrorKind::Conversion, Some(column), row)
        );
        assert_mentions(error, &["inconvertible.qd", word]);
    }
    assert_eq!(
        [0, 3].map(|column| table.column_error(column).is_some()),
        [false, true]
    );
}

#[test]
fn an_error_counts_rows_from_the_start_of_the_file() {
    let table = Table::open(data("corpus/far_times.qd"), &options(&[])).unwrap();
    assert_eq!(collect(table.scan().with_rows(..1)).unwrap().num_rows(), 1);
    assert_mentions(
        collect(table.scan().with_rows(2..)).unwrap_err(),
        &["row 3", "1600-01-01", "time_unit"],
    );
}

#[test]
fn metadata_keeps_what_the_type_cannot_say() {
    let schema = read(data("corpus/classed.qd")).schema();
    let metadata = schema.field_with_name("labelled").unwrap().metadata();
    assert_eq!(
        metadata["r.class"],
        r#"["haven_labelled","vctrs_vctr","integer"]"#
    );
    assert_eq!(
        (&*metadata["r.label"], &*metadata["r.labels"]),
        ("Answer", r#"[["yes",1.0],["no",2.0]]"#)
    );
    assert_eq!(
        read(data("corpus/durations.qd"))
            .schema()
            .field(1)
            .metadata()["r.units"],
        "mins"
    );
}

#[test]
fn the_object_path_reaches_attributes() {
    assert_eq!(
        show(
            try_read(data("corpus/all_types.qd"), &[("object", "fct/@levels")])
                .unwrap()
                .column(0)
        ),
        "c|b|a|unused"
    );
    assert_mentions(
        try_read(data("corpus/nested.qd"), &[("object", "fits/3")]).unwrap_err(),
        &["fits/3", "1 to 2"],
    );
    assert_mentions(
        options(&[]).set("colour", "red").unwrap_err(),
        &["colour", "time_unit"],
    );
}
