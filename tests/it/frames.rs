//! From Arrow to R's data frames.

use std::sync::Arc;

use arrow_array::builder::{ListBuilder, MapBuilder, StringBuilder, StringViewBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int8Type, Int32Type};
use arrow_array::*;
use arrow_schema::{DataType, Field};
use proptest::prelude::*;
use qdata::{ListVector, Object, WriteFormat, WriteOptions};

use crate::support::bytes::{BLOCK, blocks};
use crate::support::compare::{assert_same, cases};
use crate::support::{
    assert_mentions, batch, data, encode, object, random, read, seeded, show, text, try_encode,
    try_read,
};

#[test]
fn every_table_of_the_corpus_comes_back_from_both_formats() {
    for case in cases()
        .into_iter()
        .filter(|case| case.file.ends_with(".qd"))
    {
        let Ok(expected) = &case.expected else {
            continue;
        };
        let unit: Vec<_> = case
            .pairs()
            .into_iter()
            .filter(|(name, _)| *name == "time_unit")
            .collect();
        for format in [WriteFormat::Qdata, WriteFormat::Rds] {
            let file = try_encode(
                &[try_read(data(&case.file), &case.pairs()).unwrap()],
                &WriteOptions::new().with_format(format),
            );
            assert_same(
                &try_read(file.unwrap(), &unit).unwrap(),
                expected,
                &case.file,
            );
        }
    }
}

fn column_in_r(file: impl Into<qdata::Location>, position: usize) -> Object {
    object(file).get::<ListVector>().unwrap()[position].clone()
}

#[test]
fn classes_units_and_labels_are_given_back_as_r_had_them() {
    for (name, columns) in [
        ("all_types", &[0, 1, 2, 5, 6, 7, 9, 10][..]),
        ("classed", &[0, 1, 2, 3, 4]),
        ("dates", &[0]),
        ("list_columns", &[4, 6, 7]),
    ] {
        let original = data(&format!("corpus/{name}.qd"));
        let rewritten = encode(&read(&original));
        for &position in columns {
            // The order of attributes means nothing in R.
            let [ours, theirs] = [
                column_in_r(rewritten.clone(), position),
                column_in_r(&original, position),
            ]
            .map(|mut column| {
                let attributes = std::mem::take(column.attributes_mut().unwrap());
                (
                    column,
                    attributes
                        .iter()
                        .map(|(name, value)| (name.to_vec(), value.clone()))
                        .collect::<std::collections::BTreeMap<_, _>>(),
                )
            });
            assert_eq!(ours, theirs, "{name}, column {position}");
        }
    }
}

fn through_r(chunks: Vec<ArrayRef>, options: &WriteOptions) -> qdata::Result<(String, String)> {
    let batches: Vec<_> = chunks
        .into_iter()
        .map(|chunk| batch([("x", chunk)]))
        .collect();
    let column = Arc::clone(read(try_encode(&batches, options)?).column(0));
    Ok((column.data_type().to_string(), show(&column)))
}

#[track_caller]
fn assert_becomes(chunks: Vec<ArrayRef>, data_type: &str, values: &str) {
    let (actual_type, actual) = through_r(chunks, &WriteOptions::new()).unwrap();
    assert!(actual_type.starts_with(data_type), "{actual_type}");
    assert_eq!(actual, values);
}

#[test]
fn a_value_that_r_cannot_hold_widens_the_column_or_is_an_error() {
    let ints = |values: &[Option<i32>]| Arc::new(Int32Array::from(values.to_vec())) as ArrayRef;
    assert_becomes(
        vec![
            ints(&[Some(1), None]),
            ints(&[Some(i32::MIN)]),
            ints(&[Some(2)]),
        ],
        "Float64",
        "1.0|-|-2147483648.0|2.0",
    );
    let masked = |valid: [bool; 3]| {
        Arc::new(Int32Array::new(
            vec![i32::MIN, 0, i32::MIN].into(),
            Some(valid.to_vec().into()),
        ))
    };
    assert_becomes(vec![masked([false, true, false])], "Int32", "-|0|-");
    assert_becomes(
        vec![masked([false, false, true])],
        "Float64",
        "-|-|-2147483648.0",
    );
    assert_becomes(
        vec![
            Arc::new(UInt8Array::from(vec![1])),
            Arc::new(UInt8Array::from(vec![None])),
        ],
        "Int32",
        "1|-",
    );
    assert_becomes(
        vec![Arc::new(UInt32Array::from(vec![u32::MAX]))],
        "Float64",
        "4294967295.0",
    );
    assert_becomes(
        vec![Arc::new(Float64Array::from(vec![
            Some(qdata::NA_REAL),
            None,
        ]))],
        "Float64",
        "NaN|-",
    );
    let matrix = FixedSizeListArray::from_iter_primitive::<Int32Type, _, _>(
        [Some([Some(1), Some(i32::MIN)]), None],
        2,
    );
    assert_becomes(
        vec![Arc::new(matrix.clone()), Arc::new(matrix.slice(0, 1))],
        "FixedSizeList",
        "[1.0, -2147483648.0]|[-, -]|[1.0, -2147483648.0]",
    );
    let refused: [(ArrayRef, &str); 4] = [
        (Arc::new(Int64Array::from(vec![0, i64::MIN])), "row 2"),
        (Arc::new(UInt64Array::from(vec![0, u64::MAX])), "row 2"),
        (Arc::new(StringArray::from(vec!["", "a\0"])), "row 2"),
        (Arc::new(IntervalYearMonthArray::from(vec![1])), "no type"),
    ];
    for (column, word) in refused {
        assert_mentions(
            through_r(vec![column], &WriteOptions::new()).unwrap_err(),
            &["\"x\"", word],
        );
    }
}

