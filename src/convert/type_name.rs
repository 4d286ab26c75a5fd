//! A column's type, as it is shown to people.

use arrow_schema::DataType::{Dictionary, FixedSizeList, List, Struct};
use arrow_schema::Field;

use super::metadata::is_json;

/// Arrow's name for a column's type, without the metadata of nested fields, as `qdata schema` and
/// `SUMMARIZE` show it.
pub fn type_name(field: &Field) -> String {
    match field.data_type() {
        List(item) => format!("List({})", type_name(item)),
        FixedSizeList(item, size) => format!("FixedSizeList({size} x {})", type_name(item)),
        Struct(parts) => {
            let parts: Vec<_> = parts
                .iter()
                .map(|part| format!("{}: {}", part.name(), type_name(part)))
                .collect();
            format!("Struct({})", parts.join(", "))
        }
        ordered @ Dictionary(..) if field.dict_is_ordered() == Some(true) => {
            format!("{ordered}, ordered")
        }
        text if is_json(field) => format!("{text}, JSON"),
        bytes if field.extension_type_name() == Some("geoarrow.wkb") => format!("{bytes}, WKB"),
        other => other.to_string(),
    }
}
