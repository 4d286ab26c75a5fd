//! One object as one table.

use super::bundle::bundle_of;
use super::classes::table_class;
use super::plan::{Layout, TableOptions, TablePlan};
use super::{long, wide};
use crate::Result;
use crate::convert::classes::is_column;
use crate::model::{Classed, Cursor, Kind, Node, RType};

/// `None` if the object is not one table.
pub(super) fn plan_one(
    object: &Classed<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<TablePlan>> {
    if let Some(class) = table_class(object) {
        return class.plan(object, options, cursor).map(Some);
    }
    let is_frame = |element: Node<'_>, cursor: &mut Cursor| {
        Ok(element.r_type() == RType::List && element.kind(cursor)? == Kind::Frame)
    };
    match object.kind() {
        _ if bundle_of(object).is_some() => return Ok(None),
        Kind::Null | Kind::Other if !is_column(object) => return Ok(None),
        Kind::List if any_element(object.node, cursor, &is_frame)? => return Ok(None),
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

/// Whether an element of a list, or of a list inside it, passes a test.
pub(super) fn any_element(
    list: Node<'_>,
    cursor: &mut Cursor,
    test: &dyn Fn(Node<'_>, &mut Cursor) -> Result<bool>,
) -> Result<bool> {
    for element in list.elements() {
        if test(element, cursor)? || any_element(element, cursor, test)? {
            return Ok(true);
        }
    }
    Ok(false)
}
