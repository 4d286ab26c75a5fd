//! Finds the type of a list's elements, and decodes them.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::{BinaryViewBuilder, StringViewBuilder};
use arrow_array::{Array, ArrayRef, ListArray, NullArray, new_empty_array};
use arrow_buffer::{NullBuffer, OffsetBuffer};
use arrow_schema::{DataType, Field, FieldRef};

use crate::convert::classes::class::{Context, MAX_NESTING, Reading};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{
    Column, Conversion, Cursors, Decoder, check_offset, checked_text, text_array,
};
use crate::convert::widen::{adapt, widen};
use crate::convert::{classes, metadata};
use crate::formats::uzuki::{Detail, write_value};
use crate::model::{Classed, Cursor, Kind, Node, NodeId, RType, Selection, Strings, Tree};
use crate::{Error, Result};

enum ListKind {
    Nulls,
    Binary,
    Typed(FieldRef),
    Json,
}

pub(super) fn plan(list: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<Column> {
    let (context, settings) = (
        Context {
            factors_as_labels: true,
            ..context.nested()
        },
        context.settings,
    );
    let kind = infer(list, context, cursor)?;
    let data_type = match &kind {
        ListKind::Nulls => DataType::Null,
        ListKind::Binary => settings.binary_type(),
        ListKind::Typed(item) => DataType::List(Arc::clone(item)),
        ListKind::Json => settings.text_type(),
    };
    let mut field = metadata::describe(list, data_type, settings.charset, cursor)?;
    if matches!(kind, ListKind::Nulls | ListKind::Json) {
        field
            .metadata_mut()
            .insert(metadata::TYPE.into(), RType::List.name().into());
    }
    if matches!(kind, ListKind::Json) {
        field = metadata::mark_as_json(field);
    }
    Ok(Column::new(
        field,
        list.len(),
        ListDecoder {
            list: list.id,
            kind,
            context,
        },
    ))
}

/// How a plain vector's elements are read, where neighbours that agree can be read as one.
#[derive(PartialEq)]
enum Simple {
    Numbers(Conversion),
    Text,
}

impl Simple {
    fn of(element: &Classed<'_>, context: Context, cursor: &mut Cursor) -> Result<Option<Self>> {
        if element.kind() != Kind::Vector {
            return Ok(None);
        }
        Ok(match classes::recognise(element, context, cursor)? {
            Reading::Numbers(conversion) => Some(Self::Numbers(conversion)),
            Reading::Text => Some(Self::Text),
            Reading::Column(_) => None,
        })
    }
}

fn infer(list: Node<'_>, context: Context, cursor: &mut Cursor) -> Result<ListKind> {
    let mut item: Option<Field> = None;
    let (mut all_raw, mut has_frames, mut has_vectors, mut previous) = (true, false, false, None);
    for element in list.elements() {
        let object = element.classed(cursor)?;
        match object.kind() {
            Kind::Null => continue,
            Kind::Vector | Kind::PosixLt if element.attribute("dim").is_none() => {
                has_vectors = true
            }
            Kind::Frame if context.nesting < MAX_NESTING => has_frames = true,
            _ => return Ok(ListKind::Json),
        }
        if has_frames && has_vectors {
            return Ok(ListKind::Json);
        }
        let simple = Simple::of(&object, context, cursor)?;
        if simple.is_some() && simple == previous {
            continue;
        }
        previous = simple;
        all_raw &= element.r_type() == RType::Raw;
        let own = classes::elements(element, context, cursor)?
            .named(Field::LIST_FIELD_DEFAULT_NAME)
            .field;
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

struct ListDecoder {
    list: NodeId,
    kind: ListKind,
    context: Context,
}

impl Decoder for ListDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Elements(self.list, rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let (elements, cursor) = (tree.node(self.list).elements_in(rows), cursors.next());
        match &self.kind {
            ListKind::Nulls => Ok(Arc::new(NullArray::new(elements.len()))),
            ListKind::Binary => decode_binary(elements, self.context.settings, cursor),
            ListKind::Json => decode_json(elements, self.context.settings, cursor),
            ListKind::Typed(item) => {
                let context = self.context;
                let mut items = Items {
                    item,
                    context,
                    offsets: vec![0],
                    parts: Vec::new(),
                    converted: 0,
                    run: None,
                };
                for element in elements.clone() {
                    items.push(element, cursor)?;
                }
                items.finish(
                    elements
                        .map(|element| element.r_type() != RType::Null)
                        .collect(),
                )
            }
        }
    }
}

fn decode_binary<'t>(
    elements: impl ExactSizeIterator<Item = Node<'t>> + Clone,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<ArrayRef> {
    if !settings.string_views {
        check_offset(elements.clone().map(Node::len).sum())?;
    }
    let mut builder = BinaryViewBuilder::with_capacity(elements.len());
    for element in elements {
        match element.r_type() {
            RType::Null => builder.append_null(),
            _ => builder.try_append_value(cursor.numbers(element, 0..element.len())?)?,
        }
    }
    Ok(arrow_cast::cast(
        &builder.finish(),
        &settings.binary_type(),
    )?)
}

fn decode_json<'t>(
    elements: impl ExactSizeIterator<Item = Node<'t>>,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<ArrayRef> {
    let (mut builder, mut json) = (StringViewBuilder::with_capacity(elements.len()), Vec::new());
    for (row, element) in elements.enumerate() {
        if element.r_type() == RType::Null {
            builder.append_null();
            continue;
        }
        json.clear();
        write_value(&mut json, element, Detail::Values, settings.charset, cursor)
            .map_err(|error| error.at_row(row))?;
        builder.try_append_value(std::str::from_utf8(&json).map_err(Error::conversion)?)?;
    }
    text_array(builder.finish(), &settings.text_type())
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
    kind: Simple,
    numbers: Vec<u8>,
    strings: Strings,
}

