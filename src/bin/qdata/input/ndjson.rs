//! One JSON object on each line.

use std::fmt;

use datafusion::arrow::datatypes::Schema;
use datafusion::arrow::json::ReaderBuilder;
use datafusion::arrow::json::reader::infer_json_schema;
use indexmap::IndexSet;
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, Visitor};

use super::{BATCH_ROWS, Input, TextFile};
use crate::report::Result;

/// An object's keys in order, which Arrow's inference does not keep.
struct Keys(Vec<String>);

impl<'de> Visitor<'de> for Keys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("one JSON object on each line")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some((key, IgnoredAny)) = entries.next_entry()? {
            self.0.push(key);
        }
        Ok(self)
    }
}

impl<'de> Deserialize<'de> for Keys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

pub(super) fn open(file: &TextFile) -> Result<Input> {
    let mut names = IndexSet::new();
    for keys in serde_json::Deserializer::from_reader(file.reader()?).into_iter::<Keys>() {
        names.extend(keys?.0);
    }
    let (inferred, rows) = infer_json_schema(file.reader()?, None)?;
    let mut fields = inferred.fields().to_vec();
    fields.sort_by_key(|field| names.get_index_of(field.name()));
    let reader = ReaderBuilder::new(Schema::new(fields).into())
        .with_coerce_primitive(true)
        .with_batch_size(BATCH_ROWS);
    Ok(Input::batches(
        reader.build(file.reader()?)?,
        Some(rows),
        true,
    ))
}
