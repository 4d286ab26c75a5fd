//! Arrow's lists, maps and binary values, and uzuki text, as R's lists.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, LargeListArray, ListArray, UInt8Array};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};

use crate::Result;
use crate::convert::classes::attributes::restore;
use crate::convert::classes::class::{Target, text};
use crate::convert::from_arrow::{ColumnWriter, Rows, Spill, SpillFile, append_text, push_masked};
use crate::convert::{classes, metadata};
use crate::formats::uzuki;
use crate::model::RType;
use crate::model::object::{Attribute, Attributes, Object, RawVector, View, Writable};
use crate::model::packed_strings::unpack;

/// Stands for a NULL element among the ranges of a list's items.
const NO_ITEMS: [u64; 2] = [u64::MAX; 2];

pub(super) fn writer(
    field: &Field,
    target: Target,
    file: &mut SpillFile,
) -> Result<Option<Box<dyn ColumnWriter>>> {
    use DataType::{
        Binary, BinaryView, FixedSizeBinary, FixedSizeList, LargeBinary, LargeList, LargeListView,
        List, ListView, Map,
    };

    let mut attributes = restore(field, &[], RType::List);
    let item = match field.data_type() {
        _ if metadata::was_list(field) => {
            return Ok(Some(Box::new(UzukiWriter {
                json: file.new_column(),
                attributes,
            })));
        }
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => item,
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            if metadata::has_class(field, "blob") {
                attributes.set("ptype", RawVector::default());
                attributes.set(
                    "class",
                    text(&["blob", "vctrs_list_of", "vctrs_vctr", "list"]),
                );
            }
            &byte_field()
        }
        _ => return Ok(None),
    };
    let items = classes::writer(
        item,
        Target {
            in_list: true,
            ..target
        },
        file,
    )?;
    Ok(Some(Box::new(ListWriter {
        ranges: file.new_column(),
        items,
        item_count: 0,
        attributes,
    })))
}

/// The items of all the rows as one column, and each row's range of it.
struct ListWriter {
    ranges: Spill,
    items: Box<dyn ColumnWriter>,
    item_count: u64,
    attributes: Attributes,
}

impl ListWriter {
    fn element<'a>(&'a self, row: usize, file: &'a SpillFile) -> Result<Writable<'a>> {
        let mut bounds = NO_ITEMS;
        self.ranges.numbers(row..row + 1, file, |bytes, _| {
            bounds = bytemuck::pod_read_unaligned(bytes);
            Ok(())
        })?;
        Ok(match bounds {
            NO_ITEMS => Writable::owned(()),
            [start, end] => Writable::owned(Rows::new(
                self.items.as_ref(),
                start as usize..end as usize,
                file,
            )),
        })
    }
}

impl ColumnWriter for ListWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        let lists = as_lists(array)?;
        let offsets = lists.offsets();
        let (first, last) = (offsets[0], offsets[lists.len()]);
        let place = |offset: i64| self.item_count + (offset - first) as u64;
        let bounds: Vec<[u64; 2]> = offsets
            .windows(2)
            .map(|pair| [place(pair[0]), place(pair[1])])
            .collect();
        self.ranges.push(lists.len(), file, |out| {
            push_masked(out, &bounds, lists.nulls(), NO_ITEMS)
        })?;

        let used = lists
            .values()
            .slice(first as usize, (last - first) as usize);
        self.item_count += used.len() as u64;
        let row_of =
            |item: usize| offsets.partition_point(|&offset| offset <= first + item as i64) - 1;
        self.items
            .append(&used, file)
            .map_err(|error| error.map_row(row_of))
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        View::try_list_with(rows.len(), move |at| self.element(rows.start + at, file))
    }

    fn attributes<'a>(&'a self, _: Range<usize>, _: &'a SpillFile) -> Vec<Attribute<'a>> {
        self.attributes.borrowed()
    }
}

/// A list that became JSON, or that held only NULL.
struct UzukiWriter {
    json: Spill,
    attributes: Attributes,
}

impl UzukiWriter {
    fn element(&self, row: usize, file: &SpillFile) -> Result<Object> {
        let mut object = Object::Null;
        let mut parse = |text: Option<&[u8]>| {
            object = text.map_or(Ok(Object::Null), |text| uzuki::Parser::new().parse(text))?;
            Ok(())
        };
        let parsed = self
            .json
            .strings(row..row + 1, file, &mut |run| unpack(run, &mut parse));
        parsed.map_err(|error| error.at_row(row))?;
        Ok(object)
    }
}

impl ColumnWriter for UzukiWriter {
    fn append(&mut self, array: &ArrayRef, file: &mut SpillFile) -> Result<()> {
        append_text(array, &mut self.json, file)
    }

    fn view<'a>(&'a self, rows: Range<usize>, file: &'a SpillFile) -> View<'a> {
        View::try_list_with(rows.len(), move |at| self.element(rows.start + at, file))
    }

    fn attributes<'a>(&'a self, _: Range<usize>, _: &'a SpillFile) -> Vec<Attribute<'a>> {
        self.attributes.borrowed()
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
            let lists = ListArray::try_new(
                Arc::clone(entry),
                map.offsets().clone(),
                Arc::new(map.entries().clone()),
                nulls,
            )?;
            arrow_cast::cast(&lists, &DataType::LargeList(Arc::clone(entry)))?
        }
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _) => {
            arrow_cast::cast(array, &DataType::LargeList(Arc::clone(item)))?
        }
        _ => {
            let (offsets, bytes, _) = arrow_cast::cast(array, &DataType::LargeBinary)?
                .as_binary::<i64>()
                .clone()
                .into_parts();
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
