//! A data frame as a table.

use super::{TableOptions, TablePlan};
use crate::convert::classes::{Context, frame_columns, named_elements};
use crate::model::{Cursor, Node};
use crate::{Error, Result};

pub(super) fn plan(
    frame: Node<'_>,
    options: TableOptions<'_>,
    cursor: &mut Cursor,
) -> Result<TablePlan> {
    let rows = frame.rows(cursor)?;
    let context = Context::frame(options.settings);
    let mut columns = frame_columns(frame, rows, context, cursor)?;
    if let (Some(name), Some(labels)) = (options.row_names, frame.text_attribute("row.names")) {
        if columns.iter().any(|column| column.field.name() == name) {
            return Err(Error::invalid(format_args!(
                "a column is named {name:?} already; give `row_names` another name"
            )));
        }
        if labels.len() != rows {
            return Err(Error::conversion(format_args!(
                "there are {} row names for {rows} rows",
                labels.len()
            )));
        }
        columns.insert(0, named_elements(name, labels, context, cursor)?);
    }
    Ok(TablePlan {
        object: frame.id,
        columns,
        rows,
    })
}
