//! The attributes of a column: those that its type calls for, and those that its metadata gives back.

use arrow_schema::Field;
use chrono_tz::Tz;
use serde_json::Value;

use crate::mapping::metadata::{self, CLASS, LABEL, LABELS};
use crate::{Attributes, IntegerVector, NA_INTEGER, NA_REAL, Object, RType, RealVector, StringVector};

/// Classes that say what the stored values mean, or that need attributes which metadata lacks.
const STRUCTURAL: [&str; 19] = [
    "factor",
    "ordered",
    "Date",
    "POSIXct",
    "POSIXlt",
    "difftime",
    "integer64",
    "nanotime",
    "nanoduration",
    "ITime",
    "data.frame",
    "vctrs_rcrd",
    "vctrs_list_of",
    "units",
    "ts",
    "sfc",
    "Surv",
    "grouped_df",
    "rowwise_df",
];

pub(super) fn text(values: &[&str]) -> Object {
    StringVector::from_values(values).into()
}

/// `class` is what the Arrow type calls for. The field's own classes replace it if they agree
/// with it, for metadata outlives a cast.
pub(super) fn describe(field: &Field, class: &[&str], r_type: RType) -> Attributes {
    let mut attributes = Attributes::default();
    let recorded = metadata::strings(field, CLASS).unwrap_or_default();
    let recorded: Vec<&str> = recorded.iter().map(String::as_str).collect();
    let agrees = STRUCTURAL.iter().all(|name| recorded.contains(name) == class.contains(name));
    let class = if agrees && !recorded.is_empty() { &recorded } else { class };
    if !class.is_empty() {
        attributes.set("class", text(class));
    }
    if let Some(label) = field.metadata().get(LABEL) {
        attributes.set("label", text(&[label]));
    }
    if let Some(labels) = value_labels(field, r_type) {
        attributes.set("labels", labels);
    }
    attributes
}

fn value_labels(field: &Field, r_type: RType) -> Option<Object> {
    let pairs: Vec<(String, Value)> = serde_json::from_str(field.metadata().get(LABELS)?).ok()?;
    let values = pairs.iter().map(|(_, value)| value);
    let mut labels: Object = match r_type {
        RType::String => values.map(Value::as_str).collect::<StringVector>().into(),
        RType::Real => values.map(|value| value.as_f64().unwrap_or(NA_REAL)).collect::<RealVector>().into(),
        RType::Integer => {
            values.map(|value| value.as_f64().map_or(NA_INTEGER, |v| v as i32)).collect::<IntegerVector>().into()
        }
        _ => return None,
    };
    labels.attributes_mut()?.set("names", StringVector::from_values(pairs.iter().map(|(name, _)| name)));
    Some(labels)
}

/// The nanotime package's classes are S4.
pub(super) fn nano(class: &str) -> Attributes {
    let mut attributes = Attributes::default();
    attributes.set("class", StringVector::from_values([class]).with_attribute("package", text(&["nanotime"])));
    attributes.set(".S3Class", text(&["integer64"]));
    attributes
}

/// R knows zones by name, and not the fixed offsets that Arrow also allows.
pub(super) fn zone_name(zone: Option<&str>, column: &str) -> String {
    let Some(zone) = zone else { return String::new() };
    if zone.parse::<Tz>().is_ok() {
        return zone.into();
    }
    let hours = zone.replace(':', "").parse::<i32>().ok().filter(|offset| zone.len() > 3 && offset % 100 == 0);
    match hours.map(|offset| offset / 100) {
        Some(0) => "UTC".into(),
        Some(hours @ -12..=14) => format!("Etc/GMT{:+}", -hours),
        _ => {
            log::warn!("column {column:?}: R has no zone {zone:?}, so the same instants are written in UTC");
            "UTC".into()
        }
    }
}
