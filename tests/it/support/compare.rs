//! The cases of `tests/data/cases.json`, and comparing tables with theirs.

use std::fs::File;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field};

use super::{data, show};

pub struct Case {
    pub file: String,
    pub options: Vec<(String, String)>,
    /// The table, or the words of the error.
    pub expected: Result<RecordBatch, Vec<String>>,
}

impl Case {
    pub fn pairs(&self) -> Vec<(&str, &str)> {
        self.options
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()))
            .collect()
    }
}

pub fn read_ipc(path: &std::path::Path) -> RecordBatch {
    let reader = arrow_ipc::reader::FileReader::try_new(File::open(path).unwrap(), None).unwrap();
    arrow_select::concat::concat_batches(
        &reader.schema(),
        &reader.map(Result::unwrap).collect::<Vec<_>>(),
    )
    .unwrap()
}

pub fn cases() -> Vec<Case> {
    let cases: Vec<serde_json::Value> =
        serde_json::from_reader(File::open(data("cases.json")).unwrap()).unwrap();
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let case = |case: &serde_json::Value| Case {
        file: text(&case["file"]),
        options: case["options"]
            .as_object()
            .into_iter()
            .flatten()
            .map(|(name, value)| (name.clone(), text(value)))
            .collect(),
        expected: match case["error"].as_array() {
            Some(words) => Err(words.iter().map(text).collect()),
            None => Ok(read_ipc(&data(&text(&case["expected"])))),
        },
    };
    cases.iter().map(case).collect()
}

/// The type, with the plain and view forms made one.
fn kind(field: &Field) -> String {
    match field.data_type() {
        _ if field.extension_type_name().is_some() => "json".into(),
        DataType::Utf8 | DataType::Utf8View => "text".into(),
        DataType::Binary | DataType::BinaryView => "binary".into(),
        DataType::List(item) => format!("list of {}", kind(item)),
        DataType::FixedSizeList(item, size) => format!("{size} of {}", kind(item)),
        DataType::Struct(parts) => {
            format!(
                "{:?}",
                parts
                    .iter()
                    .map(|part| (part.name(), kind(part)))
                    .collect::<Vec<_>>()
            )
        }
        other => format!("{other} {:?}", field.dict_is_ordered()),
    }
}

fn json(column: &ArrayRef) -> Vec<Option<serde_json::Value>> {
    let text = arrow_cast::cast(column, &DataType::Utf8).unwrap();
    text.as_string::<i32>()
        .iter()
        .map(|text| text.map(|text| serde_json::from_str(text).unwrap()))
        .collect()
}

/// The column `year` is a partition, whose type is ours to choose.
#[track_caller]
pub fn assert_same(actual: &RecordBatch, expected: &RecordBatch, what: &str) {
    let names = |batch: &RecordBatch| {
        batch
            .schema_ref()
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        (names(actual), actual.num_rows()),
        (names(expected), expected.num_rows()),
        "{what}"
    );
    for (position, field) in expected.schema_ref().fields().iter().enumerate() {
        let (ours, theirs, what) = (
            actual.column(position),
            expected.column(position),
            format!("{what}, {}", field.name()),
        );
        if field.name() != "year" {
            assert_eq!(
                kind(actual.schema_ref().field(position)),
                kind(field),
                "{what}"
            );
        }
        assert_eq!(
            ours.logical_null_count(),
            theirs.logical_null_count(),
            "{what}"
        );
        match kind(field).as_str() {
            "json" => assert_eq!(json(ours), json(theirs), "{what}"),
            _ => assert_eq!(show(ours), show(theirs), "{what}"),
        }
        if let Some(factor) = theirs
            .as_any_dictionary_opt()
            .filter(|_| !theirs.is_empty())
        {
            assert_eq!(
                show(ours.as_any_dictionary().values()),
                show(factor.values()),
                "{what}: levels"
            );
        }
    }
}
