//! What to say where an object is not the table that a user is after: the tables inside it, and a query.

use super::bundle::bundle_of;
use super::classes::is_table;
use super::one::any_element;
use super::plan::{Layout, TableOptions, TablePlan};
use super::search::{Found, Rank, overflows_cell, search, search_inside};
use crate::message::Message;
use crate::model::{Classed, Cursor, Kind, Node, join};
use crate::util::scope::warn;
use crate::{Error, Result, Warning, WarningKind};

/// How many tables a message lists.
const LISTED: usize = 10;

/// A line for each of the likeliest, with its size, and then a remedy for one that can be read.
fn describe(mut found: Vec<Found>, options: &TableOptions) -> Message {
    found.sort_by_key(|found| (found.rank, found.path.matches('/').count()));
    // Beside tables or matrices, the vectors would only lengthen the list.
    let least = found
        .first()
        .map_or(Rank::Matrix, |first| first.rank.max(Rank::Matrix));
    found.retain(|found| found.rank <= least);
    let plural =
        |count: usize, what: &str| format!("{count} {what}{}", if count == 1 { "" } else { "s" });
    let line = |found: &Found| match &found.outline {
        Ok(own) => format!(
            "\n{}: {}, {}",
            found.path,
            plural(own.rows, "row"),
            plural(own.columns, "column")
        ),
        Err(_) => format!("\n{}: cannot be read", found.path),
    };
    let mut text: String = found.iter().take(LISTED).map(line).collect();
    if let Some(more @ 1..) = found.len().checked_sub(LISTED) {
        text += &format!("\nand {more} more, which `qdata ls` shows");
    }
    let Some(best) = found
        .iter()
        .filter(|found| found.outline.is_ok())
        .min_by_key(|found| found.preference())
    else {
        return text.into();
    };
    let mut changes = vec![("object", best.path.as_str())];
    changes.extend((best.layout != options.layout).then_some((
        "layout",
        if best.layout == Layout::Wide {
            "wide"
        } else {
            "long"
        },
    )));
    Message::from(text) + options.request.remedy(&changes)
}

pub(super) fn not_one_table(
    object: &Classed<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Error> {
    let node = object.node;
    let inside = describe(search_inside(node, options, cursor)?, options);
    let choose = |what: &str| {
        Error::invalid(format_args!("{what}; choose one with the `object` option:"))
            .followed_by(inside.clone())
    };
    if bundle_of(object).is_some() {
        return Ok(choose(&format!(
            "this {} is several tables",
            object.classes.first().map_or("object", String::as_str)
        )));
    }
    if node.type_name() == crate::formats::ARCHIVE {
        return Ok(choose("this archive holds several of R's files"));
    }
    if object.kind() == Kind::List {
        let (error, all) = (choose("this holds data frames"), join(&options.path, "*"));
        return Ok(match have_same_columns(node, cursor)? {
            true => error
                .followed_by("\nor stack them all with *")
                .followed_by(options.request.remedy(&[("object", &all)])),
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

/// A list is a table with one cell for each element, which is seldom what is wanted of a workspace, or of a list
/// that holds matrices or tables. A cell does not even have the data of an S4 object or an environment.
pub(super) fn check_cells(
    table: &mut TablePlan,
    list: Node<'_>,
    is_workspace: bool,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<()> {
    let object = list.classed(cursor)?;
    if object.kind() != Kind::List
        || is_table(&object)
        || !(is_workspace || any_element(list, cursor, &overflows_cell)?)
    {
        return Ok(());
    }
    let found = search(list, is_workspace, options, cursor)?;
    let is_worth_a_word = found
        .iter()
        .any(|found| is_workspace || found.rank <= Rank::Matrix);
    let inside = describe(found, options);
    if any_element(list, cursor, &|element, _| {
        Ok(element.is_s4() || element.contents().is_some())
    })? {
        let message = "a row of this table would only stand for an S4 object or an environment, without its data; \
                       `qdata convert --each` writes every table inside, and the `object` option chooses one:";
        table.placeholder = Some(Error::unsupported(message).followed_by(inside.clone()));
    }
    if is_worth_a_word && !inside.is_empty() {
        let message = Message::from(
            "each object is in one cell of this table; the `object` option gives one its own rows:",
        ) + inside;
        warn(Warning::new(WarningKind::Guessed, message).in_file(options.request.name()));
    }
    Ok(())
}
