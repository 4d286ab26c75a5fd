//! One file as part of a table or, where `*` stacks several, one table of a file.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, UInt32Array, new_null_array};
use arrow_schema::{Field, Schema};

use super::open_file::{OpenFile, Plans};
use super::options::ReadOptions;
use super::shape::check_shape;
use crate::convert::{Column, Cursors, JoinedLevels, TablePlan, adapt};
use crate::formats::Checksum;
use crate::model::{Cursor, Node};
use crate::{Error, Result};

/// A column of this name that no file has holds the position of each row in the table, from 0.
/// It is for keeping R's order through a query, and is never in a table that a user opens.
pub(crate) const ROW_NUMBER: &str = "__qdata_row";

pub(crate) struct TableFile {
    pub opened: Arc<OpenFile>,
    pub plan: Part,
    /// One for each column of the table.
    pub origins: Vec<Origin>,
    pub checksum: Checksum,
    /// How many rows of the table come before this file.
    pub first_row: usize,
}

/// One of the tables that some options make of a file.
#[derive(Clone)]
pub(crate) struct Part {
    pub all: Arc<Plans>,
    pub number: usize,
}

impl std::ops::Deref for Part {
    type Target = TablePlan;

    fn deref(&self) -> &TablePlan {
        &self.all.tables[self.number]
    }
}

impl Part {
    /// For an executor, after the scheduler has checked the shape.
    #[cfg(feature = "ballista")]
    pub fn numbered(
        opened: &OpenFile,
        options: &ReadOptions,
        number: usize,
    ) -> Result<Option<Self>> {
        let all = opened.plans(options, |_| Ok(()))?;
        Ok((number < all.tables.len()).then_some(Self { all, number }))
    }

    /// Maps a file to columns, and checks it against the `shape` option.
    pub fn all(opened: &OpenFile, options: &ReadOptions) -> Result<Vec<Self>> {
        let check = |node: Node<'_>| {
            options
                .shape
                .as_ref()
                .map_or(Ok(()), |shape| check_shape(opened, node, shape, options))
        };
        let all = opened.plans(options, check)?;
        Ok((0..all.tables.len())
            .map(|number| Self {
                all: Arc::clone(&all),
                number,
            })
            .collect())
    }
}

/// Where a file gets a column of the table from.
#[derive(Clone)]
pub(crate) enum Origin {
    /// A column of its own, by position.
    Column(usize),
    /// A factor of its own, and the file's number among the joined levels.
    Factor(usize, Arc<JoinedLevels>, usize),
    /// The one value of an array: a partition, or the file's name.
    Constant(ArrayRef),
    RowNumber,
    Missing,
    /// As `Missing`, with the dictionary that the other files' batches have.
    MissingFactor(Arc<JoinedLevels>),
}

impl TableFile {
    /// Matches the file's columns to the table's by name. A column of its own wins over a constant.
    pub fn new(
        opened: Arc<OpenFile>,
        plan: Part,
        schema: &Schema,
        constants: &[(String, ArrayRef)],
        checksum: Checksum,
    ) -> Self {
        let own: HashMap<&String, usize> = plan
            .columns
            .iter()
            .map(|column| column.field.name())
            .zip(0..)
            .collect();
        let origin = |name: &String| match (
            own.get(name),
            constants.iter().find(|(known, _)| known == name),
        ) {
            (Some(&position), _) => Origin::Column(position),
            (None, Some((_, value))) => Origin::Constant(Arc::clone(value)),
            (None, None) if name == ROW_NUMBER => Origin::RowNumber,
            (None, None) => Origin::Missing,
        };
        let origins = schema
            .fields()
            .iter()
            .map(|field| origin(field.name()))
            .collect();
        Self {
            opened,
            plan,
            origins,
            checksum,
            first_row: 0,
        }
    }

    /// The most rows that have about so many bytes of text, by which very long strings shorten a batch.
    pub fn rows_with_text_of(&self, bytes: usize) -> usize {
        // The mean is of all the file's strings, so one column may have the text of them all.
        let has_text = |column: &&Column| {
            column.field.data_type().is_string() || column.field.data_type().is_nested()
        };
        let columns = self.plan.columns.iter().filter(has_text).count();
        let row_bytes = self.opened.reader.mean_string_len() * columns as f64;
        ((bytes as f64 / row_bytes) as usize).max(1)
    }

    pub fn is_hashed_when_read_whole(&self) -> bool {
        self.checksum == Checksum::Auto && !self.opened.source.is_remote()
    }

    /// The file's own column behind a column of the table.
    pub fn column(&self, position: usize) -> Option<&Column> {
        match self.origins[position] {
            Origin::Column(own) | Origin::Factor(own, ..) => Some(&self.plan.columns[own]),
            _ => None,
        }
    }

    /// Some rows of a column of the table. `cursors` were opened for the column's selections.
    pub fn decode(
        &self,
        position: usize,
        field: &Field,
        rows: Range<usize>,
        cursors: &mut [Cursor],
    ) -> Result<ArrayRef> {
        let mut own = |own: usize| {
            let (column, cursors) = (&self.plan.columns[own], &mut Cursors::new(cursors));
            self.opened
                .scope
                .install(|| column.decode(self.opened.tree(), rows.clone(), cursors))
        };
        let fit = |array: &ArrayRef| {
            adapt(array, field).map_err(|error| error.map_row(|row| rows.start + row))
        };
        let array = match &self.origins[position] {
            Origin::Column(position) => own(*position).and_then(|array| fit(&array)),
            Origin::Factor(position, levels, file) => {
                own(*position).and_then(|array| levels.apply(*file, &fit(&array)?))
            }
            Origin::Constant(value) => fit(value).and_then(|value| {
                Ok(arrow_select::take::take(
                    &value,
                    &UInt32Array::from_value(0, rows.len()),
                    None,
                )?)
            }),
            Origin::RowNumber => {
                let numbers = rows.clone().map(|row| (self.first_row + row) as i64);
                Ok(Arc::new(Int64Array::from_iter_values(numbers)) as ArrayRef)
            }
            Origin::Missing => Ok(new_null_array(field.data_type(), rows.len())),
            Origin::MissingFactor(levels) => levels.apply(
                0,
                &new_null_array(&arrow_schema::DataType::Null, rows.len()),
            ),
        };
        array.map_err(|error| self.with_remedy(error.in_column(field.name())))
    }

    /// Makes an error's remedy one that can be run as it is.
    pub fn with_remedy(&self, error: Error) -> Error {
        self.plan.all.request.complete(error)
    }
}
