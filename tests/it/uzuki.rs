//! uzuki, in and out.

use proptest::prelude::*;
use qdata::uzuki::Parser;
use qdata::{IntegerVector, ListVector, NA_INTEGER, Object, RFile, RealVector, StringVector};
use serde_json::{Value, json};

use crate::support::{assert_mentions, data, object, options, seeded, text};

fn parse(json: &Value) -> qdata::Result<Object> {
    Parser::new().parse(json.to_string().as_bytes())
}

fn write(object: &Object) -> Vec<u8> {
    let (mut out, file) = (
        Vec::new(),
        qdata::to_bytes(object, &Default::default()).unwrap(),
    );
    RFile::open(file, &options(&[]))
        .unwrap()
        .write_uzuki(&mut out)
        .unwrap();
    out
}

fn to_json(object: &Object) -> Value {
    serde_json::from_slice(&write(object)).unwrap()
}

fn examples() -> Vec<Value> {
    let (ints, letters) = (
        json!({"type": "integer", "values": [1, 2, 3, 4]}),
        json!({"type": "string", "values": ["A", "B"]}),
    );
    let cells = json!([1, 2, 3, 4, 5, 6, 7, 8, 9, 0]);
    vec![
        ints.clone(),
        json!({"type": "integer", "values": [1, 2, 3, 4], "names": ["A", "B", "C", "D"]}),
        json!({"type": "integer", "values": cells, "dimensions": [5, 2]}),
        json!({"type": "integer", "values": cells, "dimensions": [5, 2], "names": [["A", "B", "C", "D", "E"], null]}),
        json!({"type": "number", "values": [0.1, null]}),
        json!({"type": "boolean", "values": [true, null]}),
        json!({"type": "factor", "values": ["aaron", "mike", null], "levels": ["aaron", "mike"]}),
        json!({"type": "ordered", "values": ["a"], "levels": ["b", "a"]}),
        json!({"type": "date", "values": ["2121-03-11", null]}),
        json!({"type": "data.frame", "rows": 5, "names": ["v", "w", "x", "y", "z"], "columns": {
            "stuff": {"type": "integer", "values": [1, 2, 3, 4, 5]},
            "foobar": {"type": "string", "dimensions": [5, 2], "values": ["", "", "A", "", "", "B", "C", "", "", "D"]}}}),
        json!({"type": "data.frame", "rows": 2, "columns": {}}),
        json!({"type": "nothing"}),
        json!([ints, letters]),
        json!({"X": ints, "Y": letters, "type": [], "empty": {}}),
    ]
}

#[test]
fn every_example_comes_back_as_it_was() {
    for example in examples() {
        assert_eq!(to_json(&parse(&example).unwrap()), example);
    }
}

#[test]
fn files_of_r_give_what_the_format_prescribes() {
    for (name, expected) in [
        (
            "matrix",
            json!({"type": "integer", "values": [1, 2, 3, 4, 5, 6], "dimensions": [2, 3], "names": [["r1", "r2"], null]}),
        ),
        (
            "named_vector",
            json!({"type": "integer", "values": [1, null, 3], "names": ["a", "b", "a"]}),
        ),
        (
            "bare_factor",
            json!({"type": "factor", "values": ["x", null, "y"], "levels": ["x", "y"]}),
        ),
        (
            "plain_list",
            json!({"a": {"type": "integer", "values": [1, 2]}, "b": {"type": "integer", "values": [3]}}),
        ),
        (
            "row_names",
            json!({"type": "data.frame", "rows": 3, "names": ["first", "second", "third"], "columns": {"x": {"type": "integer", "values": [1, 2, 3]}}}),
        ),
    ] {
        assert_eq!(
            to_json(&object(data(&format!("corpus/{name}.qd")))),
            expected
        );
    }
}

/// As `identical()` sees it: whatever the order of attributes, and the spare bits of a NaN.
fn canonical(object: &Object) -> String {
    let mut attributes: Vec<_> = object
        .attributes()
        .iter()
        .map(|(name, value)| (name, canonical(value)))
        .collect();
    attributes.sort();
    let values = match object {
        Object::List(list) => format!("{:?}", list.iter().map(canonical).collect::<Vec<_>>()),
        Object::Real(values) => {
            format!(
                "{:?}",
                values
                    .iter()
                    .map(|&value| (value, qdata::is_na_real(value)))
                    .collect::<Vec<_>>()
            )
        }
        other => {
            let mut bare = other.clone();
            bare.attributes_mut().map(std::mem::take);
            format!("{bare:?}")
        }
    };
    format!("{values} {attributes:?}").replace('\\', "")
}

