//! The datashape language, and contracts on files.

use arrow_schema::{DataType, Field, Schema, TimeUnit};
use proptest::prelude::*;
use qdata::datashape::DataShape;
use qdata::{ErrorKind, RFile};

use crate::support::{assert_mentions, data, options, seeded, try_read};

fn shape(text: &str) -> DataShape {
    text.parse().unwrap()
}

const PRIMITIVES: &str = "bool int8 int16 int32 int64 uint8 uint16 uint32 uint64 float16 float32 float64 complex[float32] \
                          complex[float64] string bytes json date time datetime";

#[test]
fn every_form_of_the_language_parses_and_prints() {
    let unchanged = [
        "2 * 3 * int32",
        "A * A * int32",
        "A * B * T",
        "strided * var * ?bool",
        r#"string[16, "ascii"]"#,
        "option[3 * int32]",
    ];
    for text in PRIMITIVES.split(' ').chain(unchanged) {
        assert_eq!(shape(text).to_string(), text);
    }
    for (text, printed) in [
        ("3 * int", "3 * int32"),
        (
            "100 * 100 * 100 * 3 * real",
            "100 * 100 * 100 * 3 * float64",
        ),
        ("5 * option[int]", "5 * ?int32"),
        ("datetime[tz='']", r#"datetime[tz=""]"#),
        (
            "units['microsecond', int64]",
            r#"units["microsecond", int64]"#,
        ),
        (
            "{ name : string, age : int,\n height : int, }",
            "{name: string, age: int32, height: int32}",
        ),
        (
            "{ a: { x: int, y: int }, b: { x: int, z: int } }",
            "{a: {x: int32, y: int32}, b: {x: int32, z: int32}}",
        ),
        (
            r#"{'a b': int8, "it's": int8, 'r': int8}"#,
            r#"{"a b": int8, "it's": int8, r: int8}"#,
        ),
    ] {
        assert_eq!(shape(text).to_string(), printed);
    }
}

#[test]
fn the_two_traits() {
    let traits = |text| (shape(text).is_tabular(), shape(text).is_homogeneous());
    assert_eq!(
        traits("var * { x : int, y : ?real, z : date }"),
        (true, false)
    );
    assert_eq!(traits("100 * 100 * 100 * 3 * real"), (false, true));
    for neither in [
        "int",
        "2 * 2 * {x: int}",
        "var * {x: {y: int}}",
        "var * {x: 3 * int}",
        "{x: int}",
    ] {
        assert_eq!(traits(neither), (false, false), "{neither}");
    }
}

#[test]
fn a_syntax_error_points_at_its_position() {
    for (text, place) in [
        ("3 * innt", "column 5"),
        ("3 int", "column 3"),
        ("{a: int,\n a: int}", "line 2, column 2"),
        ("int]", "column 4"),
        ("", "column 1"),
        ("??int", "column 2"),
    ] {
        assert_mentions(text.parse::<DataShape>().unwrap_err(), &[place]);
    }
    for deep in ["{a: ", "option[1 * ", "1 * ", "?"] {
        assert_mentions(
            deep.repeat(100_000).parse::<DataShape>().unwrap_err(),
            &["nested"],
        );
    }
}

fn any_text() -> impl Strategy<Value = String> {
    let quoted = |text: String| format!("'{}'", text.replace('\\', "\\\\").replace('\'', "\\'"));
    let leaf = prop_oneof![
        prop::sample::select(PRIMITIVES.split(' ').collect::<Vec<_>>()).prop_map(String::from),
        "[A-Z][a-z]?|string\\[[0-9]{1,3}(, 'utf-8')?\\]",
        any::<String>().prop_map(move |zone| format!("datetime[tz={}]", quoted(zone))),
    ];
    leaf.prop_recursive(4, 24, 4, move |inner| {
        let field = move |(name, shape): (String, String)| format!("{}: {shape}", quoted(name));
        prop_oneof![
            ("var|strided|N|[0-9]{1,5}", inner.clone())
                .prop_map(|(dimension, shape)| format!("{dimension}*{shape}")),
            inner
                .clone()
                .prop_map(|shape| if shape.starts_with("option") {
                    shape
                } else {
                    format!("option[{shape}]")
                }),
            prop::collection::btree_map("(?s).{0,4}", inner, 0..4).prop_map(move |fields| format!(
                "{{{}}}",
                fields.into_iter().map(field).collect::<Vec<_>>().join(",")
            )),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn what_is_printed_parses_back(text in any_text()) {
        prop_assert_eq!(shape(&shape(&text).to_string()), shape(&text));
    }

    #[test]
    fn a_mutated_shape_is_an_error_or_a_shape(text in any_text(), at: prop::sample::Index, with in "[\\]\\[{}?*:,'\"\\\\u0é ]{0,2}") {
        let mut chars: Vec<char> = text.chars().collect();
        let at = at.index(chars.len());
        chars.splice(at..=at, with.chars());
        match String::from_iter(chars).parse::<DataShape>() {
            Ok(parsed) => prop_assert_eq!(shape(&parsed.to_string()), parsed),
            Err(error) => prop_assert!(error.to_string().contains("column")),
        }
    }
}

fn open(file: &str) -> RFile {
    RFile::open(data(file), &options(&[])).unwrap()
}

#[test]
fn the_shapes_of_r_objects() {
    for (file, expected) in [
        ("extra/volcano.qd", "87 * 61 * ?float64"),
        ("extra/cars.qd", "50 * {speed: ?float64, dist: ?float64}"),
        ("corpus/bare_factor.rds", "3 * ?string"),
        ("corpus/plain_list.qd", "{a: 2 * ?int32, b: 1 * ?int32}"),
        (
            "corpus/shaped_columns.qd",
            "3 * {inner: {a: ?int32, f: ?string}, matrix: 2 * ?int32, scaled: ?float64, one_axis: ?float64}",
        ),
        (
            "corpus/blocks_large_structure.qd",
            "90000 * {id: ?int32, days: var * ?date, tags: var * ?string}",
        ),
    ] {
        assert_eq!(open(file).datashape().unwrap().to_string(), expected);
    }
    for file in [
        "all_types",
        "list_columns",
        "nested",
        "times",
        "odd_names",
        "no_rows",
        "array",
    ]
    .map(|name| open(&format!("corpus/{name}.qd")))
    {
        file.check_shape(&shape(&file.datashape().unwrap().to_string()))
            .unwrap();
    }
}

#[test]
fn a_contract_is_checked_against_the_data() {
    let check = |file, contract| open(file).check_shape(&shape(contract));
    for (file, contract) in [
        ("extra/volcano.qd", "A * B * real"),
        ("extra/volcano.qd", "strided * var * ?T"),
        ("extra/cars.qd", "var * {speed: T, dist: T}"),
        ("corpus/table.qd", "N * N * int32"),
        ("corpus/keyed.rds", "3 * {k: int, v: string[1, 'ascii']}"),
        ("corpus/plain_list.qd", "{a: 2 * int, b: var * int}"),
    ] {
        check(file, contract).unwrap();
    }
    for (file, contract, words) in [
        ("extra/volcano.qd", "N * N * ?float64", &["87", "61"][..]),
        (
            "extra/cars.qd",
            "var * {speed: real, dist: int}",
            &["dist", "int32", "float64"],
        ),
        (
            "extra/cars.qd",
            "49 * {speed: real, dist: real}",
            &["49", "50"],
        ),
        (
            "extra/cars.qd",
            "var * {dist: real, speed: real}",
            &["dist", "speed", "position 1"],
        ),
        ("extra/cars.qd", "var * {speed: real}", &["dist"]),
        ("corpus/vector.qd", "3 * float64", &["NA"]),
        (
            "corpus/keyed.qd",
            "var * {k: T, v: T}",
            &["field v", "int32", "string"],
        ),
        (
            "corpus/latin1_marked.qd",
            "var * {x: string[8, 'ascii'], f: string}",
            &["field x", "utf8"],
        ),
        (
            "corpus/latin1_marked.qd",
            "var * {x: string[7], f: string}",
            &["field x", "string[8"],
        ),
        (
            "corpus/shaped_columns.qd",
            "var * {inner: {a: int, f: string}, matrix: 2 * int, scaled: real, one_axis: real}",
            &["matrix", "NA"],
        ),
    ] {
        let error = check(file, contract).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::ShapeMismatch);
        assert_mentions(error, &[words, &[file]].concat());
    }
    assert_mentions(
        try_read(data("corpus/parts"), &[("shape", "var * {id: int}")]).unwrap_err(),
        &["year=2022", "amount"],
    );
}

#[test]
fn arrow_schemas_and_back() {
    let schema = Schema::new(vec![
        Field::new("id", DataType::Int64, false),
        Field::new(
            "at",
            DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into())),
            true,
        ),
        Field::new("took", DataType::Duration(TimeUnit::Microsecond), true),
        Field::new_list(
            "tags",
            Field::new_list_field(DataType::Utf8View, true),
            true,
        ),
        Field::new_struct(
            "xy",
            vec![Field::new_fixed_size_list(
                "x",
                Field::new_list_field(DataType::Float32, false),
                2,
                true,
            )],
            true,
        ),
    ]);
    let text = r#"var * {id: int64, at: ?datetime[tz="UTC"], took: ?units["microsecond", int64], tags: var * ?string, xy: {x: 2 * float32}}"#;
    assert_eq!(DataShape::from_schema(&schema).unwrap().to_string(), text);
    assert_eq!(shape(text).to_schema().unwrap(), schema);
    assert!(shape("3 * int").to_schema().is_err() && shape("var * {a: T}").to_schema().is_err());
}
