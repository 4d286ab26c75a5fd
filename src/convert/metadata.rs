//! Field metadata: what Arrow's types cannot say, and a writer needs to give a column back.

use std::collections::HashMap;

use arrow_schema::Field;
use serde_json::{Value, json};

use super::Settings;
use crate::model::{Class, Cursor, Flat, Node};
use crate::{RType, Result};

/// The `class` attribute, as a JSON array.
pub(crate) const CLASS: &str = "r.class";
/// R's storage type, where it is not the usual one for the Arrow type. JSON that was a list is uzuki.
pub(crate) const TYPE: &str = "r.type";
pub(crate) const UNITS: &str = "r.units";
/// The variable label.
pub(crate) const LABEL: &str = "r.label";
/// Value labels, as a JSON array of `[label, value]` pairs.
pub(crate) const LABELS: &str = "r.labels";
/// A factor's levels, as a JSON array. Parquet keeps neither their order nor the unused ones.
pub(crate) const LEVELS: &str = "r.levels";
const EXTENSION: &str = "ARROW:extension:name";

/// More levels or labels than this would weigh on every query's plan.
const MAX_LISTED: usize = 4096;

pub(super) fn describe(
    node: Node<'_>,
    class: &Class,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<HashMap<String, String>> {
    let mut metadata = HashMap::new();
    let texts = |vector: Option<Node<'_>>, cursor: &mut Cursor| -> Result<Option<Vec<String>>> {
        let Some(vector) = vector.filter(|vector| vector.len() <= MAX_LISTED) else { return Ok(None) };
        let strings = cursor.byte_strings(vector, 0..vector.len())?;
        Ok(strings.iter().flatten().map(|text| settings.charset.decode(text).ok().map(Into::into)).collect())
    };
    let mut put = |key: &str, value: Option<String>| metadata.extend(value.map(|value| (key.to_owned(), value)));
    put(CLASS, texts(node.text_attribute("class"), cursor)?.map(|classes| json!(classes).to_string()));
    for (key, attribute) in [(UNITS, "units"), (LABEL, "label")] {
        put(key, texts(node.text_attribute(attribute), cursor)?.and_then(|texts| texts.into_iter().next()));
    }
    match class {
        Class::Flat(Flat::Factor { levels, .. }) => {
            put(LEVELS, texts(Some(node.tree().node(*levels)), cursor)?.map(|levels| json!(levels).to_string()));
        }
        Class::Flat(Flat::Date) if node.r_type() == RType::Integer => {
            put(TYPE, Some(RType::Integer.name().into()));
        }
        _ => {}
    }
    if let Some(labels) = node.attribute("labels")
        && let Some(names) = texts(labels.names(), cursor)?
    {
        let values: Vec<Value> = match labels.r_type() {
            RType::String => texts(Some(labels), cursor)?.into_iter().flatten().map(Value::from).collect(),
            RType::Integer | RType::Real => {
                cursor.doubles(labels, 0..labels.len())?.iter().map(|&v| v.into()).collect()
            }
            _ => Vec::new(),
        };
        let complete = names.len() == labels.len() && values.len() == labels.len();
        put(LABELS, complete.then(|| json!(names.iter().zip(values).collect::<Vec<_>>()).to_string()));
    }
    Ok(metadata)
}

/// A metadata entry that is a JSON array of strings.
pub(crate) fn strings(field: &Field, key: &str) -> Option<Vec<String>> {
    serde_json::from_str(field.metadata().get(key)?).ok()
}

pub(crate) fn has_class(field: &Field, class: &str) -> bool {
    strings(field, CLASS).is_some_and(|classes| classes.iter().any(|known| known == class))
}

pub(crate) fn is_json(field: &Field) -> bool {
    field.metadata().get(EXTENSION).is_some_and(|name| name == "arrow.json")
}

pub(crate) fn mark_as_json(mut field: Field) -> Field {
    let entries = [(EXTENSION, "arrow.json"), ("ARROW:extension:metadata", "")];
    field.metadata_mut().extend(entries.map(|(key, value)| (key.to_owned(), value.to_owned())));
    field
}

pub(crate) fn set_levels<'a>(field: &mut Field, levels: impl ExactSizeIterator<Item = Option<&'a str>>) {
    field.metadata_mut().remove(LEVELS);
    if levels.len() <= MAX_LISTED {
        field.metadata_mut().insert(LEVELS.into(), json!(levels.collect::<Vec<_>>()).to_string());
    }
}
