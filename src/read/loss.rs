//! Refuses a copy that would lose data for good.

use super::open_file::OpenFile;
use crate::convert::TablePlan;
use crate::formats::UNKNOWN_ALTREP;
use crate::model::object::unstorable_types;
use crate::model::{Cursor, Kind, Node, RType};
use crate::storage::Address;
use crate::{Error, Result};

/// Attributes of a data frame that a table stands for, or that are only a cache of data.table's.
const REBUILT: [&str; 6] = [
    "names",
    "class",
    "row.names",
    ".internal.selfref",
    "sorted",
    "index",
];

/// For a copy of an object, which keeps all but code and the like.
pub(super) fn check_object(opened: &OpenFile, object: Node<'_>, target: &Address) -> Result<()> {
    let (root, cursor) = (opened.reader.root(), &mut opened.lookups()?);
    let is_workspace = opened.reader.is_workspace() && object.id == root.id;
    let wholes: Vec<Node<'_>> = if is_workspace {
        object.elements().collect()
    } else {
        vec![object]
    };
    if let Some(&first) = wholes.first()
        && wholes.iter().all(|whole| {
            whole.r_type() == RType::Other && !whole.type_name().starts_with(UNKNOWN_ALTREP)
        })
    {
        let what = describe(first, cursor)?;
        return Err(Error::unsupported(format_args!(
            "{what} cannot be stored, so nothing is written; choose a part of it with the `object` option, or its table with `layout`"
        )));
    }
    if !opened.address.is_same_file(target) {
        return Ok(());
    }
    if opened.reader.is_wrapped() {
        return Err(would_lose("its archive or compression"));
    }
    if object.id != root.id {
        return Err(would_lose("all but the chosen object"));
    }
    check_storable(root)
}

/// For a copy of a table over the file that it comes from.
pub(super) fn check_table(opened: &OpenFile, plan: &TablePlan) -> Result<()> {
    let (root, cursor) = (opened.reader.root(), &mut opened.lookups()?);
    if plan.object != root.id || opened.reader.is_wrapped() {
        return Err(would_lose("all but the chosen table"));
    }
    check_storable(root)?;
    if root.kind(cursor)? != Kind::Frame {
        return Err(would_lose(format!(
            "the shape of {}",
            describe(root, cursor)?
        )));
    }
    if plan.ignores_row_names {
        return Err(would_lose(
            "its row names, which the `row_names` option keeps",
        ));
    }
    let names = root
        .attributes()
        .map(|(name, _)| String::from_utf8_lossy(name));
    let lost: Vec<_> = names.filter(|name| !REBUILT.contains(&&**name)).collect();
    if lost.is_empty() {
        Ok(())
    } else {
        Err(would_lose(format!("the attributes {}", lost.join(", "))))
    }
}

fn check_storable(object: Node<'_>) -> Result<()> {
    let lost: Vec<&str> = unstorable_types(object)
        .into_iter()
        .map(plain_name)
        .collect();
    if lost.is_empty() {
        Ok(())
    } else {
        Err(would_lose(format!(
            "its objects of these types: {}",
            lost.join(", ")
        )))
    }
}

fn would_lose(what: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!(
        "writing over this file would lose {what}; write to another name"
    ))
}

fn plain_name(type_name: &str) -> &str {
    match type_name {
        "closure" | "builtin" => "function",
        "language" => "formula or call",
        other => other,
    }
}

fn describe(object: Node<'_>, cursor: &mut Cursor) -> Result<String> {
    let (classes, type_name) = (
        object.classed(cursor)?.classes,
        plain_name(object.type_name()),
    );
    Ok(match classes.first() {
        Some(class) => format!("an object of type {type_name} and class {class}"),
        None => format!("an object of type {type_name}"),
    })
}
