//! One column: its Arrow field, and how to decode any range of its rows.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::{Array, ArrayRef, FixedSizeListArray, Int32Array, StringViewArray, StructArray, new_empty_array};
use arrow_schema::{DataType, Field, FieldRef};

use super::factor::{Levels, take_labels};
use super::list::{self, ListKind};
use super::time::ticks_array;
use super::{Settings, column_names, flat, metadata, posixlt, text_array};
use crate::format::views::Strings;
use crate::model::{Class, Cursor, Flat, Node, NodeId, Tree, Want, Zone};
use crate::{Error, ErrorKind, Result};

/// Arrow's own code recurses over nested types, and its IPC format stops at 64 levels.
pub(super) const MAX_NESTING: usize = 24;
/// A matrix with more columns than this reads them through one cursor, to bound memory.
const MAX_MATRIX_CURSORS: usize = 512;

pub(crate) struct Column {
    pub field: FieldRef,
    settings: Settings,
    decoder: Decoder,
}

enum Decoder {
    Flat(NodeId, Flat),
    Factor {
        codes: NodeId,
        levels: NodeId,
        cache: OnceLock<Levels>,
    },
    PosixLt(NodeId, Zone),
    Struct(Vec<Column>),
    Matrix {
        cells: Box<Column>,
        rows: usize,
        width: usize,
    },
    List(NodeId, ListKind, Context),
    /// An axis of an array, whose position advances every `stride` rows.
    Axis {
        labels: Option<NodeId>,
        stride: usize,
        extent: usize,
        cache: OnceLock<StringViewArray>,
    },
    /// A column that cannot be converted fails only the queries that read it.
    Failed(Error),
}

/// Where a column stands.
#[derive(Clone, Copy)]
pub(super) struct Context {
    pub settings: Settings,
    pub factors_as_labels: bool,
    pub nesting: usize,
}

impl Context {
    pub fn nested(self) -> Self {
        Self { nesting: self.nesting + 1, ..self }
    }
}

/// A column's cursors, taken in the order of its wants. The last serves for any that follow.
pub(crate) struct Cursors<'a>(&'a mut [Cursor]);

impl<'a> Cursors<'a> {
    pub fn new(cursors: &'a mut [Cursor]) -> Self {
        Self(cursors)
    }

    pub fn only(cursor: &'a mut Cursor) -> Self {
        Self(std::slice::from_mut(cursor))
    }

    pub(super) fn next(&mut self) -> &mut Cursor {
        if self.0.len() == 1 {
            return &mut self.0[0];
        }
        let (first, rest) = std::mem::take(&mut self.0).split_at_mut(1);
        self.0 = rest;
        &mut first[0]
    }
}

impl Column {
    /// All of an object's elements in order, whatever its `dim`.
    pub fn of_elements(
        name: &str,
        node: Node<'_>,
        settings: Settings,
        labels: bool,
        cursor: &mut Cursor,
    ) -> Result<Self> {
        let context = Context { settings, factors_as_labels: labels, nesting: 0 };
        Self::or_failed(name, settings, Self::elements(name, node, context, cursor))
    }

    /// An object as one column of a data frame that has `rows` rows.
    pub fn of_rows(name: &str, node: Node<'_>, rows: usize, settings: Settings, cursor: &mut Cursor) -> Result<Self> {
        Self::shaped(name, node, rows, Context { settings, factors_as_labels: false, nesting: 0 }, cursor)
    }

    /// The columns of a data frame or a record that has `rows` rows.
    pub(super) fn of_frame(frame: Node<'_>, rows: usize, context: Context, cursor: &mut Cursor) -> Result<Vec<Self>> {
        let names = column_names(frame.names(), frame.len(), context.settings, cursor)?;
        let plan = |(name, node): (&String, Node<'_>)| {
            // No count is right for such a table, so it is refused whole.
            if node.is_atomic() && node.attribute("dim").is_none() && node.len() != rows {
                return Err(uneven(node.len(), rows).in_column(name));
            }
            Self::or_failed(name, context.settings, Self::shaped(name, node, rows, context, cursor))
        };
        names.iter().zip(frame.elements()).map(plan).collect()
    }