#[test]
fn a_nul_is_refused_at_any_place_in_a_text_but_not_under_a_null() {
    for (len, at) in (1..18).flat_map(|len| (0..len).map(move |at| (len, at))) {
        let text: String = (0..len)
            .map(|place| if place == at { '\0' } else { '\x01' })
            .collect();
        let texts = StringViewArray::from(vec![text.replace('\0', "a"), text]);
        let hidden =
            arrow_select::nullif::nullif(&texts, &BooleanArray::from(vec![false, true])).unwrap();
        assert_mentions(
            through_r(vec![Arc::new(texts)], &WriteOptions::new()).unwrap_err(),
            &["NUL", "row 2"],
        );
        assert!(*read(encode(&batch([("x", Arc::clone(&hidden))]))).column(0) == hidden);
    }
}

/// R's reader depends on where blocks end, and the blocks written from an object are known to be R's.
#[test]
fn text_from_arrow_is_cut_into_the_same_blocks_as_from_an_object() {
    type LenOfRow = fn(usize) -> usize;
    let shapes: [(usize, LenOfRow); 4] = [
        (1_200_000, |_| 0),
        (400_000, |row| row % 15),
        (9000, |row| 200 + row % 101),
        (12, |row| [BLOCK - 70, 3, 70_000, 2 * BLOCK][row % 4]),
    ];
    for (rows, len) in shapes {
        let texts: StringViewArray = (0..rows)
            .map(|row| (row % 11 != 5).then(|| "x".repeat(len(row))))
            .collect();
        let table = batch([("x", Arc::new(texts) as ArrayRef)]);
        let from_arrow = encode(&table);
        let from_object =
            qdata::to_bytes(&object(from_arrow.clone()), &WriteOptions::new()).unwrap();
        assert!(
            blocks(&from_arrow).len() > 1 && blocks(&from_arrow) == blocks(&from_object),
            "{rows} rows"
        );
        assert!(read(from_arrow).columns() == table.columns(), "{rows} rows");
    }
}

#[test]
fn wide_integers_are_narrowed_only_on_request() {
    let data_type = |value: i64, narrow| {
        through_r(
            vec![Arc::new(Int64Array::from(vec![1, value]))],
            &WriteOptions::new().with_narrow_integers(narrow),
        )
        .unwrap()
        .0
    };
    assert_eq!(
        [
            data_type(2, false),
            data_type(2, true),
            data_type(1 << 40, true),
            data_type(1 << 60, true)
        ],
        ["Int64", "Int32", "Float64", "Int64"]
    );
}

#[test]
fn dictionaries_that_differ_merge_into_one_factor() {
    let chunk = |keys: Vec<Option<i8>>, labels: Vec<Option<&str>>| {
        Arc::new(DictionaryArray::<Int8Type>::new(
            keys.into(),
            Arc::new(StringArray::from(labels)),
        )) as ArrayRef
    };
    let chunks = [
        chunk(vec![Some(1), None], vec![Some("unused"), Some("b")]),
        chunk(
            vec![Some(0), Some(1), Some(2)],
            vec![Some("a"), Some("b"), None],
        ),
    ];
    let table = read(
        try_encode(
            &chunks.map(|chunk| batch([("x", chunk)])),
            &WriteOptions::new(),
        )
        .unwrap(),
    );
    assert_eq!(
        (
            show(table.column(0)),
            show(table.column(0).as_any_dictionary().values())
        ),
        ("b|-|a|b|-".into(), "unused|b|a".into())
    );
}

