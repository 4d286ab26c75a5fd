//! Field metadata: what Arrow's types cannot say, and a writer needs to give a column back.

use std::collections::HashMap;

use arrow_schema::extension::{ExtensionType, Json};
use arrow_schema::{DataType, Field, FieldRef, Fields};
use serde_json::{Value, json};

use crate::Result;
use crate::model::{Charset, Cursor, Node, RType, na_tag};

/// The `class` attribute, as a JSON array.
pub(crate) const CLASS: &str = "r.class";
/// R's storage type, where it is not the usual one for the Arrow type. JSON that was a list is uzuki.
pub(crate) const TYPE: &str = "r.type";
pub(crate) const UNITS: &str = "r.units";
/// The variable label.
pub(crate) const LABEL: &str = "r.label";
/// Value labels, as a JSON array of `[label, value]` pairs.
pub(crate) const LABELS: &str = "r.labels";
/// For each value label, the tag of its value if that is one of haven's tagged NAs, and else `null`.
pub(crate) const LABEL_TAGS: &str = "r.label_tags";
/// Marks a column whose nulls a query may have made, so that what lies under them is no tag.
pub(crate) const COMPUTED: &str = "r.computed";
/// Marks text that stands for an ordered factor. A cast keeps metadata, so the levels alone would not do.
pub(crate) const BY_LEVEL: &str = "r.by_level";
/// Marks JSON text in the place of Arrow's extension type.
const PLAIN_JSON: &str = "r.json";
/// A factor's levels, as a JSON array. Parquet keeps neither their order nor the unused ones.
pub(crate) const LEVELS: &str = "r.levels";

/// A column's other attributes, as JSON: its storage `type`, and the `attributes` by name, in uzuki.
/// It is `null` if they cannot be kept, so that a writer does not give the class without them.
pub(crate) const ATTRIBUTES: &str = "r.attributes";

/// More levels or labels than this would weigh on every query's plan.
pub(crate) const MAX_LISTED: usize = 4096;

/// A character vector that is short enough to list, without its NAs. `None` if any of it is not text.
pub(super) fn texts(
    vector: Option<Node<'_>>,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Option<Vec<String>>> {
    let Some(vector) = vector.filter(|vector| vector.len() <= MAX_LISTED) else {
        return Ok(None);
    };
    all_texts(vector, charset, cursor)
}

/// As `texts`, whatever the length.
pub(super) fn all_texts(
    vector: Node<'_>,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Option<Vec<String>>> {
    let strings = cursor.byte_strings(vector, 0..vector.len())?;
    let decode = |text| charset.decode(text).ok().map(String::from);
    Ok(strings.iter().flatten().map(decode).collect())
}

