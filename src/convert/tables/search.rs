//! Finds the tables inside an object, at any depth.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::bundle::bundle_of;
use super::classes::is_table;
use super::one::{any_element, plan_one};
use super::plan::{Layout, TableOptions, TablePlan};
use super::wide::ListShape;
use crate::convert::classes::is_column;
use crate::model::{
    Classed, Cursor, Kind, Node, NodeId, RType, element_names, element_steps, join,
};
use crate::{Error, ErrorKind, Result};

/// So many like tables, at the same place in the elements of one list, are given as one with a `*`.
const MIN_LIKE_ELEMENTS: usize = 100;
/// Environments can refer to each other in a chain of any length.
const MAX_STEPS: usize = 64;
/// The slots in which an experiment keeps what its user has added.
const NOTE_SLOTS: [&str; 2] = ["metadata", "misc"];

/// In the order of how likely each is to be what a user wants.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Rank {
    Table,
    Matrix,
    /// A list of columns or of records.
    Wide,
    Vector,
}

pub(crate) struct Found {
    pub path: String,
    pub class: String,
    pub rank: Rank,
    pub layout: Layout,
    pub outline: Result<Outline>,
}

#[derive(Clone)]
pub(crate) struct Outline {
    pub rows: usize,
    pub columns: usize,
    pub has_row_names: bool,
    /// Whether planning found no fault in any column.
    pub is_readable: bool,
    /// Of the columns' names and types.
    signature: u64,
}

impl Outline {
    fn of(table: TablePlan) -> Self {
        let fields = Vec::from_iter(
            table
                .columns
                .iter()
                .map(|column| (column.field.name(), column.field.data_type())),
        );
        Self {
            rows: table.rows,
            columns: table.columns.len(),
            has_row_names: table.ignores_row_names,
            is_readable: table
                .columns
                .iter()
                .all(|column| column.failure().is_none()),
            signature: ahash::RandomState::with_seed(0).hash_one(fields),
        }
    }
}

impl Found {
    /// The least is the one to offer: a table that can be read, and the largest of those.
    pub fn preference(&self) -> impl Ord + use<> {
        let (is_readable, cells) = self.outline.as_ref().map_or((false, 0), |own| {
            (own.is_readable, own.rows.saturating_mul(own.columns))
        });
        (
            !is_readable,
            cells == 0,
            self.rank,
            std::cmp::Reverse(cells),
        )
    }
}

/// Whether an object would be lost or hard to use as one cell of a list's table.
pub(super) fn overflows_cell(node: Node<'_>, cursor: &mut Cursor) -> Result<bool> {
    if node.r_type() == RType::Other
        || (node.len() > 1 && node.attribute("dim").is_some_and(|dim| dim.len() > 1))
    {
        return Ok(true);
    }
    let object = node
        .attribute("class")
        .map(|_| node.classed(cursor))
        .transpose()?;
    Ok(object.is_some_and(|object| is_table(&object) || bundle_of(&object).is_some()))
}

