//! A column on its way to R.

use std::ops::Range;

use arrow_array::ArrayRef;

use super::spill::SpillFile;
use crate::Result;
use crate::model::object::{Attribute, ToR, View};

/// Takes a column's batches, and then lends any range of its rows as one R value.
pub(crate) trait ColumnWriter: Send {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()>;

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a>;

    fn attributes<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> Vec<Attribute<'a>>;
}

/// Some rows of a column, as an R value.
pub(crate) struct Rows<'a> {
    column: &'a dyn ColumnWriter,
    rows: Range<usize>,
    file: &'a SpillFile,
}

impl<'a> Rows<'a> {
    pub fn new(column: &'a dyn ColumnWriter, rows: Range<usize>, file: &'a SpillFile) -> Self {
        Self { column, rows, file }
    }
}

impl ToR for Rows<'_> {
    fn view(&self) -> View<'_> {
        self.column.view(self.rows.clone(), self.file)
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        self.column.attributes(self.rows.clone(), self.file)
    }
}
