//! A column's attributes, through field metadata and back.
//!
//! A writer never gives a column a class without the attributes that the class needs.

use std::sync::Arc;

use arrow_schema::{DataType, Field};
use serde_json::{Value, json};

use super::class::text;
use crate::convert::metadata::{self, ATTRIBUTES, CLASS, LABEL, LABEL_TAGS, LABELS, UNITS};
use crate::convert::to_arrow::Column;
use crate::formats::uzuki::{Detail, Parser, write_value};
use crate::model::object::{
    Attributes, IntegerVector, Object, RealVector, StringVector, unstorable_types,
};
use crate::model::{Charset, Cursor, NA_INTEGER, NA_REAL, Node, RType, tagged_na};
use crate::util::scope::warn;
use crate::{ErrorKind, Result};
use crate::{Warning, WarningKind};

/// Classes whose attributes depend on the rows or the items, so that no metadata can give them back.
const NEVER_RESTORED: [&str; 6] = [
    "vctrs_list_of",
    "ts",
    "sfc",
    "Surv",
    "grouped_df",
    "rowwise_df",
];
/// Classes that mean nothing without further attributes, which a list's items and older files lack.
const NEED_ATTRIBUTES: [&str; 1] = ["units"];
/// Attributes that an Arrow type stands for, or that describe the rows.
const STRUCTURAL: [&str; 6] = ["names", "dim", "dimnames", "row.names", "tsp", "tzone"];
/// Attributes that never have a value for each row, even in a table of as many rows as they have values.
const NEVER_BY_ROW: [&str; 6] = [
    "class",
    "na_values",
    "na_range",
    "units",
    "labels",
    "comment",
];

/// Adds to a data frame's column the attributes that its field does not have yet.
pub(super) fn record(
    column: &mut Column,
    node: Node<'_>,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<()> {
    let metadata = column.field.metadata();
    let is_recorded = |name: &str, value: Node<'_>| match name {
        // An S4 class names its package.
        "class" => value.attributes().len() == 0,
        "levels" => matches!(column.field.data_type(), DataType::Dictionary(..)),
        "label" => metadata.contains_key(LABEL) && value.len() == 1,
        "units" => metadata.contains_key(UNITS) && value.len() == 1,
        "labels" => metadata.contains_key(LABELS),
        _ => STRUCTURAL.contains(&name),
    };
    let named = node
        .attributes()
        .map(|(name, value)| (String::from_utf8_lossy(name), value));
    let others: Vec<_> = named
        .filter(|(name, value)| !is_recorded(name, *value))
        .collect();
    let is_handled = |name: &&str| metadata::has_class(&column.field, name);
    if others.is_empty() || NEVER_RESTORED.iter().any(is_handled) || column.rows != node.len() {
        return Ok(());
    }
    let mut attributes = Some(serde_json::Map::new());
    for (name, value) in others {
        let is_by_row =
            node.len() > 1 && value.len() == node.len() && !NEVER_BY_ROW.contains(&&*name);
        match if is_by_row {
            None
        } else {
            to_json(value, charset, cursor)?
        } {
            Some(json) => drop(
                attributes
                    .as_mut()
                    .map(|kept| kept.insert(name.into(), json)),
            ),
            None => attributes = None,
        }
    }
    let kept =
        attributes.map(|attributes| json!({"type": node.type_name(), "attributes": attributes}));
    Arc::make_mut(&mut column.field)
        .metadata_mut()
        .insert(ATTRIBUTES.into(), json!(kept).to_string());
    Ok(())
}

/// `None` if the value is too large for metadata, or holds code.
fn to_json(value: Node<'_>, charset: Charset, cursor: &mut Cursor) -> Result<Option<Value>> {
    let mut size = 0;
    value.for_each_vector(&mut |vector| size += 1 + vector.len());
    if size > metadata::MAX_LISTED || !unstorable_types(value).is_empty() {
        return Ok(None);
    }
    let mut json = Vec::new();
    match write_value(&mut json, value, Detail::Whole, charset, cursor) {
        Ok(()) => Ok(String::from_utf8(json).ok().map(Value::String)),
        Err(error) if error.kind() == ErrorKind::Conversion => Ok(None),
        Err(error) => Err(error),
    }
}

