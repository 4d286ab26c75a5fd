//! Arrow's encodings that R has no use for, such as run ends. They are written as their values.

use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_schema::{DataType, Field};

use super::class::{Class, Target};
use crate::Result;
use crate::convert::from_arrow::{ColumnWriter, SpillFile};
use crate::model::object::{Attribute, View};

pub(super) struct Encoded;

impl Class for Encoded {
    fn writer(
        &self,
        field: &Field,
        target: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        let data_type = match field.data_type() {
            DataType::Dictionary(_, values) => values.as_ref().clone(),
            DataType::RunEndEncoded(_, values) => values.data_type().clone(),
            _ => return Ok(None),
        };
        let values = super::writer(
            &field.clone().with_data_type(data_type.clone()),
            target,
            file,
        )?;
        Ok(Some(Box::new(Decoding { data_type, values })))
    }
}

struct Decoding {
    data_type: DataType,
    values: Box<dyn ColumnWriter>,
}

impl ColumnWriter for Decoding {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        self.values
            .append(&arrow_cast::cast(array, &self.data_type)?, file)
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        self.values.view(rows, file)
    }

    fn attributes<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> Vec<Attribute<'a>> {
        self.values.attributes(rows, file)
    }
}
