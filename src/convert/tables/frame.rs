//! A data frame as a table.

use super::plan::{Layout, TableClass, TableOptions, TablePlan};
use super::wide;
use crate::Result;
use crate::convert::classes::{Context, FrameParts, frame_columns};
use crate::model::{Classed, Cursor, NA_INTEGER, Node, RType};

pub(super) struct Frame;

impl TableClass for Frame {
    fn claims(&self, object: &Classed<'_>) -> bool {
        FrameParts::claims(object)
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let FrameParts {
            columns: list,
            rows,
            row_names,
        } = FrameParts::of(object, cursor)?;
        let context = Context::frame(options.settings);
        let columns = match options.layout {
            Layout::Long => frame_columns(list, rows, context, cursor)?,
            Layout::Wide => wide::spread(list, rows, context, cursor)?,
        };
        let row_names = match row_names {
            None if options.row_names.is_some() => numbered_rows(object.node, rows, cursor)?,
            text => text,
        };
        TablePlan::new(object.node, columns, rows).with_row_names(row_names, options, cursor)
    }
}

/// Row names that are numbers but not 1 to n, as taking some rows of a data frame leaves.
fn numbered_rows<'t>(
    frame: Node<'t>,
    rows: usize,
    cursor: &mut Cursor,
) -> Result<Option<Node<'t>>> {
    const STEP: usize = 1 << 16;
    let Some(names) = frame
        .attribute("row.names")
        .filter(|names| names.r_type() == RType::Integer && names.len() == rows)
    else {
        return Ok(None);
    };
    for start in (0..rows).step_by(STEP) {
        match cursor.read::<i32>(names, start..rows.min(start + STEP))?[..] {
            // This is how R stores 1 to n.
            [NA_INTEGER, _] if rows == 2 => break,
            ref numbers
                if numbers
                    .iter()
                    .zip(start + 1..)
                    .any(|(&name, row)| name as usize != row) =>
            {
                return Ok(Some(names));
            }
            _ => {}
        }
    }
    Ok(None)
}
