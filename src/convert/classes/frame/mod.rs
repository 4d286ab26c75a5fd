//! Data frames, S4Vectors' `DataFrame` and vctrs records: a struct, with one field for each column.

mod row_names;
mod write;

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, StructArray};
use arrow_schema::{DataType, Field, Fields};

use super::class::{Class, Context, MAX_NESTING, Reading, Target};
use crate::convert::from_arrow::{ColumnWriter, SpillFile};
use crate::convert::metadata;
use crate::convert::to_arrow::{Column, Cursors, Decoder, column_names, make_unique};
use crate::model::{Classed, Cursor, Kind, Node, RType, Selection, Tree};
use crate::{Error, Result};

pub(crate) use self::write::DataFrameWriter;

pub(super) struct Frame;

impl Class for Frame {
    fn names(&self) -> &'static [&'static str] {
        &["data.frame", "vctrs_rcrd"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !FrameParts::claims(object) && object.kind() != Kind::Record {
            return Ok(None);
        }
        if context.nesting >= MAX_NESTING {
            return Err(Error::unsupported(format_args!(
                "data frames are nested more than {MAX_NESTING} deep"
            )));
        }
        let FrameParts { columns, rows, .. } = FrameParts::of(object, cursor)?;
        let decoder = StructDecoder(frame_columns(columns, rows, context.nested(), cursor)?);
        let field = metadata::describe(
            object.node,
            DataType::Struct(decoder.fields()),
            context.settings.charset,
            cursor,
        )?;
        Ok(Some(Reading::Column(Column::new(field, rows, decoder))))
    }

    fn writer(
        &self,
        field: &Field,
        target: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        let DataType::Struct(fields) = field.data_type() else {
            return Ok(None);
        };
        Ok(Some(Box::new(DataFrameWriter::new(
            field, fields, target, file,
        )?)))
    }
}

/// Where a data frame keeps its parts.
pub(crate) struct FrameParts<'t> {
    /// A named list.
    pub columns: Node<'t>,
    pub rows: usize,
    pub row_names: Option<Node<'t>>,
}

impl<'t> FrameParts<'t> {
    pub fn claims(object: &Classed<'_>) -> bool {
        // A subclass has another name, but the same slots.
        let has_slots = || {
            ["listData", "nrows"]
                .iter()
                .all(|slot| object.node.attribute(slot).is_some())
        };
        object.kind() == Kind::Frame
            || (object.node.is_s4()
                && (object.is("DFrame") || object.is("DataFrame") || has_slots()))
    }

    pub fn of(object: &Classed<'t>, cursor: &mut Cursor) -> Result<Self> {
        let node = object.node;
        if !node.is_s4() {
            return Ok(Self {
                columns: node,
                rows: node.rows(cursor)?,
                row_names: node.text_attribute("row.names"),
            });
        }
        let (columns, [rows]) = (
            object.part("listData", &[RType::List])?,
            object.sizes("nrows", cursor)?,
        );
        let is_uneven = |column: &Node<'_>| {
            column.is_atomic() && column.attribute("dim").is_none() && column.len() != rows
        };
        if let Some(column) = columns.elements().find(is_uneven) {
            return Err(object.malformed(
                "nrows",
                format_args!(
                    "is {rows}, but a column of its `listData` has {}",
                    column.len()
                ),
            ));
        }
        Ok(Self {
            columns,
            rows,
            row_names: node.text_attribute("rownames"),
        })
    }
}

/// The columns of a data frame or a record that has `rows` rows.
pub(crate) fn frame_columns(
    frame: Node<'_>,
    rows: usize,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Vec<Column>> {
    let uneven = |own_rows: usize| {
        Error::conversion(format_args!(
            "it has {own_rows} rows in a data frame of {rows}"
        ))
    };
    let names = column_names(frame.names(), frame.len(), context.settings, cursor)?;
    let mut columns = Vec::new();
    for (name, node) in names.iter().zip(frame.elements()) {
        // No count is right for such a table, so it is refused whole.
        if node.is_atomic() && node.attribute("dim").is_none() && node.len() != rows {
            return Err(uneven(node.len()).in_column(name));
        }
        let planned = match super::column(node, context, cursor) {
            Ok(column) if column.rows != rows => Err(uneven(column.rows)),
            planned => planned,
        };
        columns.push(Column::or_failed(name, rows, planned)?);
    }
    Ok(columns)
}

/// Columns of so many rows, as one. A repeated name takes a suffix.
pub(super) fn struct_column(rows: usize, columns: Vec<Column>) -> Column {
    let names = make_unique(
        columns
            .iter()
            .map(|column| column.field.name().clone())
            .collect(),
    );
    let decoder = StructDecoder(
        columns
            .into_iter()
            .zip(names)
            .map(|(column, name)| column.named(&name))
            .collect(),
    );
    Column::new(
        Field::new("", DataType::Struct(decoder.fields()), true),
        rows,
        decoder,
    )
}

struct StructDecoder(Vec<Column>);

impl StructDecoder {
    fn fields(&self) -> Fields {
        self.0
            .iter()
            .map(|column| Arc::clone(&column.field))
            .collect()
    }
}

impl Decoder for StructDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        if self.0.is_empty() {
            selections.push(Selection::Lookups);
        }
        for column in &self.0 {
            column.decoder.select(tree, rows.clone(), selections);
        }
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        if self.0.is_empty() {
            cursors.next();
        }
        let mut arrays = Vec::new();
        for column in &self.0 {
            let array = column.decoder.decode(tree, rows.clone(), cursors);
            arrays.push(array.map_err(|error| error.in_column(column.field.name()))?);
        }
        Ok(Arc::new(StructArray::try_new_with_length(
            self.fields(),
            arrays,
            None,
            rows.len(),
        )?))
    }
}
