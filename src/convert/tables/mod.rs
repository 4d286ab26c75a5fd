//! An object as a table: a data [`frame`] as it is, and anything else in [`long`] form.

mod axis;
mod frame;
mod long;

use super::settings::Settings;
use super::to_arrow::Column;
use crate::model::{Cursor, Kind, Node, NodeId, frames_within};
use crate::{Error, Result};

/// The options that bear on a table's shape.
#[derive(Clone, Copy)]
pub(crate) struct TableOptions<'a> {
    pub settings: Settings,
    /// The `object` path that led here, for messages.
    pub path: &'a str,
    pub row_names: Option<&'a str>,
}

/// The columns of one object, none of which has been read.
pub(crate) struct TablePlan {
    pub object: NodeId,
    pub columns: Vec<Column>,
    pub rows: usize,
}

impl TablePlan {
    pub fn new(node: Node<'_>, options: TableOptions<'_>, cursor: &mut Cursor) -> Result<Self> {
        match node.kind(cursor)? {
            Kind::Frame => return frame::plan(node, options, cursor),
            Kind::Null | Kind::Other => return Err(not_a_table(node, cursor)?),
            Kind::List => {
                if let Some(paths) =
                    frames_within(node, options.path, options.settings.charset, cursor)?
                {
                    let message = format!(
                        "this list holds data frames; choose one with the `object` option: {paths}"
                    );
                    return Err(Error::invalid(message));
                }
            }
            _ => {}
        }
        long::plan(node, options.settings, cursor)
    }
}

fn not_a_table(node: Node<'_>, cursor: &mut Cursor) -> Result<Error> {
    let classes = node.classed(cursor)?.classes;
    let class = if classes.is_empty() {
        String::new()
    } else {
        format!(" and class {}", classes.join(", "))
    };
    let slots = node
        .attributes()
        .map(|(name, _)| format!("@{}", String::from_utf8_lossy(name)));
    let mut parts: Vec<String> = slots.filter(|slot| slot != "@class").collect();
    parts.extend(cursor.labels(node.contents().and_then(Node::names))?);
    parts.truncate(20);
    let remedy = match parts.is_empty() {
        true => String::new(),
        false => format!(
            "; the `object` option reaches its parts: {}",
            parts.join(", ")
        ),
    };
    Ok(Error::unsupported(format_args!(
        "an object of type {}{class} is not a table{remedy}",
        node.type_name()
    )))
}
