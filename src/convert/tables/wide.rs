//! The wide layout: the table that `as.data.frame()` would give.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::DataType;
use indexmap::IndexMap;

use super::plan::{MAX_COLUMNS, TableOptions, TablePlan, refuse_wide};
use crate::convert::classes::{
    Context, FrameParts, elements_of, frame_columns, is_plain_list, picked_column,
};
use crate::convert::metadata;
use crate::convert::to_arrow::{Column, Cursors, Decoder, Levels, column_names, names_or};
use crate::model::{Classed, Cursor, Kind, Node, NodeId, RType, Selection, Tree};
use crate::{Error, Result};

/// How a list is a table.
pub(super) enum ListShape {
    /// Vectors of this length.
    Columns(usize),
    /// Named lists, one for each row.
    Records,
}

impl ListShape {
    pub fn of(list: Node<'_>, cursor: &mut Cursor) -> Result<Option<Self>> {
        let (mut lengths, mut records) = (Vec::new(), 0);
        for element in list.elements() {
            match element.kind(cursor)? {
                Kind::List if element.names().is_some() || element.len() == 0 => records += 1,
                Kind::Null => records += 1,
                Kind::Other => return Ok(None),
                _ => lengths.push(element.rows(cursor)?),
            }
        }
        Ok(match (&lengths[..], records) {
            ([], _) => Some(Self::Records),
            ([rows, rest @ ..], 0) if rest.iter().all(|other| other == rows) => {
                Some(Self::Columns(*rows))
            }
            _ => None,
        })
    }
}

/// `None` for a vector, which has one column in either layout.
pub(super) fn plan(
    object: &Classed<'_>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<Option<TablePlan>> {
    let (node, context) = (object.node, Context::frame(options.settings));
    if !matches!(object.kind(), Kind::Vector | Kind::List) {
        return Ok(None);
    }
    let (columns, rows, row_names) = match node.dim(cursor)?.filter(|dim| dim.len() > 1) {
        Some(dim) => (
            matrix_columns(object, &dim, "V", context, cursor)?,
            dim[0],
            labels(node, &dim, 0),
        ),
        None if !is_plain_list(object, options.settings) => return Ok(None),
        None => match ListShape::of(node, cursor)? {
            Some(ListShape::Columns(rows)) => (spread(node, rows, context, cursor)?, rows, None),
            Some(ListShape::Records) => (
                record_columns(node, context, cursor)?,
                node.len(),
                node.names(),
            ),
            None => {
                return refuse_wide(
                    "a list that is neither vectors of one length nor named lists",
                    options,
                )
                .map(|()| None);
            }
        },
    };
    TablePlan::new(node, columns, rows)
        .with_row_names(row_names, options, cursor)
        .map(Some)
}

pub(super) fn labels<'t>(array: Node<'t>, dim: &[usize], axis: usize) -> Option<Node<'t>> {
    let labels = array
        .attribute("dimnames")
        .filter(|all| all.elements().len() == dim.len())?
        .element(axis);
    (labels.r_type() == RType::String && labels.len() == dim[axis]).then_some(labels)
}

fn check_width(columns: usize) -> Result<()> {
    if columns > MAX_COLUMNS {
        return Err(Error::limit(format_args!(
            "the wide layout would have more than {MAX_COLUMNS} columns"
        )));
    }
    Ok(())
}

/// A column for each place along the axes after the first. One without a label is `prefix` and its position.
pub(super) fn matrix_columns(
    matrix: &Classed<'_>,
    dim: &[usize],
    prefix: &str,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Vec<Column>> {
    let rows = dim[0];
    let mut names = vec![String::new()];
    for (axis, &extent) in dim.iter().enumerate().skip(1) {
        check_width(extent.saturating_mul(names.len().max(1)))?;
        let prefix = if dim.len() == 2 { prefix } else { "" };
        let own = names_or(
            labels(matrix.node, dim, axis),
            extent,
            context.settings,
            cursor,
            |at| format!("{prefix}{}", at + 1),
        )?;
        let joined = |name: &String, own: &String| {
            if axis == 1 {
                own.clone()
            } else {
                format!("{name}.{own}")
            }
        };
        names = own
            .iter()
            .flat_map(|own| names.iter().map(move |name| joined(name, own)))
            .collect();
    }
    let mut cells = Column::or_failed("", rows, elements_of(matrix, context, cursor))?;
    // The class of the whole, such as `table` or `mts`, is not that of a column of plain numbers.
    if cells.field.data_type().is_numeric() && *cells.field.data_type() != DataType::Int64 {
        Arc::make_mut(&mut cells.field)
            .metadata_mut()
            .remove(metadata::CLASS);
    }
    let column = |(position, name): (usize, String)| {
        let decoder = Slice {
            cells: Arc::clone(&cells.decoder),
            start: position * rows,
        };
        Column::new(cells.field.as_ref().clone().with_name(name), rows, decoder)
    };
    Ok(names.into_iter().enumerate().map(column).collect())
}

/// The columns of a data frame, with each matrix or data frame among them spread out as `name.part`.
pub(super) fn spread(
    list: Node<'_>,
    rows: usize,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Vec<Column>> {
    let mut spread_out = Vec::new();
    for (column, node) in frame_columns(list, rows, context, cursor)?
        .into_iter()
        .zip(list.elements())
    {
        let object = node.classed(cursor)?;
        let parts = match column.field.data_type() {
            DataType::Struct(_) if FrameParts::claims(&object) => spread(
                FrameParts::of(&object, cursor)?.columns,
                rows,
                context.nested(),
                cursor,
            )?,
            DataType::FixedSizeList(..) => matrix_columns(
                &object,
                &node.dim(cursor)?.unwrap_or(vec![rows]),
                "",
                context,
                cursor,
            )?,
            _ => {
                spread_out.push(column);
                continue;
            }
        };
        spread_out.extend(parts.into_iter().map(|part| {
            let name = format!("{}.{}", column.field.name(), part.field.name());
            part.named(&name)
        }));
        check_width(spread_out.len())?;
    }
    Ok(spread_out)
}

/// A column for each name that any record has.
fn record_columns(list: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<Vec<Column>> {
    let mut fields: IndexMap<String, Vec<(usize, NodeId)>> = IndexMap::new();
    for (row, record) in list.elements().enumerate() {
        let names = column_names(
            record.names(),
            record.elements().len(),
            context.settings,
            cursor,
        )?;
        for (name, value) in names.into_iter().zip(record.elements()) {
            fields.entry(name).or_default().push((row, value.id));
        }
        check_width(fields.len())?;
    }
    let column = |(name, picks): (String, _)| {
        Column::or_failed(
            &name,
            list.len(),
            picked_column(list, picks, context, cursor),
        )
    };
    fields.into_iter().map(column).collect()
}

/// One column of a matrix.
struct Slice {
    cells: Arc<dyn Decoder>,
    start: usize,
}

impl Decoder for Slice {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.cells.select(
            tree,
            self.start + rows.start..self.start + rows.end,
            selections,
        );
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        self.cells.decode(
            tree,
            self.start + rows.start..self.start + rows.end,
            cursors,
        )
    }

    fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        self.cells.levels(tree, cursor)
    }

    fn failure(&self) -> Option<&Error> {
        self.cells.failure()
    }
}