    pub(super) fn axis(name: &str, labels: Option<Node<'_>>, stride: usize, extent: usize, settings: Settings) -> Self {
        let data_type = if labels.is_some() { settings.text_type() } else { DataType::Int32 };
        let decoder = Decoder::Axis { labels: labels.map(|labels| labels.id), stride, extent, cache: OnceLock::new() };
        Self { field: Field::new(name, data_type, true).into(), settings, decoder }
    }

    fn or_failed(name: &str, settings: Settings, planned: Result<Self>) -> Result<Self> {
        planned.or_else(|error| match error.kind() {
            ErrorKind::Conversion | ErrorKind::Unsupported => Ok(Self {
                field: Field::new(name, DataType::Null, true).into(),
                settings,
                decoder: Decoder::Failed(error),
            }),
            _ => Err(error),
        })
    }

    fn shaped(name: &str, node: Node<'_>, rows: usize, context: Context, cursor: &mut Cursor) -> Result<Self> {
        let mut cells = Self::elements(name, node, context, cursor)?;
        let own_rows = node.rows(cursor)?;
        if own_rows != rows {
            return Err(uneven(own_rows, rows));
        }
        let is_vector = !matches!(cells.decoder, Decoder::Struct(_) | Decoder::PosixLt(..));
        let dim = if is_vector { node.dim(cursor)?.unwrap_or_default() } else { Vec::new() };
        let width = dim.iter().skip(1).fold(1, |width, &extent| extent.saturating_mul(width));
        if width == 1 {
            return Ok(cells);
        }
        let size = i32::try_from(width).map_err(|_| Error::conversion("a matrix has too many columns"))?;
        cells.field = cells.field.as_ref().clone().with_name(Field::LIST_FIELD_DEFAULT_NAME).into();
        let field = Field::new_fixed_size_list(name, Arc::clone(&cells.field), size, true).into();
        Ok(Self { field, settings: context.settings, decoder: Decoder::Matrix { cells: cells.into(), rows, width } })
    }

    pub(super) fn elements(name: &str, node: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<Self> {
        let settings = context.settings;
        let class = node.classify(cursor)?;
        let mut field = Field::new(name, DataType::Null, true);
        field.set_metadata(metadata::describe(node, &class, settings, cursor)?);
        let decoder = match class {
            Class::Null | Class::Other => {
                return Err(Error::unsupported(format_args!("its type, {}, cannot be a column", node.type_name())));
            }
            Class::Flat(flat @ Flat::Factor { levels, ordered }) => {
                if context.factors_as_labels {
                    field = Field::new(name, settings.text_type(), true);
                } else {
                    field = field.with_data_type(flat::data_type(flat, settings)).with_dict_is_ordered(ordered);
                }
                Decoder::Factor { codes: node.id, levels, cache: OnceLock::new() }
            }
            Class::Flat(flat) => {
                field.set_data_type(flat::data_type(flat, settings));
                Decoder::Flat(node.id, flat)
            }
            Class::PosixLt => {
                posixlt::fields(node)?;
                let zone = node.zone(cursor)?;
                field.set_data_type(flat::data_type(Flat::DateTime(zone), settings));
                Decoder::PosixLt(node.id, zone)
            }
            Class::Frame | Class::Record if context.nesting >= MAX_NESTING => {
                return Err(Error::unsupported(format_args!("data frames are nested more than {MAX_NESTING} deep")));
            }
            Class::Frame | Class::Record => {
                let columns = Self::of_frame(node, node.rows(cursor)?, context.nested(), cursor)?;
                field.set_data_type(DataType::Struct(columns.iter().map(|column| Arc::clone(&column.field)).collect()));
                Decoder::Struct(columns)
            }
            Class::List => {
                let context = Context { factors_as_labels: true, ..context.nested() };
                let kind = list::infer(node, context, cursor)?;
                field = kind.describe(field, settings);
                Decoder::List(node.id, kind, context)
            }
        };
        Ok(Self { field: field.into(), settings, decoder })
    }

    /// Why the column cannot be read, if that is known already.
    pub fn failure(&self) -> Option<&Error> {
        if let Decoder::Failed(error) = &self.decoder { Some(error) } else { None }
    }

    /// The vector whose elements are this column's values, one for one.
    #[cfg(feature = "datafusion")]
    pub fn vector(&self) -> Option<NodeId> {
        match self.decoder {
            Decoder::Flat(vector, _) | Decoder::Factor { codes: vector, .. } => Some(vector),
            _ => None,
        }
    }

    /// Converts single stored elements as the column's own are. One that is absent is null.
    #[cfg(feature = "datafusion")]
    pub fn convert_elements<'a>(
        &self,
        tree: &Tree,
        elements: impl Iterator<Item = Option<&'a [u8]>>,
    ) -> Option<ArrayRef> {
        let Decoder::Flat(vector, flat) = self.decoder else { return None };
        let r_type = tree.node(vector).r_type();
        let elements: Vec<_> = elements.map(|element| element.filter(|bytes| bytes.len() == r_type.width())).collect();
        let bytes: Vec<u8> =
            elements.iter().flat_map(|element| element.unwrap_or(&[0; 16][..r_type.width()])).copied().collect();
        let absent: arrow_array::BooleanArray = elements.iter().map(|element| Some(element.is_none())).collect();
        arrow_select::nullif::nullif(&flat::convert(flat, r_type, bytes.into(), self.settings).ok()?, &absent).ok()
    }

