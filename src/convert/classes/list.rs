//! List columns, whose elements decide their type.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::{BinaryViewBuilder, StringViewBuilder};
use arrow_array::{Array, ArrayRef, ListArray, NullArray, new_empty_array};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use super::column::{Context, MAX_NESTING};
use super::{Column, Cursors, Settings, adapt, flat, metadata, text_array, widen};
use crate::format::views::Strings;
use crate::model::{Class, Cursor, Flat, Node};
use crate::text::uzuki::{Detail, write_value};
use crate::{Error, RType, Result};

pub(super) enum ListKind {
    Nulls,
    Binary,
    Typed(FieldRef),
    Json,
}

impl ListKind {
    pub fn describe(&self, mut field: Field, settings: Settings) -> Field {
        if matches!(self, Self::Nulls | Self::Json) {
            field.metadata_mut().insert(metadata::TYPE.into(), RType::List.name().into());
        }
        match self {
            Self::Nulls => field,
            Self::Binary => field.with_data_type(binary_type(settings)),
            Self::Typed(item) => field.with_data_type(DataType::List(Arc::clone(item))),
            Self::Json => metadata::mark_as_json(field.with_data_type(settings.text_type())),
        }
    }
}

fn binary_type(settings: Settings) -> DataType {
    if settings.string_views { DataType::BinaryView } else { DataType::Binary }
}

pub(super) fn infer(list: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<ListKind> {
    let mut item: Option<Field> = None;
    let (mut all_raw, mut frames, mut vectors, mut previous) = (true, false, false, None);
    for element in list.elements() {
        let class = match element.classify(cursor)? {
            Class::Null => continue,
            Class::Flat(Flat::Factor { .. }) => Class::Flat(Flat::Text),
            class => class,
        };
        match class {
            Class::Flat(_) | Class::PosixLt if element.attribute("dim").is_none() => vectors = true,
            Class::Frame if context.nesting < MAX_NESTING => frames = true,
            _ => return Ok(ListKind::Json),
        }
        if frames && vectors {
            return Ok(ListKind::Json);
        }
        if matches!(class, Class::Flat(_)) && previous.as_ref() == Some(&class) {
            continue;
        }
        all_raw &= class == Class::Flat(Flat::Raw);
        previous = Some(class);
        let own = Column::elements(Field::LIST_FIELD_DEFAULT_NAME, element, context, cursor)?.field;
        item = match item {
            None => Some(own.as_ref().clone()),
            Some(item) if item == *own => Some(item),
            Some(item) => match widen(&item, &own, &context.settings.text_type()) {
                None => return Ok(ListKind::Json),
                wider => wider,
            },
        };
    }
    Ok(match item {
        None => ListKind::Nulls,
        Some(_) if all_raw => ListKind::Binary,
        Some(item) => ListKind::Typed(item.into()),
    })
}

pub(super) fn decode(
    list: Node<'_>,
    kind: &ListKind,
    rows: Range<usize>,
    context: Context,
    cursor: &mut Cursor,
) -> Result<ArrayRef> {
    let elements = list.elements_in(rows.clone());
    let present = elements.clone().map(|element| Some(element).filter(|element| element.r_type() != RType::Null));
    match kind {
        ListKind::Nulls => Ok(Arc::new(NullArray::new(rows.len()))),
        ListKind::Binary => {
            let mut builder = BinaryViewBuilder::with_capacity(rows.len());
            let total: usize = elements.map(Node::len).sum();
            flat::check_offset(if context.settings.string_views { 0 } else { total })?;
            for element in present {
                match element {
                    Some(raw) => builder.try_append_value(cursor.numbers(raw, 0..raw.len())?)?,
                    None => builder.append_null(),
                }
            }
            Ok(arrow_cast::cast(&builder.finish(), &binary_type(context.settings))?)
        }
        ListKind::Json => {
            let (mut builder, mut json) = (StringViewBuilder::with_capacity(rows.len()), Vec::new());
            for (row, element) in present.enumerate() {
                let Some(element) = element else {
                    builder.append_null();
                    continue;
                };
                json.clear();
                write_value(&mut json, element, Detail::Values, context.settings.charset, cursor)
                    .map_err(|e| e.at_row(row))?;
                builder.try_append_value(std::str::from_utf8(&json).map_err(Error::conversion)?)?;
            }
            text_array(builder.finish(), &context.settings.text_type())
        }
        ListKind::Typed(item) => {
            let mut items = Items { item, context, offsets: vec![0], parts: Vec::new(), converted: 0, run: None };
            elements.into_iter().try_for_each(|element| items.push(element, cursor))?;
            items.finish(present.map(|element| element.is_some()).collect())
        }
    }
}

/// The items of a batch of lists.
struct Items<'a> {
    item: &'a FieldRef,
    context: Context,
    offsets: Vec<i32>,
    parts: Vec<ArrayRef>,
    /// How many items `parts` holds.
    converted: usize,
    run: Option<Run>,
}

/// Consecutive elements of one kind. They are converted together, as most are only a few values long.
struct Run {
    kind: (Flat, RType),
    numbers: Vec<u8>,
    strings: Strings,
}

impl Items<'_> {
    fn push(&mut self, element: Node<'_>, cursor: &mut Cursor) -> Result<()> {
        let row = self.offsets.len() - 1;
        let class = element.classify(cursor)?;
        let len = if element.is_atomic() { element.len() } else { element.rows(cursor)? };
        self.offsets.push(flat::check_offset(len.saturating_add(self.offsets[row] as usize))?);
        match class {
            Class::Null => Ok(()),
            Class::Flat(flat) if !matches!(flat, Flat::Factor { .. }) => {
                let kind = (flat, element.r_type());
                if self.run.as_ref().is_some_and(|run| run.kind != kind) {
                    self.end_run()?;
                }
                let run =
                    self.run.get_or_insert_with(|| Run { kind, numbers: Vec::new(), strings: Strings::default() });
                if flat == Flat::Text {
                    return cursor.strings(element, 0..len, &mut run.strings);
                }
                cursor.numbers(element, 0..len).map(|bytes| run.numbers.extend_from_slice(&bytes))
            }
            _ => {
                self.end_run()?;
                let column = Column::elements("", element, self.context, cursor)?;
                self.add_part(column.decode(element.tree(), 0..len, &mut Cursors::only(cursor)))
            }
        }
    }

    fn end_run(&mut self) -> Result<()> {
        let Some(Run { kind: (flat, r_type), numbers, strings }) = self.run.take() else { return Ok(()) };
        let settings = self.context.settings;
        self.add_part(match flat {
            Flat::Text => flat::text(strings, settings).and_then(|text| text_array(text, &settings.text_type())),
            _ => flat::convert(flat, r_type, numbers.into(), settings),
        })
    }

    fn add_part(&mut self, part: Result<ArrayRef>) -> Result<()> {
        let row_of = |item: usize| self.offsets.partition_point(|&offset| offset as usize <= self.converted + item) - 1;
        let part = part.and_then(|part| adapt(&part, self.item)).map_err(|error| error.map_row(row_of))?;
        self.converted += part.len();
        self.parts.push(part);
        Ok(())
    }

    fn finish(mut self, valid: NullBuffer) -> Result<ArrayRef> {
        self.end_run()?;
        let items = match &self.parts[..] {
            [] => new_empty_array(self.item.data_type()),
            parts => arrow_select::concat::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?,
        };
        let nulls = Some(valid).filter(|valid| valid.null_count() > 0);
        Ok(Arc::new(ListArray::try_new(Arc::clone(self.item), OffsetBuffer::new(self.offsets.into()), items, nulls)?))
    }
}