#[test]
fn the_other_arrow_types() {
    assert_becomes(vec![Arc::new(NullArray::new(1))], "Boolean", "-");
    assert_becomes(vec![Arc::new(Int8Array::from(vec![-1]))], "Int32", "-1");
    assert_becomes(
        vec![Arc::new(Float32Array::from(vec![0.5]))],
        "Float64",
        "0.5",
    );
    assert_becomes(
        vec![Arc::new(
            Decimal128Array::from(vec![125])
                .with_precision_and_scale(5, 2)
                .unwrap(),
        )],
        "Float64",
        "1.25",
    );
    assert_becomes(
        vec![Arc::new(Date64Array::from(vec![86_400_000]))],
        "Date32",
        "1970-01-02",
    );
    assert_becomes(
        vec![Arc::new(Time64MicrosecondArray::from(vec![1_500_000]))],
        "Duration",
        "PT1.5S",
    );
    assert_becomes(
        vec![Arc::new(
            TimestampSecondArray::from(vec![0]).with_timezone("+02:00"),
        )],
        "Timestamp",
        "1970-01-01T02:00:00+02:00",
    );
    assert_becomes(
        vec![Arc::new(LargeBinaryArray::from(vec![
            Some(&[1u8, 255][..]),
            None,
        ]))],
        "Binary",
        "01ff|-",
    );
    assert_becomes(
        vec![Arc::new(DictionaryArray::<Int8Type>::new(
            vec![0].into(),
            Arc::new(Int32Array::from(vec![7])),
        ))],
        "Int32",
        "7",
    );
    assert_becomes(
        vec![Arc::new(
            ["a", "a"].into_iter().collect::<RunArray<Int32Type>>(),
        )],
        "Utf8",
        "a|a",
    );
    let part = vec![Arc::new(Int32Array::from(vec![1, 2])) as ArrayRef];
    let parts = StructArray::new(
        vec![Field::new("n", DataType::Int32, true)].into(),
        part,
        Some(vec![true, false].into()),
    );
    assert_becomes(vec![Arc::new(parts)], "Struct", "{n: 1}|{n: -}");
    let mut map = MapBuilder::new(None, StringBuilder::new(), StringBuilder::new());
    map.keys().append_value("k");
    map.values().append_value("v");
    map.append(true).unwrap();
    assert_becomes(
        vec![Arc::new(map.finish())],
        "List",
        "[{keys: k, values: v}]",
    );
}

#[test]
fn metadata_that_outlived_a_cast_is_ignored() {
    let dates = read(data("corpus/dates.qd")).project(&[1]).unwrap();
    let field = dates
        .schema()
        .field(0)
        .clone()
        .with_data_type(DataType::Int32);
    let cast = RecordBatch::try_new(
        arrow_schema::Schema::new(vec![field]).into(),
        vec![arrow_cast::cast(dates.column(0), &DataType::Int32).unwrap()],
    );
    assert_eq!(
        column_in_r(encode(&cast.unwrap()), 0)
            .attributes()
            .get("class"),
        None
    );
    assert_eq!(
        column_in_r(encode(&dates), 0).attributes().get("class"),
        Some(&text(&["Date"]))
    );
}

proptest! {
    #![proptest_config(seeded(10))]

    #[test]
    fn random_tables_come_back(seed: u64, rows in prop_oneof![1usize..50, 70_000usize..150_000], chunk in 30usize..90_000, rds: bool) {
        let cells = |column: u64| (0..rows).map(move |row| Some(random(seed ^ column, row)).filter(|bits| row == 0 || bits % 7 != 0));
        let mut words = ListBuilder::new(StringViewBuilder::new());
        cells(8).for_each(|bits| words.append_option(bits.map(|bits| (0..bits % 3).map(move |at| (at > 0).then(|| bits.to_string())))));
        let table = batch([
            ("flag", Arc::new(cells(1).map(|bits| bits.map(|bits| bits & 8 == 0)).collect::<BooleanArray>())),
            ("int", Arc::new(cells(2).map(|bits| bits.map(|bits| bits as i32 | 1)).collect::<Int32Array>())),
            ("long", Arc::new(cells(3).map(|bits| bits.map(|bits| bits as i64 | 1)).collect::<Int64Array>())),
            ("real", Arc::new(cells(4).map(|bits| bits.map(f64::from_bits)).collect::<Float64Array>())),
            ("text", Arc::new(cells(5).map(|bits| bits.map(|bits| "é".repeat(bits as usize % 20))).collect::<StringViewArray>())),
            ("time", Arc::new(cells(6).map(|bits| bits.map(|bits| (bits as i64 >> 12) * 1000)).collect::<TimestampNanosecondArray>())),
            ("list", Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(cells(7).map(|bits| bits.map(|bits| vec![Some(bits as f64); bits as usize % 4]))))),
            ("words", Arc::new(words.finish())),
        ]);
        let chunks: Vec<_> = (0..rows).step_by(chunk).map(|start| table.slice(start, chunk.min(rows - start))).collect();
        let options = if rds { WriteOptions::new().with_format(WriteFormat::Rds).with_gzip(false) } else { WriteOptions::new() };
        prop_assert!(read(try_encode(&chunks, &options).unwrap()).columns() == table.columns());
    }
}
