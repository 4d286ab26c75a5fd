//! Classes and labels in the places where R's arrow package keeps them.
//!
//! Those are the schema's entry `r`, which is a list in R's ASCII serialization, and for a vctrs class an
//! extension type that holds an empty vector of it. Both ways go through such an empty vector, so the
//! classes' own readers and writers decide what its attributes mean.

use std::io::Read;
use std::sync::Arc;

use arrow_schema::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};

use crate::convert::metadata::{self, CLASS, LEVELS};
use crate::formats::to_ascii;
use crate::model::NA_INTEGER;
use crate::model::object::{IntegerVector, ListVector, Object, RawVector, StringVector};
use crate::read::{ReadOptions, Table};
use crate::util::scope::warn_once;
use crate::write::{FrameWriter, WriteFormat, WriteOptions, to_bytes};
use crate::{Result, Warning, WarningKind};

pub(super) const KEY: &str = "r";
const VCTRS: &str = "arrow.r.vctrs";
/// What R's arrow has compressed may be anything, so no more of it than this is unpacked.
const MAX_UNPACKED: u64 = 64 << 20;

fn uncompressed() -> WriteOptions {
    WriteOptions::new()
        .with_format(WriteFormat::Rds)
        .with_gzip(false)
}

/// The column as an R vector without rows. `None` if it is not atomic in R.
fn empty_vector(field: &Field) -> Option<Object> {
    let writer = FrameWriter::new(Schema::new(vec![field.clone()]).into(), &uncompressed()).ok()?;
    let frame = Object::read(writer.into_bytes().ok()?, &ReadOptions::new()).ok()?;
    let column = frame.get::<ListVector>().ok()?.first()?;
    column.r_type().is_atomic().then(|| column.clone())
}

fn has_r_metadata(field: &Field) -> bool {
    field.metadata().keys().any(|key| key.starts_with("r."))
}

fn named_list<N: AsRef<[u8]>>(members: impl IntoIterator<Item = (N, Object)>) -> Object {
    let (names, values): (Vec<N>, Vec<Object>) = members.into_iter().unzip();
    ListVector::from(values)
        .with_attribute("names", StringVector::from_values(names))
        .into()
}

fn members(list: &Object) -> impl Iterator<Item = (&[u8], &Object)> {
    let names = list
        .attributes()
        .get("names")
        .and_then(|names| names.get::<StringVector>().ok());
    let values = list
        .get::<ListVector>()
        .into_iter()
        .flat_map(|values| values.iter());
    names
        .into_iter()
        .flat_map(StringVector::iter)
        .map(|name| name.view())
        .zip(values)
}

fn member<'a>(list: &'a Object, name: &str) -> Option<&'a Object> {
    members(list).find_map(|(own, value)| (own == name.as_bytes()).then_some(value))
}

/// Replaces the schema's entry with one that is true of its fields.
pub(super) fn describe(schema: &mut Schema) -> Result<()> {
    schema.metadata.remove(KEY);
    if let Some(columns) = columns_entry(schema.fields()) {
        schema
            .metadata
            .insert(KEY.into(), to_ascii(&named_list([("columns", columns)]))?);
    }
    Ok(())
}

fn columns_entry(fields: &Fields) -> Option<Object> {
    let entry = |field: &FieldRef| {
        let (attributes, columns) = match field.data_type() {
            DataType::Struct(inner) => (frame_attributes(field), columns_entry(inner)),
            DataType::List(_) | DataType::LargeList(_) => (list_attributes(field), None),
            _ => (attributes_entry(field), None),
        };
        (attributes.is_some() || columns.is_some()).then(|| {
            named_list([
                ("attributes", attributes.unwrap_or(Object::Null)),
                ("columns", columns.unwrap_or(Object::Null)),
            ])
        })
    };
    let entries = Vec::from_iter(
        fields
            .iter()
            .map(|field| (field.name(), entry(field).unwrap_or(Object::Null))),
    );
    entries
        .iter()
        .any(|(_, entry)| !matches!(entry, Object::Null))
        .then(|| named_list(entries))
}

fn class_entry(class: Vec<String>) -> (&'static str, Object) {
    ("class", StringVector::from_values(class).into())
}

/// R's arrow would make a tibble of a plain data frame.
fn frame_attributes(field: &Field) -> Option<Object> {
    let class = metadata::strings(field, CLASS).filter(|class| class == &["data.frame"])?;
    Some(named_list([class_entry(class)]))
}

/// R's arrow gives every list a class of its own, and a `ptype`. An attribute that is NULL removes one.
fn list_attributes(field: &Field) -> Option<Object> {
    let class = match metadata::strings(field, CLASS) {
        None => ("class", Object::Null),
        Some(class) if class == ["AsIs"] => class_entry(class),
        Some(class) if class == ["vctrs_list_of", "vctrs_vctr", "list"] => {
            return Some(named_list([class_entry(class)]));
        }
        // Any other class may need attributes that are not in the file.
        Some(_) => return None,
    };
    Some(named_list([class, ("ptype", Object::Null)]))
}

