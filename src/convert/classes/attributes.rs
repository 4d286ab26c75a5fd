//! The attributes of a column: those that its type calls for, and those that its metadata gives back.

use arrow_schema::Field;
use serde_json::Value;

use super::class::text;
use crate::convert::metadata::{self, CLASS, LABEL, LABELS, UNITS};
use crate::model::object::{Attributes, IntegerVector, Object, RealVector, StringVector};
use crate::model::{NA_INTEGER, NA_REAL, RType};

/// Classes that need attributes which metadata lacks.
const INCOMPLETE: [&str; 7] = [
    "vctrs_list_of",
    "units",
    "ts",
    "sfc",
    "Surv",
    "grouped_df",
    "rowwise_df",
];

/// `class` is what the Arrow type calls for. The field's own classes replace it if they agree
/// with it, for metadata outlives a cast.
pub(super) fn restore(field: &Field, class: &[&str], r_type: RType) -> Attributes {
    let mut attributes = Attributes::default();
    let recorded = metadata::strings(field, CLASS).unwrap_or_default();
    let recorded: Vec<&str> = recorded.iter().map(String::as_str).collect();
    let mut meaningful = super::CLASSES
        .iter()
        .flat_map(|class| class.names())
        .chain(&INCOMPLETE);
    let agrees = meaningful.all(|name| recorded.contains(name) == class.contains(name));
    let is_plain_vector = class.is_empty() && r_type.is_atomic();
    let class = if agrees && !recorded.is_empty() {
        &recorded
    } else {
        class
    };
    if !class.is_empty() {
        attributes.set("class", text(class));
    }
    if let Some(label) = field.metadata().get(LABEL) {
        attributes.set("label", text(&[label]));
    }
    if let Some(labels) = value_labels(field, r_type) {
        attributes.set("labels", labels);
    }
    if let Some(units) = field.metadata().get(UNITS).filter(|_| is_plain_vector) {
        attributes.set("units", text(&[units]));
    }
    attributes
}

fn value_labels(field: &Field, r_type: RType) -> Option<Object> {
    let pairs: Vec<(String, Value)> = serde_json::from_str(field.metadata().get(LABELS)?).ok()?;
    let values = pairs.iter().map(|(_, value)| value);
    let mut labels: Object = match r_type {
        RType::String => values.map(Value::as_str).collect::<StringVector>().into(),
        RType::Real => values
            .map(|value| value.as_f64().unwrap_or(NA_REAL))
            .collect::<RealVector>()
            .into(),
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