impl Items<'_> {
    fn push(&mut self, element: Node<'_>, cursor: &mut Cursor) -> Result<()> {
        let start = self.offsets[self.offsets.len() - 1] as usize;
        let len = if element.is_atomic() {
            element.len()
        } else {
            element.rows(cursor)?
        };
        self.offsets.push(check_offset(len.saturating_add(start))?);
        if element.r_type() == RType::Null {
            return Ok(());
        }
        let Some(kind) = Simple::of(&element.classed(cursor)?, self.context, cursor)? else {
            self.end_run()?;
            let column = classes::elements(element, self.context, cursor)?;
            return self.add_part(column.decode(
                element.tree(),
                0..len,
                &mut Cursors::only(cursor),
            ));
        };
        if self.run.as_ref().is_some_and(|run| run.kind != kind) {
            self.end_run()?;
        }
        let run = self.run.get_or_insert_with(|| Run {
            kind,
            numbers: Vec::new(),
            strings: Strings::default(),
        });
        match run.kind {
            Simple::Text => cursor.strings(element, 0..len, &mut run.strings)?,
            Simple::Numbers(_) => run
                .numbers
                .extend_from_slice(&cursor.numbers(element, 0..len)?),
        }
        Ok(())
    }

    fn end_run(&mut self) -> Result<()> {
        let Some(Run {
            kind,
            numbers,
            strings,
        }) = self.run.take()
        else {
            return Ok(());
        };
        let settings = self.context.settings;
        self.add_part(match kind {
            Simple::Text => checked_text(strings, settings)
                .and_then(|text| text_array(text, &settings.text_type())),
            Simple::Numbers(conversion) => conversion.apply(numbers.into()),
        })
    }

    fn add_part(&mut self, part: Result<ArrayRef>) -> Result<()> {
        let row_of = |item: usize| {
            self.offsets
                .partition_point(|&offset| offset as usize <= self.converted + item)
                - 1
        };
        let part = part
            .and_then(|part| adapt(&part, self.item))
            .map_err(|error| error.map_row(row_of))?;
        self.converted += part.len();
        self.parts.push(part);
        Ok(())
    }

    fn finish(mut self, valid: NullBuffer) -> Result<ArrayRef> {
        self.end_run()?;
        let items = match &self.parts[..] {
            [] => new_empty_array(self.item.data_type()),
            parts => {
                arrow_select::concat::concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?
            }
        };
        let nulls = Some(valid).filter(|valid| valid.null_count() > 0);
        Ok(Arc::new(ListArray::try_new(
            Arc::clone(self.item),
            OffsetBuffer::new(self.offsets.into()),
            items,
            nulls,
        )?))
    }
}