/// A field without a name for an object, with its class, units and labels.
pub(super) fn describe(
    node: Node<'_>,
    data_type: DataType,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Field> {
    let mut metadata = HashMap::new();
    let texts = |vector: Option<Node<'_>>, cursor: &mut Cursor| texts(vector, charset, cursor);
    let mut put = |key: &str, value: Option<String>| {
        metadata.extend(value.map(|value| (key.to_owned(), value)))
    };
    put(
        CLASS,
        texts(node.text_attribute("class"), cursor)?.map(|classes| json!(classes).to_string()),
    );
    for (key, attribute) in [(UNITS, "units"), (LABEL, "label")] {
        put(
            key,
            texts(node.text_attribute(attribute), cursor)?
                .and_then(|texts| texts.into_iter().next()),
        );
    }
    // Arrow's date is R's usual double, and data.table's is an integer.
    if data_type == DataType::Date32 && node.r_type() == RType::Integer {
        put(TYPE, Some(RType::Integer.name().into()));
    }
    if let Some(labels) = node.attribute("labels")
        && let Some(names) = texts(labels.names(), cursor)?
    {
        let values: Vec<Value> = match labels.r_type() {
            RType::String => texts(Some(labels), cursor)?
                .into_iter()
                .flatten()
                .map(Value::from)
                .collect(),
            RType::Integer | RType::Real => cursor
                .doubles(labels, 0..labels.len())?
                .iter()
                .map(|&v| v.into())
                .collect(),
            _ => Vec::new(),
        };
        if labels.r_type() == RType::Real {
            let tags = cursor.doubles(labels, 0..labels.len())?;
            let tags = Vec::from_iter(tags.iter().map(|&value| na_tag(value)));
            put(
                LABEL_TAGS,
                tags.iter()
                    .any(Option::is_some)
                    .then(|| json!(tags).to_string()),
            );
        }
        let complete = names.len() == labels.len() && values.len() == labels.len();
        put(
            LABELS,
            complete.then(|| json!(names.iter().zip(values).collect::<Vec<_>>()).to_string()),
        );
    }
    Ok(Field::new("", data_type, true).with_metadata(metadata))
}

/// A metadata entry that is a JSON array of strings.
pub(crate) fn strings(field: &Field, key: &str) -> Option<Vec<String>> {
    serde_json::from_str(field.metadata().get(key)?).ok()
}

pub(crate) fn has_class(field: &Field, class: &str) -> bool {
    strings(field, CLASS).is_some_and(|classes| classes.iter().any(|known| known == class))
}

pub(crate) fn is_json(field: &Field) -> bool {
    field.extension_type_name() == Some(Json::NAME)
        || (field.data_type().is_string() && field.metadata().contains_key(PLAIN_JSON))
}

/// Whether a column of nulls or of JSON stands for one of R's lists.
pub(super) fn was_list(field: &Field) -> bool {
    let says_list = field
        .metadata()
        .get(TYPE)
        .is_some_and(|name| name == RType::List.name());
    says_list && (field.data_type().is_null() || (field.data_type().is_string() && is_json(field)))
}

/// For a field of text.
pub(crate) fn mark_as_json(mut field: Field) -> Field {
    field.metadata_mut().remove(PLAIN_JSON);
    field.with_extension_type(Json::default())
}

/// The same, for readers that refuse the extension type.
#[cfg(feature = "export")]
pub(crate) fn mark_as_plain_json(mut field: Field) -> Field {
    remove_extension(&mut field);
    field
        .metadata_mut()
        .insert(PLAIN_JSON.into(), "true".into());
    field
}

/// Leaves a field with the type that its extension type is stored as.
#[cfg(feature = "export")]
pub(crate) fn remove_extension(field: &mut Field) {
    let entries = field.metadata_mut();
    entries.retain(|key, _| !key.starts_with("ARROW:extension:"));
}

pub(super) fn complex_fields() -> Fields {
    ["real", "imag"]
        .into_iter()
        .map(|part| Field::new(part, DataType::Float64, true))
        .collect()
}

/// Whether this is the struct that a complex vector becomes, and not a data frame that looks like it.
pub(crate) fn is_complex(field: &Field) -> bool {
    let DataType::Struct(parts) = field.data_type() else {
        return false;
    };
    let shape = |part: &FieldRef| (part.name().clone(), part.data_type().clone());
    let has_both_parts = parts
        .iter()
        .map(shape)
        .eq(complex_fields().iter().map(shape));
    has_both_parts && !has_class(field, "data.frame")
}

/// An ordered factor's are listed however many they are, as SQL orders by them.
pub(crate) fn set_levels<'a>(
    field: &mut Field,
    levels: impl ExactSizeIterator<Item = Option<&'a str>>,
    is_ordered: bool,
) {
    field.metadata_mut().remove(LEVELS);
    if is_ordered || levels.len() <= MAX_LISTED {
        field
            .metadata_mut()
            .insert(LEVELS.into(), json!(levels.collect::<Vec<_>>()).to_string());
    }
}

/// Whether a writer makes a factor of this column.
pub(crate) fn is_factor(field: &Field) -> bool {
    match field.data_type() {
        DataType::Dictionary(_, labels) => labels.is_string(),
        other => other.is_string() && field.metadata().contains_key(BY_LEVEL),
    }
}

/// Whether a factor is ordered.
pub(crate) fn is_ordered(field: &Field) -> bool {
    field.dict_is_ordered() == Some(true)
        || has_class(field, "ordered")
        || field.metadata().contains_key(BY_LEVEL)
}

/// The levels, if this is an ordered factor.
pub(crate) fn ordered_levels(field: &Field) -> Option<Vec<String>> {
    let is_ordered =
        matches!(field.data_type(), DataType::Dictionary(..)) && has_class(field, "ordered");
    is_ordered.then(|| strings(field, LEVELS)).flatten()
}
