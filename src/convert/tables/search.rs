//! Finds the tables inside an object that is not one, and words them for a message.

use std::cmp::Reverse;
use std::collections::{HashSet, VecDeque};

use super::classes::is_table;
use super::plan::{Layout, TableOptions, TablePlan};
use super::wide::ListShape;
use crate::Result;
use crate::convert::classes::is_column;
use crate::message::Message;
use crate::model::{
    Charset, Classed, Cursor, Kind, Node, RType, element_names, element_steps, join,
};

/// How many tables a message lists, and how many are looked for to choose those from.
const LISTED: usize = 10;
const SOUGHT: usize = 200;

/// In the order of how likely each is to be what a user wants.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rank {
    Table,
    Matrix,
    /// A list of columns or of records.
    Wide,
    Vector,
}

pub(super) struct Found<'t> {
    pub node: Node<'t>,
    pub path: String,
    pub rank: Rank,
    depth: usize,
}

/// The objects that a path can reach in one step.
fn parts<'t>(
    node: Node<'t>,
    charset: Charset,
    cursor: &mut Cursor,
) -> Result<Vec<(String, Node<'t>)>> {
    if node.is_s4() {
        let slots = node
            .attributes()
            .filter_map(|(name, value)| Some((std::str::from_utf8(name).ok()?, value)));
        let slots = slots.filter(|(name, _)| *name != "class" && !name.contains('/'));
        return Ok(slots
            .map(|(name, value)| (format!("@{name}"), value))
            .collect());
    }
    let list = node.contents().unwrap_or(node);
    let steps = element_steps(list, &element_names(list, charset, cursor)?);
    Ok(steps
        .into_iter()
        .map(|(position, step)| (step, list.element(position)))
        .collect())
}

/// Whether a list holds data frames, directly or in other lists.
pub(super) fn holds_frames(list: Node<'_>, cursor: &mut Cursor) -> Result<bool> {
    for element in list
        .elements()
        .filter(|element| element.r_type() == RType::List)
    {
        if element.kind(cursor)? == Kind::Frame || holds_frames(element, cursor)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// What lies in an object at any depth, the likeliest first.
pub(super) fn search<'t>(
    root: Node<'t>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<Found<'t>>> {
    let (mut found, mut counts) = (Vec::new(), [0; 4]);
    // Environments can hold each other.
    let (mut queue, mut seen) = (
        VecDeque::from([(root, options.path.clone(), 0)]),
        HashSet::from([root.id]),
    );
    while let Some((owner, path, depth)) = queue
        .pop_front()
        .filter(|_| counts[Rank::Table as usize] < SOUGHT)
    {
        for (step, node) in parts(owner, options.settings.charset, cursor)? {
            let (rank, path) = (rank_of(&node.classed(cursor)?, cursor)?, join(&path, &step));
            if !node.is_atomic() && rank != Some(Rank::Table) && seen.insert(node.id) {
                queue.push_back((node, path.clone(), depth + 1));
            }
            if let Some(rank) = rank.filter(|&rank| counts[rank as usize] < SOUGHT) {
                counts[rank as usize] += 1;
                found.push(Found {
                    node,
                    path,
                    rank,
                    depth,
                });
            }
        }
    }
    found.sort_by_key(|found| (found.rank, found.depth));
    Ok(found)
}

fn rank_of(object: &Classed<'_>, cursor: &mut Cursor) -> Result<Option<Rank>> {
    let node = object.node;
    Ok(match object.kind() {
        _ if is_table(object) => Some(Rank::Table),
        _ if is_column(object) => Some(Rank::Vector),
        _ if node.len() <= 1 => None,
        Kind::Vector if node.attribute("dim").is_some() => Some(Rank::Matrix),
        Kind::List if !holds_frames(node, cursor)? => match ListShape::of(node, cursor) {
            Ok(Some(ListShape::Columns(2..) | ListShape::Records))
                if node.names().is_some() || node.element(0).names().is_some() =>
            {
                Some(Rank::Wide)
            }
            _ => Some(Rank::Vector),
        },
        Kind::List => None,
        _ => Some(Rank::Vector),
    })
}

/// A line for each of the likeliest, with its size, and then a remedy for one that can be read.
/// `plan` gives the table of an object.
pub(super) fn describe(
    found: &[Found<'_>],
    options: &TableOptions,
    plan: &mut dyn FnMut(Node<'_>, &TableOptions) -> Result<TablePlan>,
) -> Message {
    let Some(first) = found.first() else {
        return Message::default();
    };
    // Beside tables or matrices, the vectors would only lengthen the list.
    let likely: Vec<&Found<'_>> = found
        .iter()
        .filter(|found| found.rank <= first.rank.max(Rank::Matrix))
        .collect();
    let (mut text, mut best) = (String::new(), None);
    for found in likely.iter().take(LISTED) {
        let layout = if found.rank == Rank::Wide {
            Layout::Wide
        } else {
            options.layout
        };
        let own = TableOptions {
            path: found.path.clone(),
            layout,
            ..options.clone()
        };
        let Ok(table) = plan(found.node, &own) else {
            text += &format!("\n{}: cannot be read", found.path);
            continue;
        };
        let plural = |count: usize, what: &str| {
            format!("{count} {what}{}", if count == 1 { "" } else { "s" })
        };
        text += &format!(
            "\n{}: {}, {}",
            found.path,
            plural(table.rows, "row"),
            plural(table.columns.len(), "column")
        );
        let is_readable = table
            .columns
            .iter()
            .all(|column| column.failure().is_none());
        let order = (
            !is_readable,
            table.rows == 0,
            found.rank,
            found.depth,
            Reverse(table.rows.saturating_mul(table.columns.len())),
        );
        if best.as_ref().is_none_or(|(best, _)| order < *best) {
            best = Some((order, *found));
        }
    }
    if let Some(more @ 1..) = likely.len().checked_sub(LISTED) {
        let at_least = if likely.len() >= SOUGHT {
            "at least "
        } else {
            ""
        };
        text += &format!("\nand {at_least}{more} more, which `qdata inspect` shows");
    }
    let Some((_, best)) = best else {
        return text.into();
    };
    let mut changes = vec![("object", best.path.as_str())];
    changes.extend((best.rank == Rank::Wide).then_some(("layout", "wide")));
    Message::from(text) + options.request.remedy(&changes)
}