    /// A factor's levels, which are read once.
    pub fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        let Decoder::Factor { levels, cache, .. } = &self.decoder else { return Ok(None) };
        cached(cache, || Levels::read(tree.node(*levels), self.settings, cursor)).map(Some)
    }

    /// Appends what decoding `rows` will read: at least one want, and one for each cursor it takes.
    pub fn wants(&self, tree: &Tree, rows: Range<usize>, wants: &mut Vec<Want>) {
        match &self.decoder {
            Decoder::Flat(node, _) | Decoder::Factor { codes: node, .. } | Decoder::List(node, ..) => {
                wants.push(Want::Elements(*node, rows));
            }
            Decoder::PosixLt(time, _) => {
                let fields = posixlt::fields(tree.node(*time)).into_iter().flatten();
                wants.extend(fields.map(|field| Want::Elements(field.id, posixlt::part(field, &rows))));
            }
            Decoder::Struct(columns) if !columns.is_empty() => {
                columns.iter().for_each(|column| column.wants(tree, rows.clone(), wants));
            }
            &Decoder::Matrix { ref cells, rows: height, width } if (1..=MAX_MATRIX_CURSORS).contains(&width) => {
                (0..width).for_each(|j| cells.wants(tree, j * height + rows.start..j * height + rows.end, wants));
            }
            Decoder::Matrix { cells, rows, width } => cells.wants(tree, 0..rows * width, wants),
            Decoder::Struct(_) | Decoder::Axis { .. } | Decoder::Failed(_) => wants.push(Want::Lookups),
        }
    }

    /// Decodes `rows`. An error's row counts from the start of the column.
    pub fn decode(&self, tree: &Tree, rows: Range<usize>, cursors: &mut Cursors<'_>) -> Result<ArrayRef> {
        self.decode_range(tree, rows.clone(), cursors).map_err(|error| error.map_row(|row| rows.start + row))
    }

    /// As `decode`, but an error's row counts from the start of `rows`.
    fn decode_range(&self, tree: &Tree, rows: Range<usize>, cursors: &mut Cursors<'_>) -> Result<ArrayRef> {
        let (data_type, settings) = (self.field.data_type(), self.settings);
        match &self.decoder {
            &Decoder::Flat(vector, Flat::Text) => {
                text_array(read_text(tree.node(vector), rows, settings, cursors.next())?, data_type)
            }
            &Decoder::Flat(vector, flat) => {
                let vector = tree.node(vector);
                flat::convert(flat, vector.r_type(), cursors.next().numbers(vector, rows)?, settings)
            }
            Decoder::Factor { codes, levels, cache } => {
                let cursor = cursors.next();
                let levels = cached(cache, || Levels::read(tree.node(*levels), settings, cursor))?;
                levels.decode(&cursor.read(tree.node(*codes), rows)?, data_type)
            }
            &Decoder::PosixLt(time, zone) => {
                Ok(ticks_array(posixlt::decode(tree.node(time), zone, settings.time_unit, rows, cursors)?, data_type))
            }
            Decoder::Struct(columns) => {
                if columns.is_empty() {
                    cursors.next();
                }
                let decode = |column: &Column| {
                    column
                        .decode_range(tree, rows.clone(), cursors)
                        .map_err(|error| error.in_column(column.field.name()))
                };
                let arrays = columns.iter().map(decode).collect::<Result<_>>()?;
                let fields = columns.iter().map(|column| Arc::clone(&column.field)).collect();
                Ok(Arc::new(StructArray::try_new_with_length(fields, arrays, None, rows.len())?))
            }
            &Decoder::Matrix { ref cells, rows: height, width } if (1..=MAX_MATRIX_CURSORS).contains(&width) => {
                cells.decode_matrix(tree, rows, (height, width), cursors)
            }
            &Decoder::Matrix { ref cells, rows: height, width } => {
                cells.decode_matrix(tree, rows, (height, width), &mut Cursors::only(cursors.next()))
            }
            Decoder::List(list, kind, context) => list::decode(tree.node(*list), kind, rows, *context, cursors.next()),
            &Decoder::Axis { labels, stride, extent, ref cache } => {
                let cursor = cursors.next();
                let positions = Int32Array::from_iter_values(rows.map(|row| (row / stride % extent) as i32));
                let Some(labels) = labels else {
                    return Ok(Arc::new(positions.unary::<_, arrow_array::types::Int32Type>(|at| at + 1)));
                };
                let read = || read_text(tree.node(labels), 0..extent, settings, cursor).map_err(|e| e.row_as("label"));
                take_labels(cached(cache, read)?, &positions, data_type)
            }
            Decoder::Failed(error) => Err(error.clone()),
        }
    }

    /// Turns R's column-major cells into a list for each row.
    fn decode_matrix(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        (height, width): (usize, usize),
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let part = |j: usize| self.decode_range(tree, j * height + rows.start..j * height + rows.end, cursors);
        let parts = (0..if height == 0 { 0 } else { width }).map(part).collect::<Result<Vec<_>>>()?;
        let cells = if parts.is_empty() {
            new_empty_array(self.field.data_type())
        } else {
            // `concat` keeps the dictionary that the parts of a factor share, and `interleave` does not.
            let joined = arrow_select::concat::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>())?;
            let order = (0..rows.len()).flat_map(|row| (0..width).map(move |j| (row, j)));
            let order = arrow_array::UInt64Array::from_iter_values(order.map(|(row, j)| (j * rows.len() + row) as u64));
            arrow_select::take::take(&joined, &order, None)?
        };
        Ok(Arc::new(FixedSizeListArray::try_new_with_length(
            Arc::clone(&self.field),
            width as i32,
            cells,
            None,
            rows.len(),
        )?))
    }
}

fn uneven(own_rows: usize, rows: usize) -> Error {
    Error::conversion(format_args!("it has {own_rows} rows in a data frame of {rows}"))
}

fn read_text(vector: Node<'_>, rows: Range<usize>, settings: Settings, cursor: &mut Cursor) -> Result<StringViewArray> {
    let mut strings = Strings::default();
    cursor.strings(vector, rows, &mut strings)?;
    flat::text(strings, settings)
}

/// `make` runs outside the cell's lock: it may wait on the thread pool, whose work may need the cell.
fn cached<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(value) => Ok(value),
        None => make().map(|value| cell.get_or_init(|| value)),
    }
}