/// What `record` kept, if it was for a column of this type.
fn recorded_attributes(json: &str, r_type: RType) -> Option<Vec<(String, Object)>> {
    let recorded: Value = serde_json::from_str(json).ok()?;
    let parse = |(name, value): (&String, &Value)| {
        Some((
            name.clone(),
            Parser::for_extra_keys()
                .parse(value.as_str()?.as_bytes())
                .ok()?,
        ))
    };
    let attributes = recorded["attributes"]
        .as_object()
        .filter(|_| recorded["type"] == r_type.name())?;
    attributes.iter().map(parse).collect()
}

/// `class` is what the Arrow type calls for. The field's own classes replace it if they agree
/// with it, for metadata outlives a cast.
pub(super) fn restore(field: &Field, class: &[&str], r_type: RType) -> Attributes {
    let recorded = metadata::strings(field, CLASS).unwrap_or_default();
    let recorded: Vec<&str> = recorded.iter().map(String::as_str).collect();
    let mut meaningful = super::CLASSES
        .iter()
        .flat_map(|class| class.names())
        .chain(&NEVER_RESTORED);
    let agrees = meaningful.all(|name| recorded.contains(name) == class.contains(name));
    let json = field.metadata().get(ATTRIBUTES);
    let others = match json {
        Some(json) => recorded_attributes(json, r_type),
        None => (!NEED_ATTRIBUTES.iter().any(|name| recorded.contains(name))).then(Vec::new),
    };
    if agrees && json.is_some_and(|json| json == "null") {
        let message = format!(
            "column {:?}: some of its attributes cannot pass through a table, so it is written without them and their class",
            field.name()
        );
        warn(Warning::new(WarningKind::LeftOut, message));
    }

    let mut attributes = Attributes::default();
    let others = others.filter(|_| agrees);
    let written = if others.is_some() && !recorded.is_empty() {
        &recorded
    } else {
        class
    };
    if !written.is_empty() {
        attributes.set("class", text(written));
    }
    if let Some(label) = field.metadata().get(LABEL) {
        attributes.set("label", text(&[label]));
    }
    if let Some(labels) = value_labels(field, r_type) {
        attributes.set("labels", labels);
    }
    if let Some(units) = field
        .metadata()
        .get(UNITS)
        .filter(|_| class.is_empty() && r_type.is_atomic())
    {
        attributes.set("units", text(&[units]));
    }
    for (name, value) in others.into_iter().flatten() {
        attributes.set(name, value);
    }
    attributes
}

fn value_labels(field: &Field, r_type: RType) -> Option<Object> {
    let pairs: Vec<(String, Value)> = serde_json::from_str(field.metadata().get(LABELS)?).ok()?;
    let values = pairs.iter().map(|(_, value)| value);
    let mut labels: Object = match r_type {
        RType::String => values.map(Value::as_str).collect::<StringVector>().into(),
        RType::Real => {
            let tags = field
                .metadata()
                .get(LABEL_TAGS)
                .and_then(|tags| serde_json::from_str(tags).ok());
            let tags: Vec<Option<char>> = tags.unwrap_or_default();
            let missing = |at: usize| tags.get(at).copied().flatten().map_or(NA_REAL, tagged_na);
            values
                .enumerate()
                .map(|(at, value)| value.as_f64().unwrap_or_else(|| missing(at)))
                .collect::<RealVector>()
                .into()
        }
        RType::Integer => values
            .map(|value| value.as_f64().map_or(NA_INTEGER, |v| v as i32))
            .collect::<IntegerVector>()
            .into(),
        _ => return None,
    };
    labels.attributes_mut()?.set(
        "names",
        StringVector::from_values(pairs.iter().map(|(name, _)| name)),
    );
    Some(labels)
}
