//! Builds the owned model from a tree.

use std::collections::BTreeSet;

use bytemuck::Pod;

use super::owned::Object;
use super::strings::StringVector;
use super::vector::{Attributes, Vector};
use crate::model::r_type::RType;
use crate::model::tree::Node;
use crate::model::values::Cursor;
use crate::util::memory::reserve;
use crate::{Error, Result};

/// The types of the parts of an object that `build` leaves out.
pub(crate) fn unstorable_types(node: Node<'_>) -> BTreeSet<&str> {
    fn collect<'t>(node: Node<'t>, found: &mut BTreeSet<&'t str>) {
        if node.r_type() == RType::Other {
            found.insert(node.type_name());
            return;
        }
        // data.table's pointer to itself means nothing once it is saved.
        let attributes = node
            .attributes()
            .filter(|(name, _)| *name != b".internal.selfref");
        for part in attributes.map(|(_, value)| value).chain(node.elements()) {
            collect(part, found);
        }
    }
    let mut found = BTreeSet::new();
    collect(node, &mut found);
    found
}

/// As `build`, but it fails where that would leave something out.
pub(crate) fn build_exactly(node: Node<'_>, cursor: &mut Cursor) -> Result<Object> {
    match unstorable_types(node).first() {
        None => build(node, cursor),
        Some(lost) => Err(Error::unsupported(format_args!(
            "it holds an object of type {lost}, which only R can rebuild"
        ))),
    }
}

/// As R's `qd_save()` does, this makes NULL of a function or the like, and drops an attribute of
/// such a type.
pub(crate) fn build(node: Node<'_>, cursor: &mut Cursor) -> Result<Object> {
    if node.r_type() == RType::Other {
        return Ok(Object::Null);
    }
    let mut attributes = Attributes::default();
    for (name, value) in node.attributes() {
        let built = build(value, cursor)?;
        if value.r_type() != RType::Other {
            attributes.0.push((name.into(), built));
        }
    }
    let mut object = match node.r_type() {
        RType::List => {
            let mut values = Vec::with_capacity(node.len());
            for element in node.elements() {
                values.push(build(element, cursor)?);
            }
            Object::List(values.into())
        }
        _ => atomic(node, cursor)?,
    };
    if let Some(own) = object.attributes_mut() {
        *own = attributes;
    }
    Ok(object)
}

fn atomic(node: Node<'_>, cursor: &mut Cursor) -> Result<Object> {
    Ok(match node.r_type() {
        RType::Logical => Object::Logical(numbers(node, cursor)?),
        RType::Integer => Object::Integer(numbers(node, cursor)?),
        RType::Real => Object::Real(numbers(node, cursor)?),
        RType::Complex => Object::Complex(numbers(node, cursor)?),
        RType::Raw => Object::Raw(numbers(node, cursor)?),
        RType::String => StringVector::of(cursor.byte_strings(node, 0..node.len())?).into(),
        _ => Object::Null,
    })
}

/// Grows with the data that has been read, not with the length that the file claims.
fn numbers<T: Pod>(vector: Node<'_>, cursor: &mut Cursor) -> Result<Vector<T>> {
    const STEP: usize = 1 << 13;
    cursor.check_buildable(vector)?;
    let mut values: Vec<T> = Vec::new();
    for start in (0..vector.len()).step_by(STEP) {
        let end = vector.len().min(start + STEP);
        let bytes = cursor.numbers(vector, start..end)?;
        reserve(&mut values, end - start)?;
        values.resize(end, T::zeroed());
        bytemuck::cast_slice_mut(&mut values[start..]).copy_from_slice(&bytes);
    }
    values.shrink_to_fit();
    Ok(values.into())
}
