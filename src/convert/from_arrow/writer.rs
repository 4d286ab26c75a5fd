//! Arrow columns of any type, nested ones included.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray, LargeListArray, ListArray, UInt8Array, UInt64Array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field, FieldRef, Fields};

use super::attributes::{describe, text};
use super::spill::{Spill, SpillFile};
use super::text::append_text;
use super::vector::{VectorSink, push_masked};
use crate::format::strings::unpack;
use crate::mapping::metadata::{self, TYPE};
use crate::{
    Attribute, Attributes, Error, NA_INTEGER, Object, RType, RawVector, Result, StringVector, ToR, View, Writable,
    WriteOptions, uzuki,
};

/// Stands for a NULL element among the ranges of a list's items.
const NO_ITEMS: [u64; 2] = [u64::MAX; 2];

pub(super) struct Sink {
    kind: Kind,
    /// Those of a list or a data frame.
    attributes: Attributes,
}

enum Kind {
    Vector(Box<VectorSink>),
    Matrix(Box<VectorSink>),
    /// An encoding that R has no use for, such as run ends, around a column of this type.
    Decoded(DataType, Box<Sink>),
    Frame(Fields, Vec<Sink>),
    List {
        ranges: Spill,
        items: Box<Sink>,
        item_count: u64,
    },
    Uzuki(Spill),
    Nulls,
}

impl Sink {
    fn new(field: &Field, options: &WriteOptions, in_list: bool, file: &mut SpillFile) -> Result<Self> {
        use DataType::*;
        let was_list = field.metadata().get(TYPE).is_some_and(|name| name == RType::List.name());
        let mut attributes = describe(field, &[], RType::List);
        let mut list = |item: &Field| {
            let items = Box::new(Self::new(item, options, true, file)?);
            Ok::<_, Error>(Kind::List { ranges: file.new_column(), items, item_count: 0 })
        };
        let kind = match field.data_type() {
            Null if was_list => Kind::Nulls,
            Utf8 | LargeUtf8 | Utf8View if was_list && metadata::is_json(field) => Kind::Uzuki(file.new_column()),
            List(item) | LargeList(item) | ListView(item) | LargeListView(item) | Map(item, _) => list(item)?,
            Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                if metadata::has_class(field, "blob") {
                    attributes.set("ptype", RawVector::default());
                    attributes.set("class", text(&["blob", "vctrs_list_of", "vctrs_vctr", "list"]));
                }
                list(&byte_field())?
            }
            FixedSizeList(item, width) if *width == 0 || metadata::is_json(item) => list(item)?,
            FixedSizeList(item, width) => match VectorSink::new(item, *width as usize, options, in_list, file) {
                Some(cells) => Kind::Matrix(cells.into()),
                None => {
                    return Self::new(&field.clone().with_data_type(List(Arc::clone(item))), options, in_list, file);
                }
            },
            other => match (VectorSink::new(field, 1, options, in_list, file), other) {
                (Some(vector), _) => Kind::Vector(vector.into()),
                (None, Struct(fields)) => return Self::frame(field, fields, options, in_list, file),
                (None, Dictionary(_, values)) => Self::decoded(field, values, options, in_list, file)?,
                (None, RunEndEncoded(_, values)) => Self::decoded(field, values.data_type(), options, in_list, file)?,
                (None, _) => return Err(Error::conversion(format_args!("R has no type for {other}; cast the column"))),
            },
        };
        Ok(Self { kind, attributes })
    }

    fn decoded(
        field: &Field,
        to: &DataType,
        options: &WriteOptions,
        in_list: bool,
        file: &mut SpillFile,
    ) -> Result<Kind> {
        Ok(Kind::Decoded(
            to.clone(),
            Self::new(&field.clone().with_data_type(to.clone()), options, in_list, file)?.into(),
        ))
    }

    pub fn frame(
        field: &Field,
        fields: &Fields,
        options: &WriteOptions,
        in_list: bool,
        file: &mut SpillFile,
    ) -> Result<Self> {
        let column =
            |field: &FieldRef| Self::new(field, options, in_list, file).map_err(|error| error.in_column(field.name()));
        let columns = fields.iter().map(column).collect::<Result<_>>()?;
        let mut attributes = describe(field, &["data.frame"], RType::List);
        attributes.set("names", StringVector::from_values(fields.iter().map(|field| field.name())));
        Ok(Self { kind: Kind::Frame(fields.clone(), columns), attributes })
    }

    pub fn append_columns(&mut self, arrays: &[ArrayRef], file: &mut SpillFile) -> Result<()> {
        let Kind::Frame(fields, columns) = &mut self.kind else { return Ok(()) };
        let mut columns = columns.iter_mut().zip(arrays).zip(fields.iter());
        columns.try_for_each(|((column, array), field)| {
            column.append(array, file).map_err(|error| error.in_column(field.name()))
        })
    }

    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        match &mut self.kind {
            Kind::Nulls => Ok(()),
            Kind::Vector(vector) => vector.append(0, array, file),
            Kind::Decoded(data_type, inner) => inner.append(&arrow_cast::cast(array, data_type)?, file),
            Kind::Uzuki(spill) => append_text(array, spill, file),
            Kind::Matrix(cells) => (0..cells.parts()).try_for_each(|part| {
                let rows = (0..array.len()).map(|row| (row * cells.parts() + part) as u64);
                let rows = UInt64Array::new(rows.collect(), array.nulls().cloned());
                cells.append(part, &arrow_select::take::take(array.as_fixed_size_list().values(), &rows, None)?, file)
            }),
            Kind::Frame(..) => {
                // R's data frames have no missing rows, only missing values.
                let missing = array.nulls().map(|nulls| BooleanArray::new(!nulls.inner(), None));
                let masked = array.as_struct().columns().iter().map(|column| match &missing {
                    Some(missing) if *column.data_type() != DataType::Null => {
                        arrow_select::nullif::nullif(column, missing)
                    }
                    _ => Ok(Arc::clone(column)),
                });
                self.append_columns(&masked.collect::<Result<Vec<_>, _>>()?, file)
            }
            Kind::List { ranges, items, item_count } => {
                let lists = as_lists(array)?;
                let offsets = lists.offsets();
                let first = offsets[0];
                let place = |offset: i64| *item_count + (offset - first) as u64;
                let bounds: Vec<[u64; 2]> = offsets.windows(2).map(|pair| [place(pair[0]), place(pair[1])]).collect();
                ranges.push(lists.len(), file, |out| push_masked(out, &bounds, lists.nulls(), NO_ITEMS))?;
                let used = lists.values().slice(first as usize, (offsets[lists.len()] - first) as usize);
                *item_count += used.len() as u64;
                let row_of = |item: usize| offsets.partition_point(|&offset| offset <= first + item as i64) - 1;
                items.append(&used, file).map_err(|error| error.map_row(row_of))
            }
        }
    }
}