/// The tables of an object, in the file's order. `options.path` leads to it. A workspace is never one
/// table, and each of its objects counts, however short.
pub(crate) fn search(
    root: Node<'_>,
    is_workspace: bool,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<Found>> {
    let mut search = Search {
        options,
        cursor,
        seen: HashSet::new(),
    };
    let found = match is_workspace {
        true => search.elements(root, 0, true)?,
        false => search.object(root, 0, true)?,
    };
    Ok(below(&options.path, found))
}

/// As `search`, without the object itself.
pub(super) fn search_inside(
    root: Node<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<Found>> {
    let found = Search {
        options,
        cursor,
        seen: HashSet::new(),
    }
    .inside(root, 0)?;
    Ok(below(&options.path, found))
}

fn below(step: &str, mut found: Vec<Found>) -> Vec<Found> {
    for found in &mut found {
        found.path = if found.path.is_empty() {
            step.into()
        } else {
            join(step, &found.path)
        };
    }
    found
}

/// Its paths start at the object that a method is given.
struct Search<'a> {
    options: &'a TableOptions,
    cursor: &'a mut Cursor,
    /// Environments can hold each other.
    seen: HashSet<NodeId>,
}

impl Search<'_> {
    fn object(&mut self, node: Node<'_>, depth: usize, is_wanted: bool) -> Result<Vec<Found>> {
        let object = node.classed(self.cursor)?;
        let rank = match object.kind() {
            _ if is_table(&object) => Some(Rank::Table),
            _ if bundle_of(&object).is_some() => None,
            _ if is_column(&object) => Some(Rank::Vector),
            Kind::Null | Kind::Other => None,
            Kind::List if any_element(node, self.cursor, &overflows_cell)? => None,
            _ if node.len() <= usize::from(!is_wanted) && depth > 0 => return Ok(Vec::new()),
            Kind::Vector | Kind::List if node.attribute("dim").is_some() => Some(Rank::Matrix),
            Kind::List => match ListShape::of(node, self.cursor) {
                Ok(Some(ListShape::Columns(2..))) if node.names().is_some() => Some(Rank::Wide),
                Ok(Some(ListShape::Records))
                    if node.elements().any(|record| record.names().is_some()) =>
                {
                    Some(Rank::Wide)
                }
                _ => Some(Rank::Vector),
            },
            _ => Some(Rank::Vector),
        };
        let Some(rank) = rank else {
            return self.inside(node, depth);
        };
        let layout = match rank {
            Rank::Wide => Layout::Wide,
            _ if node.is_s4() => Layout::Long,
            _ => self.options.layout,
        };
        let plan = plan_one(
            &object,
            &TableOptions {
                layout,
                ..self.options.clone()
            },
            self.cursor,
        );
        let own = self.found(
            "",
            class_name(&object),
            rank,
            layout,
            plan.and_then(|plan| plan.ok_or_else(|| Error::invalid("not a table"))),
        )?;
        Ok(std::iter::once(own)
            .chain(self.attributes(node, depth, false)?)
            .collect())
    }

    /// A table that cannot be planned is found with its error, unless the fault is the whole file's.
    fn found(
        &self,
        path: &str,
        class: String,
        rank: Rank,
        layout: Layout,
        plan: Result<TablePlan>,
    ) -> Result<Found> {
        match plan {
            Err(error)
                if matches!(
                    error.kind(),
                    ErrorKind::Io | ErrorKind::Corrupt | ErrorKind::Changed
                ) =>
            {
                Err(error)
            }
            plan => Ok(Found {
                path: path.into(),
                class,
                rank,
                layout,
                outline: plan.map(Outline::of),
            }),
        }
    }

    fn inside(&mut self, node: Node<'_>, depth: usize) -> Result<Vec<Found>> {
        let object = node.classed(self.cursor)?;
        let failed = |this: &Self, error| {
            Ok(vec![this.found(
                "",
                class_name(&object),
                Rank::Vector,
                Layout::Long,
                Err(error),
            )?])
        };
        if depth >= MAX_STEPS {
            return failed(
                self,
                Error::limit(format_args!(
                    "no table is looked for more than {MAX_STEPS} steps down; list this object by itself"
                )),
            );
        }
        if node.contents().is_some() && !self.seen.insert(node.id) {
            return Ok(Vec::new());
        }
        let Some(bundle) = bundle_of(&object) else {
            let is_archive = node.type_name() == crate::formats::ARCHIVE;
            let elements = self.elements(node.contents().unwrap_or(node), depth, is_archive)?;
            return Ok(elements
                .into_iter()
                .chain(self.attributes(node, depth, node.is_s4())?)
                .collect());
        };
        let (options, mut found) = (
            &TableOptions {
                layout: Layout::Long,
                ..self.options.clone()
            },
            Vec::new(),
        );
        let members = match bundle.members(&object, options, self.cursor) {
            Ok(members) => members,
            Err(error) => return failed(self, error),
        };
        for member in members {
            let plan = (member.plan)(options, self.cursor);
            found.push(self.found(
                &member.path,
                class_name(&object),
                Rank::Table,
                Layout::Long,
                plan,
            )?);
        }
        for (name, notes) in NOTE_SLOTS
            .iter()
            .filter_map(|name| Some((name, node.attribute(name)?)))
        {
            let tables = self
                .object(notes, depth + 1, false)?
                .into_iter()
                .filter(|found| found.rank <= Rank::Matrix);
            found.extend(below(&format!("@{name}"), tables.collect()));
        }
        Ok(found)
    }

    /// Any slot of an S4 object counts. Of other attributes, only those that are tables by their class do.
    fn attributes(&mut self, node: Node<'_>, depth: usize, are_slots: bool) -> Result<Vec<Found>> {
        let mut found = Vec::new();
        for (name, value) in node.attributes() {
            // The slots of a table are its parts, and dplyr's groups only describe its rows.
            let is_own = |name: &&str| !matches!(*name, "class" | "groups") && !name.contains('/');
            let may_count = are_slots
                || (!node.is_s4() && !value.is_atomic() && is_table(&value.classed(self.cursor)?));
            if let Some(name) = std::str::from_utf8(name)
                .ok()
                .filter(is_own)
                .filter(|_| may_count)
            {
                found.extend(below(
                    &format!("@{name}"),
                    self.object(value, depth + 1, false)?,
                ));
            }
        }
        Ok(found)
    }

    fn elements(&mut self, list: Node<'_>, depth: usize, are_wanted: bool) -> Result<Vec<Found>> {
        let steps = element_steps(
            list,
            &element_names(list, self.options.settings.charset, self.cursor)?,
        );
        let mut found = Vec::new();
        for (position, step) in &steps {
            let own = self.object(list.element(*position), depth + 1, are_wanted)?;
            found.extend(own.into_iter().map(|own| (step.as_str(), own)));
        }
        Ok(with_stars(found))
    }
}

