//! The `object` option: a path into a list.

use super::kind::Kind;
use super::r_type::RType;
use super::tree::Node;
use super::values::{Charset, Cursor};
use crate::{Error, Result};

/// How many names an error lists.
const LISTED: usize = 20;

/// Follows a path such as `fits/2/@levels` from `root`.
pub(crate) fn resolve<'t>(
    root: Node<'t>,
    path: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Node<'t>> {
    let mut node = root;
    for step in path.split('/').filter(|step| !step.is_empty()) {
        node = match element(node, step, charset, cursor)? {
            Some(found) => found,
            None => match attribute(node, step, charset, cursor)? {
                Some(found) => found,
                None => return Err(no_such_step(node, step, path, charset, cursor)?),
            },
        };
    }
    Ok(node)
}

fn names(list: Node<'_>, charset: Charset, cursor: &mut Cursor) -> Result<Vec<String>> {
    let Some(names) = list.names().filter(|_| list.r_type() == RType::List) else {
        return Ok(Vec::new());
    };
    let decode = |name: &[u8]| charset.decode(name).unwrap_or_default().into_owned();
    Ok(cursor
        .byte_strings(names, 0..names.len())?
        .iter()
        .map(|name| decode(name.unwrap_or_default()))
        .collect())
}

fn element<'t>(
    node: Node<'t>,
    step: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Option<Node<'t>>> {
    let list = node.contents().unwrap_or(node);
    let named = names(list, charset, cursor)?
        .iter()
        .position(|name| name == step);
    let position = named.or_else(|| step.parse::<usize>().ok()?.checked_sub(1));
    Ok(position
        .filter(|&position| position < list.elements().len())
        .map(|position| list.element(position)))
}

/// Takes `@slot`, and `name@slot` as R spells it.
fn attribute<'t>(
    node: Node<'t>,
    step: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Option<Node<'t>>> {
    let Some((owner, slots)) = step.split_once('@') else {
        return Ok(None);
    };
    let owner = if owner.is_empty() {
        Some(node)
    } else {
        element(node, owner, charset, cursor)?
    };
    Ok(owner.and_then(|owner| {
        owner
            .attribute(slots)
            .or_else(|| slots.split('@').try_fold(owner, Node::attribute))
    }))
}

fn no_such_step(
    node: Node<'_>,
    step: &str,
    path: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Error> {
    let list = node.contents().unwrap_or(node);
    let mut choices = names(list, charset, cursor)?;
    choices.retain(|name| !name.is_empty());
    if choices.len() < list.elements().len() {
        choices.push(format!("positions 1 to {}", list.len()));
    }
    if choices.is_empty() || step.contains('@') {
        choices.extend(
            node.attributes()
                .map(|(name, _)| format!("@{}", String::from_utf8_lossy(name))),
        );
    }
    let there = match choices.is_empty() {
        true => format!(
            "the value there is of type {} and has no parts",
            node.type_name()
        ),
        false => format!("the choices are {}", listing(choices)),
    };
    Ok(Error::invalid(format_args!(
        "the `object` path {path:?} finds no {step:?}: {there}"
    )))
}

/// The paths of the data frames under a list, as text for a message. `None` if there are none.
pub(crate) fn frames_within(
    list: Node<'_>,
    path: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Option<String>> {
    let mut found = Vec::new();
    find_frames(list, path.trim_matches('/'), charset, cursor, &mut found)?;
    Ok((!found.is_empty()).then(|| listing(found)))
}

fn find_frames(
    list: Node<'_>,
    path: &str,
    charset: Charset,
    cursor: &mut Cursor,
    found: &mut Vec<String>,
) -> Result<()> {
    if list
        .elements()
        .all(|element| element.r_type() != RType::List)
    {
        return Ok(());
    }
    let names = names(list, charset, cursor)?;
    let mut seen = std::collections::HashSet::new();
    for (position, element) in list.elements().enumerate() {
        let name = names
            .get(position)
            .filter(|name| !name.is_empty() && !name.contains('/') && seen.insert(*name));
        if element.r_type() != RType::List || found.len() > LISTED {
            continue;
        }
        let step = name.cloned().unwrap_or_else(|| (position + 1).to_string());
        let path = if path.is_empty() {
            step
        } else {
            format!("{path}/{step}")
        };
        match element.kind(cursor)? {
            Kind::Frame => found.push(path),
            _ => find_frames(element, &path, charset, cursor, found)?,
        }
    }
    Ok(())
}

fn listing(mut items: Vec<String>) -> String {
    if items.len() > LISTED {
        items.truncate(LISTED);
        items.push("and more".into());
    }
    items.join(", ")
}
