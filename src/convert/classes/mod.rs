//! One file for each class of column: how it is recognised, its Arrow type, its decoder, and its
//! way back to R.
//!
//! Each implements [`Class`], and has a line in [`CLASSES`]. The functions here ask them in that
//! order, and the first that knows an object or a field takes it. Lists, data frames and matrices
//! hold other columns, so they call these functions in turn.

mod attributes;
mod class;
mod complex;
mod compressed_list;
mod date;
mod difftime;
mod encoded;
mod factor;
mod frame;
mod geometry;
mod integer64;
mod interval;
mod itime;
mod labelled;
mod list;
mod matrix;
mod nanotime;
mod period;
mod plain;
mod posixct;
mod posixlt;
mod ranges;
mod rle;
mod sequences;
mod tsibble;
mod user_missing;
mod zone;

use arrow_schema::Field;

use self::class::{Class, Reading};
use self::user_missing::UserMissing;
use super::from_arrow::{ColumnWriter, SpillFile, VectorWriter};
use super::metadata;
use super::settings::Settings;
use super::to_arrow::{Column, NumberDecoder, TextDecoder};
use crate::model::{Classed, Cursor, Kind, Node};
use crate::{Error, Result};

pub(crate) use self::class::{Context, Target};
pub(crate) use self::factor::factor_type;
pub(crate) use self::frame::{DataFrameWriter, FrameParts, frame_columns};
pub(crate) use self::geometry::{Crs, GeometryType, Shapes, WkbWriter, geometry_column};
#[cfg(feature = "export")]
pub(crate) use self::geometry::{crs_of, is_wkb};
pub(crate) use self::list::picked_column;
pub(crate) use self::ranges::{is_ranges, range_columns};
pub(crate) use self::zone::{Zone, timestamp_type};

/// A class comes before any that it refines, and the storage types come last.
const CLASSES: &[&dyn Class] = &[
    &factor::Factor,
    &nanotime::Nanotime,
    &integer64::Integer64,
    &labelled::Labelled,
    &period::Period,
    &interval::Interval,
    &rle::Rle,
    &ranges::Ranges,
    &sequences::Sequences,
    &compressed_list::CompressedList,
    &geometry::Sfc,
    &tsibble::Periods,
    &date::Date,
    &posixct::PosixCt,
    &posixlt::PosixLt,
    &itime::ITime,
    &difftime::Difftime,
    &complex::Complex,
    &frame::Frame,
    &matrix::Matrix,
    &list::List,
    &plain::Plain,
    &encoded::Encoded,
];

fn recognise(object: &Classed<'_>, context: Context, cursor: &mut Cursor) -> Result<Reading> {
    for class in CLASSES {
        if let Some(reading) = class.read(object, context, cursor)? {
            return Ok(reading);
        }
    }
    Err(Error::unsupported(format_args!(
        "its type, {}, cannot be a column",
        object.node.type_name()
    )))
}

/// All of an object's elements in order, whatever its `dim`. The column has no name yet.
pub(crate) fn elements(node: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<Column> {
    elements_of(&node.classed(cursor)?, context, cursor)
}

/// As [`elements`], for an object whose classes are known.
pub(crate) fn elements_of(
    object: &Classed<'_>,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Column> {
    plan(
        object.node,
        recognise(object, context, cursor)?,
        context.settings,
        cursor,
    )
}

fn plan(
    node: Node<'_>,
    reading: Reading,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<Column> {
    let column = match reading {
        Reading::Column(column) | Reading::Transformed(column) => return Ok(column),
        Reading::Text => {
            let field = metadata::describe(node, settings.text_type(), settings.charset, cursor)?;
            Column::new(
                field,
                node.len(),
                TextDecoder {
                    vector: node.id,
                    settings,
                },
            )
        }
        Reading::Numbers(conversion) => {
            let field =
                metadata::describe(node, conversion.data_type.clone(), settings.charset, cursor)?;
            Column::new(
                field,
                node.len(),
                NumberDecoder {
                    vector: node.id,
                    conversion,
                },
            )
        }
    };
    let is_plain = column.field.data_type().is_numeric() || column.field.data_type().is_string();
    Ok(match UserMissing::of(node, settings, cursor)? {
        Some(missing) if is_plain => missing.applied_to(column),
        _ => column,
    })
}

/// Whether some class takes an object that is not a vector.
pub(crate) fn is_column(object: &Classed<'_>) -> bool {
    rle::claims(object) || sequences::claims(object.node) || compressed_list::claims(object.node)
}

/// What R's `names()` gives for Bioconductor's ranges, sequences and lists.
pub(crate) fn s4_names(object: Node<'_>) -> Option<Node<'_>> {
    let owners: [&[&str]; 3] = [&[], &["ranges"], &["partitioning"]];
    let names = |path| object.slot(path)?.text_attribute("NAMES");
    owners
        .into_iter()
        .find_map(names)
        .filter(|_| object.is_s4())
}

/// Whether a list is one of values of any kind, which no class with these settings gives a meaning to.
pub(crate) fn is_plain_list(object: &Classed<'_>, settings: Settings) -> bool {
    object.kind() == Kind::List && !geometry::claims(object, settings)
}

/// As [`elements`], with a name. If it cannot be converted, only reading it fails.
pub(crate) fn named_elements(
    name: &str,
    node: Node<'_>,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Column> {
    Column::or_failed(name, node.len(), elements(node, context, cursor))
}

/// An object as a data frame's column, so that a matrix gives a list for each row.
pub(crate) fn column(node: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<Column> {
    let object = node.classed(cursor)?;
    let reading = recognise(&object, context, cursor)?;
    let is_vector = matches!(object.kind(), Kind::Vector | Kind::List);
    // The items of a list share one field, but each has attributes of its own.
    let keeps_attributes =
        is_vector && !context.factors_as_labels && !matches!(reading, Reading::Transformed(_));
    let mut cells = plan(node, reading, context.settings, cursor)?;
    if keeps_attributes {
        attributes::record(&mut cells, node, context.settings.charset, cursor)?;
    }
    match if is_vector { node.dim(cursor)? } else { None } {
        Some(dim) => matrix::by_row(cells, &dim),
        None => Ok(cells),
    }
}

/// A writer of `parts` columns of this field as one vector. `None` if R's type for it is not atomic.
fn vector_writer(
    field: &Field,
    parts: usize,
    target: Target,
    file: &mut SpillFile,
) -> Option<VectorWriter> {
    let encoding = CLASSES
        .iter()
        .find_map(|class| class.encoding(field, target))?;
    let mut attributes = attributes::restore(field, encoding.class, encoding.encoder.r_type());
    for (name, value) in encoding.attributes {
        attributes.set(name, value);
    }
    Some(VectorWriter::new(
        field.name(),
        encoding.encoder,
        attributes,
        parts,
        file,
    ))
}

fn writer(field: &Field, target: Target, file: &mut SpillFile) -> Result<Box<dyn ColumnWriter>> {
    if let Some(vector) = vector_writer(field, 1, target, file) {
        return Ok(Box::new(vector));
    }
    for class in CLASSES {
        if let Some(writer) = class.writer(field, target, file)? {
            return Ok(writer);
        }
    }
    Err(Error::conversion(format_args!(
        "R has no type for {}; cast the column",
        field.data_type()
    )))
}