/// The attributes that R's arrow does not derive from the type, and that fit the vector that it makes.
fn attributes_entry(field: &Field) -> Option<Object> {
    let has_offset = matches!(field.data_type(), DataType::Timestamp(_, Some(zone)) if zone.starts_with(['+', '-']));
    let mut vector =
        empty_vector(Some(field).filter(|field| has_offset || has_r_metadata(field))?)?;
    let is_s4 = vector
        .attributes()
        .get("class")
        .is_some_and(|class| !class.attributes().is_empty());
    let derived: &[&str] = match field.data_type() {
        DataType::Dictionary(..) => &["levels"],
        DataType::Timestamp(..) if has_offset => &["class"],
        DataType::Timestamp(..) => &["class", "tzone"],
        // It reads any duration as seconds.
        DataType::Duration(_) if metadata::has_class(field, "hms") => &["units"],
        DataType::Duration(_) => &["class", "units"],
        DataType::Date32 if !field.metadata().contains_key(metadata::TYPE) => &[],
        DataType::Boolean
        | DataType::Int32
        | DataType::Float64
        | DataType::Utf8
        | DataType::LargeUtf8
            if !is_s4 =>
        {
            &[]
        }
        // Its vector may have another storage type than the class needs.
        _ => &["class", "units"],
    };
    let attributes = vector.attributes_mut()?;
    for name in derived {
        attributes.remove(name);
    }
    let kept = attributes.iter().map(|(name, value)| (name, value.clone()));
    (!attributes.is_empty()).then(|| named_list(kept))
}

fn unserialize(text: &str) -> Option<Object> {
    let read = |bytes: Vec<u8>| Object::read(bytes, &ReadOptions::new()).ok();
    let object = read(text.into())?;
    // A long one is a raw vector of the same, compressed.
    let Ok(compressed) = object.get::<RawVector>() else {
        return Some(object);
    };
    let mut unpacked = Vec::new();
    flate2::read::ZlibDecoder::new(&compressed[..])
        .take(MAX_UNPACKED)
        .read_to_end(&mut unpacked)
        .ok()?;
    read(unpacked)
}

/// The schema with what R's arrow left in it as field metadata of ours.
pub(crate) fn with_r_classes(schema: SchemaRef) -> SchemaRef {
    let is_vctrs = |field: &FieldRef| field.extension_type_name() == Some(VCTRS);
    if !schema.metadata().contains_key(KEY) && !schema.fields().iter().any(is_vctrs) {
        return schema;
    }
    let mut rest = schema.metadata().clone();
    let entry = rest
        .remove(KEY)
        .map_or(Some(Object::Null), |text| unserialize(&text));
    if entry.is_none() {
        let message = "the attributes that R's arrow left in a file are damaged, so its columns are read without them";
        warn_once(Warning::new(WarningKind::LeftOut, message));
    }
    let columns = entry.as_ref().and_then(|entry| member(entry, "columns"));
    let restore = |field: &FieldRef| match has_r_metadata(field) {
        true => Arc::clone(field),
        false => restored(
            field,
            columns.and_then(|columns| member(columns, field.name())),
        )
        .map_or_else(|| Arc::clone(field), Arc::new),
    };
    Arc::new(Schema::new_with_metadata(
        Fields::from_iter(schema.fields().iter().map(restore)),
        rest,
    ))
}

fn restored(field: &Field, entry: Option<&Object>) -> Option<Field> {
    let mut field = field.clone();
    let listed = entry.and_then(|entry| member(entry, "attributes"));
    let mut vector = if field.extension_type_name() == Some(VCTRS) {
        let vector = unserialize(field.extension_type_metadata()?)
            .filter(|vector| vector.r_type().is_atomic() && vector.is_empty())?;
        metadata::remove_extension(&mut field);
        vector
    } else {
        listed.and_then(|_| empty_vector(&field))?
    };
    for (name, value) in listed.into_iter().flat_map(members) {
        vector.attributes_mut()?.set(name, value.clone());
    }
    // These describe the rows, of which the vector has none.
    for name in ["names", "dim", "dimnames", "tsp"] {
        vector.attributes_mut()?.remove(name);
    }
    let mut frame = named_list([("column", vector)]);
    let attributes = frame.attributes_mut()?;
    attributes.set("class", StringVector::from_values(["data.frame"]));
    attributes.set("row.names", IntegerVector::from(vec![NA_INTEGER, 0]));
    let schema = Table::open(to_bytes(&frame, &uncompressed()).ok()?, &ReadOptions::new())
        .ok()?
        .schema();
    // The levels are in the file's dictionary.
    let learned = schema
        .fields()
        .first()?
        .metadata()
        .clone()
        .into_iter()
        .filter(|(key, _)| key != LEVELS);
    field.metadata_mut().extend(learned);
    Some(field)
}
