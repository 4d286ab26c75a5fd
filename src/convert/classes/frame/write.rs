//! A table or a struct as a data frame.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, BooleanArray};
use arrow_schema::{DataType, Field, Fields};

use super::row_names::RowNames;
use crate::Result;
use crate::convert::classes::attributes::restore;
use crate::convert::classes::{Target, geometry, writer};
use crate::convert::from_arrow::{ColumnWriter, Rows, SpillFile};
use crate::model::object::{Attribute, Attributes, StringVector, View, Writable};
use crate::model::{NA_INTEGER, RType};

pub(crate) struct DataFrameWriter {
    fields: Fields,
    columns: Vec<Box<dyn ColumnWriter>>,
    attributes: Attributes,
    row_names: Option<RowNames>,
}

impl DataFrameWriter {
    pub fn new(
        frame: &Field,
        fields: &Fields,
        target: Target,
        file: &mut SpillFile,
    ) -> Result<Self> {
        let mut columns = Vec::new();
        for field in fields {
            columns
                .push(writer(field, target, file).map_err(|error| error.in_column(field.name()))?);
        }
        let mut attributes = restore(frame, &["data.frame"], RType::List);
        attributes.set(
            "names",
            StringVector::from_values(fields.iter().map(|field| field.name())),
        );
        Ok(Self {
            fields: fields.clone(),
            columns,
            attributes,
            row_names: None,
        })
    }

    /// The data frame at the top of a file. `row_names` is the column that holds them.
    pub fn for_table(
        fields: &Fields,
        row_names: Option<&str>,
        target: Target,
        file: &mut SpillFile,
    ) -> Result<Self> {
        let row_names = row_names
            .map(|name| RowNames::new(fields, name, file))
            .transpose()?;
        let columns = Fields::from(without_row_names(fields, row_names.as_ref()));
        let whole = Field::new("", DataType::Struct(columns.clone()), false);
        let mut frame = Self::new(&whole, &columns, target, file)?;
        geometry::mark_as_sf(&columns, &mut frame.attributes);
        Ok(Self { row_names, ..frame })
    }

    pub fn append_columns(&mut self, arrays: &[ArrayRef], file: &mut SpillFile) -> Result<()> {
        if let Some(names) = &mut self.row_names {
            names.append(&arrays[names.position], file)?;
        }
        let arrays = without_row_names(arrays, self.row_names.as_ref());
        for ((column, array), field) in self.columns.iter_mut().zip(&arrays).zip(&self.fields) {
            column
                .append(array, file)
                .map_err(|error| error.in_column(field.name()))?;
        }
        Ok(())
    }
}

fn without_row_names<T: Clone>(columns: &[T], row_names: Option<&RowNames>) -> Vec<T> {
    let mut columns = columns.to_vec();
    if let Some(names) = row_names {
        columns.remove(names.position);
    }
    columns
}

impl ColumnWriter for DataFrameWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        // R's data frames have no missing rows, only missing values.
        let missing = array
            .nulls()
            .map(|nulls| BooleanArray::new(!nulls.inner(), None));
        let masked = array
            .as_struct()
            .columns()
            .iter()
            .map(|column| match &missing {
                Some(missing) if !column.data_type().is_null() => {
                    arrow_select::nullif::nullif(column, missing)
                }
                _ => Ok(Arc::clone(column)),
            });
        self.append_columns(&masked.collect::<Result<Vec<_>, _>>()?, file)
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        View::list_with(self.columns.len(), move |at| {
            Rows::new(self.columns[at].as_ref(), rows.clone(), file)
        })
    }

    fn attributes<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> Vec<Attribute<'a>> {
        let row_names = match &self.row_names {
            Some(names) => Writable::owned(Rows::new(&names.text, rows, file)),
            None if rows.is_empty() => Writable::owned(Vec::<i32>::new()),
            None => Writable::owned(vec![NA_INTEGER, -(rows.len() as i32)]),
        };
        let mut attributes = self.attributes.borrowed();
        attributes.push(Attribute::new("row.names", row_names));
        attributes
    }
}
