//! A CRS as PROJJSON, which GeoParquet requires, from the WKT 2 that sf and sp keep.

use serde_json::{Value, json};

use super::wkt::Node;

const UNITS: [&str; 5] = ["ANGLEUNIT", "LENGTHUNIT", "SCALEUNIT", "TIMEUNIT", "UNIT"];
const WGS_84: &str = r#"GEOGCRS["WGS 84", DATUM["World Geodetic System 1984", ELLIPSOID["WGS 84", 6378137, 298.257223563]], ID["EPSG", 4326]]"#;

/// `None` if it cannot be translated without PROJ's database.
pub(super) fn from_definition(definition: &str) -> Option<Value> {
    crs(&Node::parse(if is_wgs_84(definition) {
        WGS_84
    } else {
        definition
    })?)
}

/// Older files have only a code or a PROJ string, and most of them have this one.
fn is_wgs_84(definition: &str) -> bool {
    let implied = ["+ellps=WGS84", "+no_defs", "+towgs84=0,0,0", "+type=crs"];
    let mut terms = Vec::from_iter(
        definition
            .split_whitespace()
            .filter(|term| !implied.contains(term)),
    );
    terms.sort_unstable();
    matches!(
        terms[..],
        ["EPSG:4326"] | ["+init=epsg:4326", ..] | ["+datum=WGS84", "+proj=longlat"]
    )
}

/// An object with the node's name and identifier, and those of these members that are not null.
fn object(node: &Node, mut members: Value) -> Value {
    members["name"] = node.value(0);
    members["id"] = node
        .child(&["ID"])
        .map(|id| json!({"authority": id.value(0), "code": id.value(1)}))
        .into();
    if let Some(members) = members.as_object_mut() {
        members.retain(|_, value| !value.is_null());
    }
    members
}

fn crs(node: &Node) -> Option<Value> {
    let inner = |keyword: &str| crs(node.child(&[keyword])?.children.first()?);
    let members = match node.keyword.as_str() {
        "GEOGCRS" | "GEODCRS" | "BASEGEOGCRS" | "BASEGEODCRS" => geodetic(node)?,
        "PROJCRS" => json!({
            "type": "ProjectedCRS",
            "base_crs": crs(node.child(&["BASEGEOGCRS", "BASEGEODCRS"])?)?,
            "conversion": operation(node.child(&["CONVERSION"])?)?,
            "coordinate_system": coordinate_system(node)?,
        }),
        "VERTCRS" => json!({
            "type": "VerticalCRS",
            "datum": object(node.child(&["VDATUM"])?, json!({"type": "VerticalReferenceFrame"})),
            "coordinate_system": coordinate_system(node)?,
        }),
        "COMPOUNDCRS" => {
            let parts = node
                .children
                .iter()
                .filter(|part| part.keyword.ends_with("CRS"));
            json!({"type": "CompoundCRS", "components": parts.map(crs).collect::<Option<Vec<_>>>()?})
        }
        "BOUNDCRS" => json!({
            "type": "BoundCRS",
            "source_crs": inner("SOURCECRS")?,
            "target_crs": inner("TARGETCRS")?,
            "transformation": operation(node.child(&["ABRIDGEDTRANSFORMATION"])?)?,
        }),
        _ => return None,
    };
    Some(object(node, members))
}

fn geodetic(node: &Node) -> Option<Value> {
    // Such as a rotated pole, which would silently be another CRS without it.
    if node.child(&["DERIVINGCONVERSION"]).is_some() {
        return None;
    }
    let datum = node.child(&["DATUM", "ENSEMBLE"])?;
    let shape = datum.child(&["ELLIPSOID"])?;
    let ellipsoid = match shape.value(2).as_f64()? {
        0.0 => json!({"radius": measure(shape)}),
        flattening => json!({"semi_major_axis": measure(shape), "inverse_flattening": flattening}),
    };
    let ellipsoid = object(shape, ellipsoid);
    // The base of a projection leaves out its axes.
    let usual_axes = || {
        let unit = node.child(&UNITS).map_or(json!("degree"), unit);
        let axis = |name, short, direction| json!({"name": name, "abbreviation": short, "direction": direction, "unit": unit});
        json!({"subtype": "ellipsoidal", "axis": [axis("Latitude", "lat", "north"), axis("Longitude", "lon", "east")]})
    };
    let axes = coordinate_system(node).unwrap_or_else(usual_axes);
    let kind = if axes["subtype"] == "ellipsoidal" {
        "GeographicCRS"
    } else {
        "GeodeticCRS"
    };
    let mut members = json!({"type": kind, "coordinate_system": axes});
    if let Some(accuracy) = datum.child(&["ENSEMBLEACCURACY"]) {
        let all = Vec::from_iter(
            datum
                .all(&["MEMBER"])
                .map(|member| json!({"name": member.value(0)})),
        );
        members["datum_ensemble"] = object(
            datum,
            json!({"members": all, "ellipsoid": ellipsoid, "accuracy": accuracy.value(0).to_string()}),
        );
        return Some(members);
    }
    let meridian = node
        .child(&["PRIMEM"])
        .map(|meridian| object(meridian, json!({"longitude": measure(meridian)})));
    let epoch = node
        .child(&["DYNAMIC"])
        .and_then(|dynamic| dynamic.child(&["FRAMEEPOCH"]))
        .map(|epoch| epoch.value(0));
    let kind = if epoch.is_some() {
        "DynamicGeodeticReferenceFrame"
    } else {
        "GeodeticReferenceFrame"
    };
    members["datum"] = object(
        datum,
        json!({"type": kind, "frame_reference_epoch": epoch, "ellipsoid": ellipsoid, "prime_meridian": meridian}),
    );
    Some(members)
}