/// Puts each step before its table's path, or makes one table of the many that are alike.
fn with_stars(found: Vec<(&str, Found)>) -> Vec<Found> {
    let mut places: IndexMap<String, Vec<&Found>> = IndexMap::new();
    for (_, own) in found.iter().filter(|_| found.len() >= MIN_LIKE_ELEMENTS) {
        places.entry(own.path.clone()).or_default().push(own);
    }
    let stacked = |(path, all): (String, Vec<&Found>)| {
        let (first, mut outline) = (all[0], all[0].outline.clone().ok()?);
        for other in &all[1..] {
            let own =
                other.outline.as_ref().ok().filter(|own| {
                    own.signature == outline.signature && other.layout == first.layout
                })?;
            outline.rows = outline.rows.saturating_add(own.rows);
            outline.has_row_names |= own.has_row_names;
            outline.is_readable &= own.is_readable;
        }
        outline.columns += 1;
        let found = Found {
            path: path.clone(),
            class: first.class.clone(),
            outline: Ok(outline),
            ..*first
        };
        (all.len() >= MIN_LIKE_ELEMENTS).then_some((path, Some(found)))
    };
    let mut stacks: IndexMap<String, Option<Found>> =
        places.into_iter().filter_map(stacked).collect();
    let place = |(step, own): (&str, Found)| match stacks.get_mut(&own.path) {
        Some(stack) => below("*", Vec::from_iter(stack.take())),
        None => below(step, vec![own]),
    };
    found.into_iter().flat_map(place).collect()
}

/// The first of what R's `class()` gives.
pub(crate) fn class_name(object: &Classed<'_>) -> String {
    let implied = match (
        object.node.attribute("dim").map(Node::len),
        object.node.type_name(),
    ) {
        (Some(2), _) => "matrix",
        (Some(_), _) => "array",
        (None, "double") => "numeric",
        (None, "closure" | "builtin") => "function",
        (None, other) => other,
    };
    object
        .classes
        .first()
        .cloned()
        .unwrap_or_else(|| implied.into())
}
