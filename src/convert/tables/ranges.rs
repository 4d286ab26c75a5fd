//! Bioconductor's `IRanges` and `GRanges` as a table.

use super::plan::{TableClass, TableOptions, TablePlan};
use crate::Result;
use crate::convert::classes::{Context, is_ranges, range_columns};
use crate::model::{Classed, Cursor};

pub(super) struct Ranges;

impl TableClass for Ranges {
    fn claims(&self, object: &Classed<'_>) -> bool {
        is_ranges(object.node)
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let columns = range_columns(object, Context::frame(options.settings), cursor)?;
        let (rows, row_names) = (
            columns[0].rows,
            object
                .node
                .slot(&["ranges"])
                .and_then(|ranges| ranges.text_attribute("NAMES")),
        );
        TablePlan::new(object.node, columns, rows).with_row_names(row_names, options, cursor)
    }
}
