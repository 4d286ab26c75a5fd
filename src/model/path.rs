//! The `object` option: a path into a list.

use std::collections::HashSet;

use super::charset::Charset;
use super::r_type::RType;
use super::tree::Node;
use super::values::Cursor;
use crate::{Error, Result};

/// How many names an error lists.
const LISTED: usize = 20;

/// What is restored with a workspace, and is no data of the user's.
const RANDOM_SEED: &str = ".Random.seed";

/// An object that a path leads to.
#[derive(Clone)]
pub(crate) struct Match<'t> {
    pub node: Node<'t>,
    /// A path that leads to it alone.
    pub path: String,
    /// For each `*` of the path, the element's position from 0, and its name if any in its list has one.
    pub elements: Vec<(usize, Option<String>)>,
}

/// Follows a path such as `fits/2/@levels` from `root`.
pub(crate) fn resolve<'t>(
    root: Node<'t>,
    path: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Node<'t>> {
    let mut node = root;
    for step in steps(path) {
        node = match follow(node, step, charset, cursor)? {
            Some(found) => found,
            None => return Err(no_such_step(node, step, path, charset, cursor)?),
        };
    }
    Ok(node)
}

/// As `resolve`, where the step `*` stands for every element. Also returns the paths of the
/// elements that lack a later step.
pub(crate) fn resolve_all<'t>(
    root: Node<'t>,
    path: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<(Vec<Match<'t>>, Vec<String>)> {
    let mut matches = vec![Match {
        node: root,
        path: String::new(),
        elements: Vec::new(),
    }];
    let mut dead_ends = Vec::new();
    for step in steps(path) {
        let (first, mut next) = (matches[0].node, Vec::new());
        for found in matches {
            let before = next.len();
            match follow(found.node, step, charset, cursor)? {
                Some(node) => next.push(Match {
                    node,
                    path: join(&found.path, step),
                    elements: found.elements,
                }),
                None if step == "*" => every_element(&found, charset, cursor, &mut next)?,
                None => {}
            }
            if next.len() == before {
                dead_ends.push(found.path);
            }
        }
        if next.is_empty() {
            return Err(no_such_step(first, step, path, charset, cursor)?);
        }
        // Environments can hold each other, so the matches could multiply with every step.
        root.tree().check_room(next.len() as u64)?;
        matches = next;
    }
    Ok((matches, dead_ends))
}

fn every_element<'t>(
    found: &Match<'t>,
    charset: Charset,
    cursor: &mut Cursor,
    out: &mut Vec<Match<'t>>,
) -> Result<()> {
    let list = found.node.contents().unwrap_or(found.node);
    let names = element_names(list, charset, cursor)?;
    for (position, step) in element_steps(list, &names) {
        let name = names.get(position).map(|name| {
            if name.is_empty() {
                (position + 1).to_string()
            } else {
                name.clone()
            }
        });
        let elements = [&found.elements[..], &[(position, name)]].concat();
        out.push(Match {
            node: list.element(position),
            path: join(&found.path, &step),
            elements,
        });
    }
    Ok(())
}

/// The position of each element but `.Random.seed`, with a step that leads to it and can be typed.
pub(crate) fn element_steps(list: Node<'_>, names: &[String]) -> Vec<(usize, String)> {
    let all: HashSet<&str> = names.iter().map(String::as_str).collect();
    let mut seen = HashSet::new();
    let step = |position: usize| {
        let can_be_typed = |name: &&String| {
            !name.is_empty() && *name != "*" && !name.contains(|c| c == '/' || is_unprintable(c))
        };
        match names
            .get(position)
            .filter(can_be_typed)
            .filter(|name| seen.insert(*name))
        {
            Some(name) => (position, name.clone()),
            None => {
                // A name wins over a position, but `02` is that position too.
                let mut step = (position + 1).to_string();
                while all.contains(step.as_str()) {
                    step.insert(0, '0');
                }
                (position, step)
            }
        }
    };
    (0..list.elements().len())
        .map(step)
        .filter(|(_, step)| step != RANDOM_SEED)
        .collect()
}

fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub(crate) fn join(path: &str, step: &str) -> String {
    if path.is_empty() {
        step.into()
    } else {
        format!("{path}/{step}")
    }
}

fn steps(path: &str) -> impl Iterator<Item = &str> {
    path.split('/').filter(|step| !step.is_empty())
}

fn follow<'t>(
    node: Node<'t>,
    step: &str,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Option<Node<'t>>> {
    match element(node, step, charset, cursor)? {
        None => attribute(node, step, charset, cursor),
        found => Ok(found),
    }
}

/// A list's names, or none. One that is NA or not text is empty.
pub(crate) fn element_names(
    list: Node<'_>,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Vec<String>> {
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
    let named = element_names(list, charset, cursor)?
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
    let mut choices = element_names(list, charset, cursor)?;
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

fn listing(mut items: Vec<String>) -> String {
    if items.len() > LISTED {
        items.truncate(LISTED);
        items.push("and more".into());
    }
    items.join(", ")
}