#[test]
fn what_uzuki_cannot_say_is_kept_in_other_objects() {
    let names = [
        "all_types",
        "missing_doubles",
        "factors",
        "dates",
        "times",
        "durations",
        "classed",
        "posixlt",
        "odd_names",
        "subset_rows",
        "keyed",
        "shaped_columns",
        "array",
        "table",
        "nested",
    ];
    for name in names {
        let original = object(data(&format!("corpus/{name}.qd")));
        let json = write(&original);
        Parser::new().validate(&json).unwrap();
        assert!(
            canonical(&Parser::new().parse(&json).unwrap()) == canonical(&original),
            "{name}"
        );
    }
    let json = to_json(&object(data("corpus/all_types.qd")));
    assert_eq!(
        ["dbl", "cplx", "raw", "time", "diff"]
            .map(|column| json["columns"][column]["index"].clone()),
        [0, 1, 2, 3, 4].map(Value::from)
    );
}

#[test]
fn every_rule_is_checked_with_its_path() {
    let frame =
        |column: Value| json!({"type": "data.frame", "rows": 2, "columns": {"a b": column}});
    for (json, words) in [
        (json!(5), &["$", "array or an object"][..]),
        (json!({"a": [[], "text"]}), &["$.a[1]"]),
        (json!({"type": 5}), &["$.type"]),
        (json!({"type": "float", "values": []}), &["$.type", "float"]),
        (json!({"type": "integer"}), &["values"]),
        (
            json!({"type": "integer", "values": 1}),
            &["$.values", "array"],
        ),
        (
            json!({"type": "integer", "values": [1, 1.5]}),
            &["$.values[1]"],
        ),
        (json!({"type": "number", "values": ["1"]}), &["$.values[0]"]),
        (json!({"type": "string", "values": [1]}), &["$.values[0]"]),
        (json!({"type": "boolean", "values": [0]}), &["$.values[0]"]),
        (
            json!({"type": "integer", "values": [1], "names": []}),
            &["$.names"],
        ),
        (
            json!({"type": "integer", "values": [1], "names": [null]}),
            &["$.names[0]"],
        ),
        (
            json!({"type": "integer", "values": [1], "dimensions": [2]}),
            &["$.dimensions"],
        ),
        (
            json!({"type": "integer", "values": [1], "dimensions": [-1, -1]}),
            &["$.dimensions[0]"],
        ),
        (
            json!({"type": "integer", "values": [1], "dimensions": [1, 1], "names": [null]}),
            &["$.names"],
        ),
        (
            json!({"type": "integer", "values": [1], "dimensions": [1], "names": [["a", "b"]]}),
            &["$.names[0]"],
        ),
        (
            json!({"type": "integer", "values": [1], "dimensions": [1], "names": [[null]]}),
            &["$.names[0][0]"],
        ),
        (json!({"type": "factor", "values": []}), &["levels"]),
        (
            json!({"type": "factor", "values": ["b"], "levels": ["a"]}),
            &["$.values[0]"],
        ),
        (
            json!({"type": "ordered", "values": [], "levels": ["a", "a"]}),
            &["$.levels[1]"],
        ),
        (
            json!({"type": "factor", "values": [], "levels": [null]}),
            &["$.levels[0]"],
        ),
        (
            json!({"type": "date", "values": ["2021-2-03"]}),
            &["$.values[0]"],
        ),
        (
            json!({"type": "date", "values": ["2021-13-01"]}),
            &["$.values[0]"],
        ),
        (json!({"type": "data.frame", "columns": {}}), &["rows"]),
        (
            json!({"type": "data.frame", "rows": 0, "columns": []}),
            &["$.columns"],
        ),
        (
            json!({"type": "data.frame", "rows": 1, "columns": {}, "names": [null]}),
            &["$.names[0]"],
        ),
        (
            frame(json!({"type": "integer", "values": [1]})),
            &["$.columns[\"a b\"]"],
        ),
        (
            frame(json!({"type": "integer", "values": [1, 2], "dimensions": [1, 2]})),
            &["$.columns[\"a b\"]"],
        ),
        (json!([{"type": "other"}]), &["$[0]", "index"]),
        (
            json!([{"type": "other", "index": 0}, {"type": "other", "index": 0}]),
            &["$[1]", "twice"],
        ),
        (json!([{"type": "other", "index": 1}]), &["skip 0"]),
    ] {
        assert_mentions(
            Parser::new()
                .validate(json.to_string().as_bytes())
                .unwrap_err(),
            words,
        );
    }
    assert_mentions(
        Parser::new()
            .validate(br#"{"a": [], "a": []}"#)
            .unwrap_err(),
        &["repeated"],
    );
    assert_eq!(
        parse(&json!({"type": "integer", "values": [2.0], "note": 5})).unwrap(),
        IntegerVector::from(vec![2]).into()
    );
}

#[test]
fn valid_uzuki_that_r_cannot_hold_is_an_error_only_to_convert() {
    for json in [
        json!({"type": "date", "values": ["2021-02-31"]}),
        json!({"type": "integer", "values": [-2147483648i64]}),
        json!({"type": "other", "index": 0}),
    ] {
        Parser::new().validate(json.to_string().as_bytes()).unwrap();
        assert_mentions(parse(&json).unwrap_err(), &["at $"]);
    }
}

#[test]
fn a_hook_supplies_the_other_objects() {
    let json = br#"[{"type": "other", "index": 1}, {"type": "other", "index": 0}]"#;
    let supplied = Parser::new()
        .with_expected_others(2)
        .with_others(|index| Some(text(&[["first", "second"][index]])))
        .parse(json);
    assert_eq!(
        supplied.unwrap(),
        ListVector::from(vec![text(&["second"]), text(&["first"])]).into()
    );
    assert_mentions(
        Parser::new()
            .with_expected_others(1)
            .validate(json)
            .unwrap_err(),
        &["expected 1", "found 2"],
    );
}

#[test]
fn json_as_people_save_it() {
    let json = "{\r\n\"type\": \"string\",\r\n\"values\": [\"é😀\"]\r\n}\r\n";
    let marked = format!("\u{feff}{json}");
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(order).collect::<Vec<u8>>()
    };
    for bytes in [
        json.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(json, u16::to_le_bytes),
    ] {
        assert_eq!(Parser::new().parse(&bytes).unwrap(), text(&["é😀"]));
    }
    assert_mentions(
        Parser::new()
            .parse(b"{\"type\": \"integer\"\n\"values\": []}")
            .unwrap_err(),
        &["malformed", "line 2"],
    );
    assert_mentions(
        Parser::new()
            .parse("[".repeat(100_000).as_bytes())
            .unwrap_err(),
        &["nested"],
    );
}

