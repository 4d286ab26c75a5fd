//! A column that becomes a data frame's row names.

use std::collections::HashSet;

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_schema::{DataType, Fields};

use crate::convert::from_arrow::{ColumnWriter, SpillFile, Text, VectorWriter};
use crate::{Error, Result};

pub(super) struct RowNames {
    /// Among the table's columns.
    pub position: usize,
    pub text: VectorWriter,
    column: String,
    /// R's functions fail on a data frame whose row names repeat.
    seen: HashSet<Box<str>, ahash::RandomState>,
}

impl RowNames {
    pub fn new(fields: &Fields, column: &str, file: &mut SpillFile) -> Result<Self> {
        let Some((position, _)) = fields.find(column) else {
            return Err(Error::invalid(format_args!(
                "the option `row_names` names the column {column:?}, which the table lacks"
            )));
        };
        Ok(Self {
            position,
            text: VectorWriter::new(column, Box::new(Text), Default::default(), 1, file),
            column: column.into(),
            seen: HashSet::default(),
        })
    }

    pub fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        self.check_and_append(array, file)
            .map_err(|error| error.in_column(&self.column))
    }

    fn check_and_append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        let names = arrow_cast::cast(array, &DataType::Utf8View)?;
        for (row, name) in names.as_string_view().iter().enumerate() {
            let fault = match name {
                None => "is missing".into(),
                Some(name) if !self.seen.insert(name.into()) => format!("{name:?} is repeated"),
                Some(_) => continue,
            };
            let message =
                format!("the row name {fault}; choose another column, or leave out `row_names`");
            return Err(Error::conversion(message).at_row(row));
        }
        self.text.append(&names, file)
    }
}