fn unit(node: &Node) -> Value {
    let kind = match node.keyword.as_str() {
        _ if matches!(node.value(0).as_str(), Some("degree" | "metre" | "unity")) => {
            return node.value(0);
        }
        "ANGLEUNIT" => "AngularUnit",
        "LENGTHUNIT" => "LinearUnit",
        "SCALEUNIT" => "ScaleUnit",
        "TIMEUNIT" => "TimeUnit",
        _ => "Unit",
    };
    object(
        node,
        json!({"type": kind, "conversion_factor": node.value(1)}),
    )
}

/// The number after a node's name, with its unit.
fn measure(node: &Node) -> Value {
    match node.child(&UNITS).map(unit) {
        Some(unit) if !unit.is_string() => json!({"value": node.value(1), "unit": unit}),
        _ => node.value(1),
    }
}

fn coordinate_system(crs: &Node) -> Option<Value> {
    let axis = |axis: &Node| {
        // As in "geodetic latitude (Lat)", where either part may be missing.
        let label = axis.value(0);
        let label = label.as_str()?;
        let (name, short) = label
            .strip_suffix(')')
            .and_then(|label| label.rsplit_once('('))
            .unwrap_or((label, ""));
        let unit = unit(axis.child(&UNITS).or(crs.child(&UNITS))?);
        let mut members = json!({"name": name.trim(), "abbreviation": short, "direction": axis.value(1), "unit": unit});
        if let Some(meridian) = axis.child(&["MERIDIAN"]) {
            members["meridian"] = json!({"longitude": meridian.value(0)});
        }
        Some(members)
    };
    let axes = crs.all(&["AXIS"]).map(axis).collect::<Option<Vec<_>>>()?;
    Some(json!({"subtype": crs.child(&["CS"])?.value(0), "axis": axes}))
}

fn operation(node: &Node) -> Option<Value> {
    let parameter = |parameter: &Node| {
        let (value, unit) = match parameter.child(&UNITS) {
            Some(own) => (parameter.value(1), unit(own)),
            None if parameter.keyword == "PARAMETERFILE" => (parameter.value(1), Value::Null),
            None => abridged(parameter)?,
        };
        Some(object(parameter, json!({"value": value, "unit": unit})))
    };
    let parameters = node
        .all(&["PARAMETER", "PARAMETERFILE"])
        .map(parameter)
        .collect::<Option<Vec<_>>>()?;
    Some(object(
        node,
        json!({"method": object(node.child(&["METHOD"])?, json!({})), "parameters": parameters}),
    ))
}

/// The value and unit of a parameter of a datum shift, whose units are implied.
fn abridged(parameter: &Node) -> Option<(Value, Value)> {
    let (name, value) = (parameter.value(0), parameter.value(1).as_f64()?);
    let other = |kind: &str, name: &str, factor: f64| json!({"type": kind, "name": name, "conversion_factor": factor});
    Some(match name.as_str()? {
        name if name.ends_with("translation") => (value.into(), "metre".into()),
        name if name.ends_with("rotation") => (
            value.into(),
            other("AngularUnit", "arc-second", (1.0f64 / 3600.0).to_radians()),
        ),
        "Scale difference" => (
            ((value - 1.0) * 1e6).into(),
            other("ScaleUnit", "parts per million", 1e-6),
        ),
        _ => return None,
    })
}
