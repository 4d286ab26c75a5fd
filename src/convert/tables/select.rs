//! From a file's object and the options to the tables that they stand for.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, UInt32Array};
use arrow_schema::Field;

use super::classes::{is_table, table_class};
use super::plan::{Layout, TableOptions, TablePlan};
use super::search::{self, Found, Rank};
use super::{long, wide};
use crate::convert::classes::is_column;
use crate::convert::to_arrow::{Column, Cursors, Decoder, text_array};
use crate::message::Message;
use crate::model::{
    Classed, Cursor, Kind, Match, Node, RType, Tree, element_names, element_steps, join,
    resolve_all,
};
use crate::util::scope::warn;
use crate::{Error, Result};
use crate::{Warning, WarningKind};

/// The table that the `object` path names or, if it has a `*`, the tables to stack.
pub(crate) fn plan_tables(
    root: Node<'_>,
    is_workspace: bool,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<TablePlan>> {
    let (mut matches, dead_ends) =
        resolve_all(root, &options.path, options.settings.charset, cursor)?;
    if !matches[0].elements.is_empty() {
        return stack(matches, dead_ends, options, cursor);
    }
    let is_workspace = is_workspace && matches[0].node.id == root.id;
    if is_workspace && let Some(only) = only_table(root, options, cursor)? {
        return Ok(vec![plan_match(&only, options, cursor)?]);
    }
    let found = matches.swap_remove(0);
    let table = plan_match(&found, options, cursor)?;
    if options.layout == Layout::Long {
        warn_of_cells(found.node, is_workspace, options, cursor)?;
    }
    Ok(vec![table])
}

fn plan_match(found: &Match<'_>, options: &TableOptions, cursor: &mut Cursor) -> Result<TablePlan> {
    plan_object(
        found.node,
        &TableOptions {
            path: found.path.clone(),
            ..options.clone()
        },
        cursor,
    )
}

/// The one object of a workspace, if that stands for the workspace.
fn only_table<'t>(
    workspace: Node<'t>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<Match<'t>>> {
    let names = element_names(workspace, options.settings.charset, cursor)?;
    let Ok([(position, path)]) = <[_; 1]>::try_from(element_steps(workspace, &names)) else {
        return Ok(None);
    };
    let node = workspace.element(position);
    let is_wanted = options.layout == Layout::Wide || is_table(&node.classed(cursor)?);
    Ok(is_wanted.then_some(Match {
        node,
        path,
        elements: Vec::new(),
    }))
}

/// One object as a table. `options.path` leads to it.
pub(crate) fn plan_object(
    node: Node<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<TablePlan> {
    let object = node.classed(cursor)?;
    match plain_plan(&object, options, cursor)? {
        Some(table) => Ok(table),
        None => Err(not_one_table(&object, options, cursor)?),
    }
}

/// `None` if the object is not one table.
fn plain_plan(
    object: &Classed<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<TablePlan>> {
    if let Some(class) = table_class(object) {
        return class.plan(object, options, cursor).map(Some);
    }
    match object.kind() {
        Kind::Null | Kind::Other if !is_column(object) => return Ok(None),
        Kind::List if search::holds_frames(object.node, cursor)? => return Ok(None),
        _ => {}
    }
    let wide = if options.layout == Layout::Wide {
        wide::plan(object, options, cursor)?
    } else {
        None
    };
    wide.map_or_else(|| long::plan(object, options.settings, cursor), Ok)
        .map(Some)
}

fn describe(found: &[Found<'_>], options: &TableOptions, cursor: &mut Cursor) -> Message {
    search::describe(found, options, &mut |node, options| {
        plain_plan(&node.classed(cursor)?, options, cursor)?
            .ok_or_else(|| Error::invalid("not a table"))
    })
}

fn not_one_table(
    object: &Classed<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Error> {
    let node = object.node;
    let inside = describe(&search::search(node, options, cursor)?, options, cursor);
    if object.kind() == Kind::List {
        let error = Error::invalid("this holds data frames; choose one with the `object` option:")
            .followed_by(inside);
        return Ok(match have_same_columns(node, cursor)? {
            true => error.followed_by("\nor stack them all with *").followed_by(
                options
                    .request
                    .remedy(&[("object", &join(&options.path, "*"))]),
            ),
            false => error,
        });
    }
    let class = if object.classes.is_empty() {
        String::new()
    } else {
        format!(" and class {}", object.classes.join(", "))
    };
    let error = Error::unsupported(format_args!(
        "an object of type {}{class} is not a table",
        node.type_name()
    ));
    Ok(match inside.is_empty() {
        true => error,
        false => error
            .followed_by("; the `object` option reaches those inside it:")
            .followed_by(inside),
    })
}

/// Whether a list is several data frames whose columns have the same names and types.
fn have_same_columns(list: Node<'_>, cursor: &mut Cursor) -> Result<bool> {
    let mut first = None;
    for element in list.elements() {
        if element.kind(cursor)? != Kind::Frame {
            return Ok(false);
        }
        let columns = (
            cursor.labels(element.names())?,
            Vec::from_iter(element.elements().map(Node::r_type)),
        );
        if *first.get_or_insert_with(|| columns.clone()) != columns {
            return Ok(false);
        }
    }
    Ok(list.len() > 1)
}

/// A list is a table with one cell for each element, which is seldom what is wanted of a workspace,
/// or of a list that holds tables.
fn warn_of_cells(
    list: Node<'_>,
    is_workspace: bool,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<()> {
    let object = list.classed(cursor)?;
    let may_hold_table = |element: Node<'_>| {
        element.r_type() == RType::Other || element.attribute("class").is_some()
    };
    if object.kind() != Kind::List
        || is_table(&object)
        || !(is_workspace || list.elements().any(may_hold_table))
    {
        return Ok(());
    }
    let found = search::search(list, options, cursor)?;
    if found
        .first()
        .is_some_and(|first| is_workspace || first.rank == Rank::Table)
    {
        let message = Message::from(
            "each object is in one cell of this table; the `object` option gives one its own rows:",
        ) + describe(&found, options, cursor);
        warn(Warning::new(WarningKind::Guessed, message).in_file(options.request.name()));
    }
    Ok(())
}

/// If any of the objects is a table by its class, those are stacked. Otherwise all that can be tables are.
fn stack(
    matches: Vec<Match<'_>>,
    mut skipped: Vec<String>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Vec<TablePlan>> {
    let objects = matches
        .iter()
        .map(|found| found.node.classed(cursor))
        .collect::<Result<Vec<_>>>()?;
    let has_tables = objects.iter().any(is_table);
    let is_named = |star: usize| {
        matches.iter().any(|found| {
            found
                .elements
                .get(star)
                .is_some_and(|(_, name)| name.is_some())
        })
    };
    let are_named: Vec<bool> = (0..matches[0].elements.len()).map(is_named).collect();
    let mut tables = Vec::new();
    for (found, object) in matches
        .iter()
        .zip(&objects)
        .filter(|(_, object)| object.kind() != Kind::Null)
    {
        let own = TableOptions {
            path: found.path.clone(),
            ..options.clone()
        };
        let table = if has_tables && !is_table(object) {
            None
        } else {
            plain_plan(object, &own, cursor)?
        };
        let Some(mut table) = table else {
            skipped.push(found.path.clone());
            continue;
        };
        let element = |((position, name), &is_named): (&(usize, Option<String>), &bool)| {
            let value: ArrayRef = match is_named {
                true => text_array(
                    vec![name.clone().unwrap_or_else(|| (position + 1).to_string())].into(),
                    &options.settings.text_type(),
                )?,
                false => Arc::new(Int32Array::from(vec![*position as i32 + 1])),
            };
            Ok(Column::new(
                Field::new("element", value.data_type().clone(), true),
                table.rows,
                Constant(value),
            ))
        };
        let elements = found
            .elements
            .iter()
            .zip(&are_named)
            .map(element)
            .collect::<Result<Vec<_>>>()?;
        table.columns.splice(..0, elements);
        tables.push(table.with_unique_names());
    }
    if tables.is_empty() {
        return plan_match(&matches[0], options, cursor).map(|table| vec![table]);
    }
    if !skipped.is_empty() {
        let message = format!(
            "{:?} finds no table in {} of the elements, which are left out, such as {}",
            options.path,
            skipped.len(),
            skipped[..skipped.len().min(5)].join(", ")
        );
        warn(Warning::new(WarningKind::LeftOut, message).in_file(options.request.name()));
    }
    Ok(tables)
}

/// The one value of an array, in every row.
struct Constant(ArrayRef);

impl Decoder for Constant {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Ok(arrow_select::take::take(
            &self.0,
            &UInt32Array::from_value(0, rows.len()),
            None,
        )?)
    }
}
