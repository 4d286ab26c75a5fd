//! GeoParquet's description of the geometry columns.

use arrow_schema::{Field, Schema};
use serde_json::{Map, Value, json};

use super::projjson;
use crate::convert::classes::{crs_of, is_wkb};
use crate::util::scope::warn_once;
use crate::{Warning, WarningKind};

pub(super) const KEY: &str = "geo";

/// Puts the description in the schema's metadata.
pub(super) fn describe(schema: &mut Schema) {
    // Another program's description holds for the columns that are still there, but for their extent.
    let earlier = schema
        .metadata
        .remove(KEY)
        .and_then(|json| json.parse::<Value>().ok())
        .unwrap_or_default();
    let column = |field: &Field| match earlier["columns"][field.name()].as_object() {
        _ if is_wkb(field) => {
            Some(json!({"encoding": "WKB", "geometry_types": [], "crs": crs(field)}))
        }
        described => {
            let mut kept = described?.clone();
            kept.retain(|key, _| key != "bbox" && key != "covering");
            Some(kept.into())
        }
    };
    let columns = Vec::from_iter(
        schema
            .fields()
            .iter()
            .filter_map(|field| Some((field.name().clone(), column(field)?))),
    );
    if let Some((primary, _)) = columns.first().cloned() {
        let description = json!({"version": "1.1.0", "primary_column": primary, "columns": Map::from_iter(columns)});
        schema.metadata.insert(KEY.into(), description.to_string());
    }
}

/// PROJJSON, or null for a CRS that is not known.
fn crs(field: &Field) -> Value {
    let Value::String(definition) = crs_of(field) else {
        return crs_of(field);
    };
    projjson::from_definition(&definition).unwrap_or_else(|| {
        let message = format!(
            "column {:?}: GeoParquet needs a CRS in WKT 2, so other programs will see none; in R, st_set_crs() on a new st_crs() gives it one",
            field.name()
        );
        warn_once(Warning::new(WarningKind::LeftOut, message));
        Value::Null
    })
}