fn byte_field() -> Field {
    Field::new_list_field(DataType::UInt8, true)
}

fn as_lists(array: &ArrayRef) -> Result<LargeListArray> {
    let nulls: Option<NullBuffer> = array.nulls().cloned();
    let lists = match array.data_type() {
        DataType::Map(entry, _) => {
            let map = array.as_map();
            let lists =
                ListArray::try_new(Arc::clone(entry), map.offsets().clone(), Arc::new(map.entries().clone()), nulls)?;
            arrow_cast::cast(&lists, &DataType::LargeList(Arc::clone(entry)))?
        }
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _) => arrow_cast::cast(array, &DataType::LargeList(Arc::clone(item)))?,
        _ => {
            let (offsets, bytes, _) =
                arrow_cast::cast(array, &DataType::LargeBinary)?.as_binary::<i64>().clone().into_parts();
            return Ok(LargeListArray::try_new(
                byte_field().into(),
                offsets,
                Arc::new(UInt8Array::new(bytes.into(), None)),
                nulls,
            )?);
        }
    };
    Ok(lists.as_list().clone())
}

/// Some rows of a sink, as an R value.
pub(super) struct Window<'a> {
    sink: &'a Sink,
    rows: Range<usize>,
    file: &'a SpillFile,
}

impl<'a> Window<'a> {
    pub fn new(sink: &'a Sink, rows: Range<usize>, file: &'a SpillFile) -> Self {
        match &sink.kind {
            Kind::Decoded(_, inner) => Self::new(inner, rows, file),
            _ => Self { sink, rows, file },
        }
    }

    fn element(&self, ranges: &Spill, items: &'a Sink, row: usize) -> Result<Writable<'a>> {
        let mut bounds = NO_ITEMS;
        ranges.numbers(row..row + 1, self.file, |bytes, _| {
            bounds = bytemuck::pod_read_unaligned(bytes);
            Ok(())
        })?;
        Ok(match bounds {
            NO_ITEMS => Writable::owned(()),
            [start, end] => Writable::owned(Self::new(items, start as usize..end as usize, self.file)),
        })
    }

    fn parsed(&self, json: &Spill, row: usize) -> Result<Object> {
        let mut object = Object::Null;
        let mut parse = |text: Option<&[u8]>| {
            object = text.map_or(Ok(Object::Null), |text| uzuki::Parser::new().parse(text))?;
            Ok(())
        };
        json.strings(row..row + 1, self.file, &mut |run| unpack(run, &mut parse)).map_err(|error| error.at_row(row))?;
        Ok(object)
    }
}

impl ToR for Window<'_> {
    fn view(&self) -> View<'_> {
        let (start, len) = (self.rows.start, self.rows.len());
        match &self.sink.kind {
            Kind::Vector(vector) | Kind::Matrix(vector) => vector.view(self.rows.clone(), self.file),
            Kind::Frame(_, columns) => {
                View::list_with(columns.len(), |at| Self::new(&columns[at], self.rows.clone(), self.file))
            }
            Kind::List { ranges, items, .. } => {
                View::try_list_with(len, move |at| self.element(ranges, items, start + at))
            }
            Kind::Uzuki(json) => View::try_list_with(len, move |at| self.parsed(json, start + at)),
            Kind::Nulls | Kind::Decoded(..) => View::list_with(len, |_| ()),
        }
    }

    fn attributes(&self) -> Vec<Attribute<'_>> {
        let rows = self.rows.len() as i32;
        let (mut attributes, name, value) = match &self.sink.kind {
            Kind::Vector(vector) => return vector.attributes(),
            Kind::Matrix(cells) => (cells.attributes(), "dim", vec![rows, cells.parts() as i32]),
            Kind::Frame(..) => {
                (self.sink.attributes.borrowed(), "row.names", if rows == 0 { vec![] } else { vec![NA_INTEGER, -rows] })
            }
            _ => return self.sink.attributes.borrowed(),
        };
        attributes.push(Attribute::new(name, Writable::owned(value)));
        attributes
    }
}
