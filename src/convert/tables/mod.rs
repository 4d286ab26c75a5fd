//! An object as a table: a data frame as it is, and anything else in long form.

use std::collections::{HashMap, HashSet};

use super::column::Context;
use super::{Column, Settings};
use crate::model::{Class, Cursor, Node, frames_within};
use crate::{Error, RType, ReadOptions, Result};

pub(crate) struct TablePlan {
    pub columns: Vec<Column>,
    pub rows: usize,
}

impl TablePlan {
    pub fn new(node: Node<'_>, options: &ReadOptions, cursor: &mut Cursor) -> Result<Self> {
        let settings = options.settings()?;
        let class = node.classify(cursor)?;
        match class {
            Class::Frame => return Self::of_frame(node, options.row_names.as_deref(), settings, cursor),
            Class::Null | Class::Other => return Err(not_a_table(node, cursor)?),
            Class::List => {
                if let Some(paths) = frames_within(node, &options.object, settings.charset, cursor)? {
                    let message = format!("this list holds data frames; choose one with the `object` option: {paths}");
                    return Err(Error::invalid(message));
                }
            }
            _ => {}
        }
        // The `names` of a POSIXlt or a record are those of its fields.
        let is_vector = matches!(class, Class::Flat(_) | Class::List);
        let dim = if is_vector { node.dim(cursor)? } else { None };
        let (rows, mut columns, value_name) = match (dim, node.names().filter(|_| is_vector)) {
            (Some(dim), _) => {
                let (axes, value_name) = axes(node, &dim, settings, cursor)?;
                (node.len(), axes, value_name)
            }
            (None, Some(names)) => {
                (node.len(), vec![Column::of_elements("names", names, settings, true, cursor)?], "value".into())
            }
            (None, None) => (node.rows(cursor)?, Vec::new(), "value".into()),
        };
        columns.push(Column::of_elements(&value_name, node, settings, true, cursor)?);
        Ok(Self { columns, rows })
    }

    fn of_frame(frame: Node<'_>, row_names: Option<&str>, settings: Settings, cursor: &mut Cursor) -> Result<Self> {
        let rows = frame.rows(cursor)?;
        let mut columns =
            Column::of_frame(frame, rows, Context { settings, factors_as_labels: false, nesting: 0 }, cursor)?;
        if let (Some(name), Some(labels)) = (row_names, frame.text_attribute("row.names")) {
            if columns.iter().any(|column| column.field.name() == name) {
                return Err(Error::invalid(format_args!(
                    "a column is named {name:?} already; give `row_names` another name"
                )));
            }
            if labels.len() != rows {
                return Err(Error::conversion(format_args!("there are {} row names for {rows} rows", labels.len())));
            }
            columns.insert(0, Column::of_elements(name, labels, settings, true, cursor)?);
        }
        Ok(Self { columns, rows })
    }
}

/// A column for each axis, and the name that is left for the values.
fn axes(array: Node<'_>, dim: &[usize], settings: Settings, cursor: &mut Cursor) -> Result<(Vec<Column>, String)> {
    let dimnames = array.attribute("dimnames").filter(|labels| labels.elements().len() == dim.len());
    let mut names =
        names_or(dimnames.and_then(Node::names), dim.len(), settings, cursor, |axis| format!("__DIM_{axis}__"))?;
    names.push("value".into());
    let mut names = make_unique(names);
    let mut stride: usize = 1;
    let mut columns = Vec::new();
    for (axis, &extent) in dim.iter().enumerate() {
        let labels = dimnames.map(|dimnames| dimnames.element(axis));
        let labels = labels.filter(|labels| labels.r_type() == RType::String && labels.len() == extent);
        columns.push(Column::axis(&names[axis], labels, stride, extent, settings));
        stride = stride.saturating_mul(extent);
    }
    Ok((columns, names.swap_remove(dim.len())))
}

fn not_a_table(node: Node<'_>, cursor: &mut Cursor) -> Result<Error> {
    let classes = node.classes(cursor)?;
    let class = if classes.is_empty() { String::new() } else { format!(" and class {}", classes.join(", ")) };
    let slots = node.attributes().map(|(name, _)| format!("@{}", String::from_utf8_lossy(name)));
    let mut parts: Vec<String> = slots.filter(|slot| slot != "@class").collect();
    parts.extend(cursor.labels(node.contents().and_then(Node::names))?);
    parts.truncate(20);
    let remedy = match parts.is_empty() {
        true => String::new(),
        false => format!("; the `object` option reaches its parts: {}", parts.join(", ")),
    };
    Ok(Error::unsupported(format_args!("an object of type {}{class} is not a table{remedy}", node.type_name())))
}

/// A data frame's column names, filled in and made unique.
pub(crate) fn column_names(
    names: Option<Node<'_>>,
    count: usize,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<Vec<String>> {
    names_or(names, count, settings, cursor, |position| format!("V{}", position + 1)).map(make_unique)
}

fn names_or(
    names: Option<Node<'_>>,
    count: usize,
    settings: Settings,
    cursor: &mut Cursor,
    fallback: impl Fn(usize) -> String,
) -> Result<Vec<String>> {
    let Some(names) = names else { return Ok((0..count).map(fallback).collect()) };
    let decode = |(position, name): (usize, Option<&[u8]>)| match name {
        None | Some([]) => Ok(fallback(position)),
        Some(name) => {
            settings.charset.decode(name).map(Into::into).map_err(|e| e.at_row(position).row_as("the name of column"))
        }
    };
    cursor.byte_strings(names, 0..count)?.iter().enumerate().map(decode).collect()
}

/// Gives each repeat the first suffix that no other name has, even a later one.
fn make_unique(names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    if taken.len() == names.len() {
        return names;
    }
    let mut last_suffix: HashMap<String, usize> = HashMap::new();
    let rename = |name: String| {
        let suffix = last_suffix.entry(name.clone()).and_modify(|suffix| *suffix += 1).or_insert(1);
        while *suffix > 1 {
            let candidate = format!("{name}_{suffix}");
            if taken.insert(candidate.clone()) {
                return candidate;
            }
            *suffix += 1;
        }
        name
    };
    names.into_iter().map(rename).collect()
}