fn any_object() -> impl Strategy<Value = Object> {
    use prop::collection::{btree_map, vec};
    let leaf = prop_oneof![
        Just(Object::Null),
        vec(prop_oneof![any::<i32>(), Just(NA_INTEGER)], 0..5)
            .prop_map(|values| IntegerVector::from(values).into()),
        vec(prop::num::f64::ANY, 0..5).prop_map(|values| RealVector::from(values).into()),
        vec(any::<Option<String>>(), 0..5)
            .prop_map(|values| values.into_iter().collect::<StringVector>().into()),
        vec(any::<u8>(), 0..5).prop_map(|values| Object::Raw(values.into())),
    ];
    leaf.prop_recursive(4, 20, 4, |inner| {
        prop_oneof![
            vec(inner.clone(), 0..4).prop_map(|elements| ListVector::from(elements).into()),
            btree_map("type|values|\\PC{0,3}", inner, 0..4).prop_map(|entries| entries
                .values()
                .cloned()
                .collect::<ListVector>()
                .with_attribute("names", StringVector::from_values(entries.keys()))
                .into()),
        ]
    })
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_object_comes_back(original in any_object()) {
        prop_assert_eq!(canonical(&Parser::new().parse(&write(&original)).unwrap()), canonical(&original));
    }

    #[test]
    fn what_converts_after_a_mutation_is_valid(example in prop::sample::select(examples()), at: prop::sample::Index, with in "[\\]\\[{}\",:0-9.e-]{0,2}|null") {
        let mut json = example.to_string();
        let at = at.index(json.len());
        json.replace_range(at..=at, &with);
        prop_assert!(Parser::new().parse(json.as_bytes()).is_err() || Parser::new().validate(json.as_bytes()).is_ok());
    }
}
