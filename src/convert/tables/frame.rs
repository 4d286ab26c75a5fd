//! A data frame as a table.

use super::plan::{Layout, TableClass, TableOptions, TablePlan};
use super::wide;
use crate::Result;
use crate::convert::classes::{Context, FrameParts, frame_columns};
use crate::model::{Classed, Cursor};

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
        TablePlan::new(object.node, columns, rows).with_row_names(row_names, options, cursor)
    }
}
