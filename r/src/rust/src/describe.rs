//! What a part of a table is made of, from its attributes alone.

use qdata::{Attributes, ColumnSource, ErrorKind, Object, RType, Value};
use savvy::{IntegerSexp, Sexp, savvy};

use crate::build::{build, is_s4};
use crate::conditions::{Result, entry};
use crate::sexp::Held;
use crate::table::table_of;
use crate::worker::run;

const SHAPES: [&[u8]; 5] = [b"names", b"dim", b"dimnames", b"tsp", b"row.names"];
/// These never have a value for each row, even in a table of as many rows as they have values.
const NEVER_BY_ROW: [&[u8]; 9] = [
    b"class",
    b"levels",
    b"labels",
    b"tzone",
    b"units",
    b"na_values",
    b"na_range",
    b"comment",
    b"ptype",
];
/// A list of any other class may keep its rows in its own way, as a POSIXlt does.
const PLAIN_LISTS: [&[u8]; 5] = [b"AsIs", b"list", b"vctrs_list_of", b"vctrs_vctr", b"blob"];

/// The attributes of a column, if any of its rows can be taken with them as they are. Any other column
/// is read whole, and R takes its rows.
pub fn simple_attributes(column: &Value, rows: usize) -> qdata::Result<Option<Attributes>> {
    let is_by_row = |(name, value): (&[u8], Value)| {
        SHAPES.contains(&name) || (rows > 1 && value.len() == rows && !NEVER_BY_ROW.contains(&name))
    };
    if matches!(column.r_type(), RType::Null | RType::Other)
        || column.len() != rows
        || column.attributes().any(is_by_row)
    {
        return Ok(None);
    }
    let mut attributes = Attributes::default();
    for (name, value) in column.attributes() {
        match value.to_object() {
            // It fails only the reads that want this column.
            Err(error) if error.kind() == ErrorKind::Unsupported => return Ok(None),
            value => attributes.set(name, value?),
        }
    }
    let is_plain = match attributes.get("class") {
        Some(Object::String(classes)) if column.r_type() == RType::List => classes
            .iter()
            .all(|class| PLAIN_LISTS.contains(&class.view())),
        _ => true,
    };
    Ok((is_plain && !is_s4(&attributes)).then_some(attributes))
}

/// R's positions count from 1.
pub fn positions(numbers: &IntegerSexp) -> Vec<usize> {
    numbers
        .iter()
        .map(|&number| (number as usize).wrapping_sub(1))
        .collect()
}

fn empty(r_type: RType) -> Object {
    match r_type {
        RType::Logical => Object::Logical(Vec::new().into()),
        RType::Integer => Object::Integer(Vec::new().into()),
        RType::Real => Object::Real(Vec::new().into()),
        RType::Complex => Object::Complex(Vec::new().into()),
        RType::Raw => Object::Raw(Vec::new().into()),
        RType::String => qdata::StringVector::from_values([""; 0]).into(),
        _ => Object::List(Vec::new().into()),
    }
}

fn describe(source: ColumnSource, rows: usize) -> qdata::Result<(&'static str, Object)> {
    let column = match source {
        ColumnSource::Stored(column) => column,
        ColumnSource::Missing => return Ok(("missing", Object::Null)),
        _ => return Ok(("derived", Object::Null)),
    };
    let (mut prototype, attributes) = (empty(column.r_type()), simple_attributes(&column, rows)?);
    let kind = if attributes.is_some() {
        "simple"
    } else {
        "whole"
    };
    if let Some((own, attributes)) = prototype.attributes_mut().zip(attributes) {
        *own = attributes;
    }
    Ok((kind, prototype))
}

/// The file's `format` and, for each column, its `kind` and a `prototype` without rows. Only that of a simple
/// column has its attributes.
#[savvy]
fn describe_columns(
    handle: Sexp,
    part: i32,
    columns: IntegerSexp,
    progress: Sexp,
) -> savvy::Result<Sexp> {
    entry(|| {
        let (table, part, columns) = (
            table_of(handle)?,
            (part as usize).wrapping_sub(1),
            positions(&columns),
        );
        let (described, format) = run(&progress, move || {
            let (opened, rows) = (table.part(part)?, table.part_rows()[part].len());
            let described = columns
                .iter()
                .map(|&column| describe(opened.column(column), rows));
            Ok((
                described.collect::<qdata::Result<Vec<_>>>()?,
                opened.format(),
            ))
        })?;
        Held::named_list(&["format", "kind", "prototype"], |name| match name {
            "format" => Held::texts(&[format.to_string()]),
            "kind" => Held::texts(&Vec::from_iter(described.iter().map(|(kind, _)| kind))),
            _ => Held::list(described.len(), |position| build(&described[position].1)),
        })
    })
}

enum Attribute {
    Value(Object),
    Pointer,
    Code,
}

fn read_attribute(value: &Value) -> qdata::Result<Attribute> {
    match value.to_object() {
        Ok(object) => Ok(Attribute::Value(object)),
        Err(_) if value.type_name() == "externalptr" => Ok(Attribute::Pointer),
        Err(error) if error.kind() == ErrorKind::Unsupported => Ok(Attribute::Code),
        Err(error) => Err(error),
    }
}

fn build_attribute(attribute: &Attribute) -> Result<Held> {
    match attribute {
        Attribute::Value(object) => build(object),
        Attribute::Pointer => Held::null_pointer(),
        Attribute::Code => Ok(Held::null()),
    }
}

/// The data frame's own attributes as a named list, with `NULL` for one that holds code. It is `NULL`
/// itself if the part is no data frame.
#[savvy]
fn frame_attributes(handle: Sexp, part: i32, progress: Sexp) -> savvy::Result<Sexp> {
    entry(|| {
        let table = table_of(handle)?;
        let attributes = run(&progress, move || {
            let part = table.part((part as usize).wrapping_sub(1))?;
            let read = |(name, value): (&[u8], Value)| Ok((name.to_vec(), read_attribute(&value)?));
            part.frame()
                .map(|frame| {
                    frame
                        .attributes()
                        .map(read)
                        .collect::<qdata::Result<Vec<_>>>()
                })
                .transpose()
        })?;
        let Some(attributes) = attributes else {
            return Ok(Held::null());
        };
        let list = Held::list(attributes.len(), |position| {
            build_attribute(&attributes[position].1)
        })?;
        list.set_attribute(
            b"names",
            &Held::strings(attributes.iter().map(|(name, _)| Some(&name[..])))?,
        )?;
        Ok(list)
    })
}
