//! Finds the type of a list's elements, and decodes them.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::builder::{BinaryViewBuilder, StringViewBuilder};
use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Int32Array, ListArray, NullArray, new_empty_array};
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
    let decoder = ListDecoder::new(list, None, context, cursor)?;
    let field = metadata::describe(list, decoder.data_type(), context.settings.charset, cursor)?;
    Ok(Column::new(decoder.mark(field), list.len(), decoder))
}

/// A column of objects that lie inside the elements of `list`, each with its row. The other rows are
/// null. If every object is a single value, so is the column's type.
pub(crate) fn picked_column(
    list: Node<'_>,
    picks: Vec<(usize, NodeId)>,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Column> {
    let are_single = picks
        .iter()
        .map(|&(_, pick)| list.tree().node(pick))
        .all(|pick| pick.r_type() != RType::List && pick.len() <= 1);
    let decoder = ListDecoder::new(list, Some(picks), context, cursor)?;
    Ok(match &decoder.kind {
        ListKind::Typed(item) if are_single => {
            Column::new(item.as_ref().clone(), list.len(), FirstItems(decoder))
        }
        _ => Column::new(
            decoder.mark(Field::new("", decoder.data_type(), true)),
            list.len(),
            decoder,
        ),
    })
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
            Reading::Column(_) | Reading::Transformed(_) => None,
        })
    }
}

fn infer<'t>(
    elements: impl Iterator<Item = Node<'t>>,
    context: Context,
    cursor: &mut Cursor,
) -> Result<ListKind> {
    let mut item: Option<Field> = None;
    let (mut all_raw, mut has_frames, mut has_vectors, mut previous) = (true, false, false, None);
    for element in elements {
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
    /// What to read in the place of the list's own elements, by row.
    picks: Option<Vec<(usize, NodeId)>>,
    kind: ListKind,
    context: Context,
}

impl ListDecoder {
    fn new(
        list: Node<'_>,
        picks: Option<Vec<(usize, NodeId)>>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Self> {
        let context = Context {
            factors_as_labels: true,
            ..context.nested()
        };
        let kind = match &picks {
            Some(picks) => infer(
                picks.iter().map(|&(_, pick)| list.tree().node(pick)),
                context,
                cursor,
            )?,
            None => infer(list.elements(), context, cursor)?,
        };
        Ok(Self {
            list: list.id,
            picks,
            kind,
            context,
        })
    }

    fn data_type(&self) -> DataType {
        match &self.kind {
            ListKind::Nulls => DataType::Null,
            ListKind::Binary => self.context.settings.binary_type(),
            ListKind::Typed(item) => DataType::List(Arc::clone(item)),
            ListKind::Json => self.context.settings.text_type(),
        }
    }

    /// Says that a column was a list, where its type does not.
    fn mark(&self, mut field: Field) -> Field {
        if matches!(self.kind, ListKind::Nulls | ListKind::Json) {
            field
                .metadata_mut()
                .insert(metadata::TYPE.into(), RType::List.name().into());
        }
        if matches!(self.kind, ListKind::Json) {
            metadata::mark_as_json(field)
        } else {
            field
        }
    }

    /// `None` for NULL.
    fn element<'t>(&self, tree: &'t Tree, row: usize) -> Option<Node<'t>> {
        let element = match &self.picks {
            Some(picks) => {
                tree.node(picks[picks.binary_search_by_key(&row, |&(row, _)| row).ok()?].1)
            }
            None => tree.node(self.list).element(row),
        };
        (element.r_type() != RType::Null).then_some(element)
    }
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
        let elements: Vec<_> = rows.map(|row| self.element(tree, row)).collect();
        let cursor = cursors.next();
        match &self.kind {
            ListKind::Nulls => Ok(Arc::new(NullArray::new(elements.len()))),
            ListKind::Binary => decode_binary(&elements, self.context.settings, cursor),
            ListKind::Json => decode_json(&elements, self.context.settings, cursor),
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
                for &element in &elements {
                    items.push(element, cursor)?;
                }
                items.finish(elements.iter().map(Option::is_some).collect())
            }
        }
    }
}

/// Lists of at most one item, as that item.
struct FirstItems(ListDecoder);

impl Decoder for FirstItems {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.0.select(tree, rows, selections);
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let lists = self.0.decode(tree, rows, cursors)?;
        let lists = lists.as_list::<i32>();
        let firsts: Int32Array = lists
            .offsets()
            .windows(2)
            .map(|ends| (ends[0] < ends[1]).then_some(ends[0]))
            .collect();
        Ok(arrow_select::take::take(lists.values(), &firsts, None)?)
    }
}

fn decode_binary(
    elements: &[Option<Node<'_>>],
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<ArrayRef> {
    if !settings.string_views {
        check_offset(elements.iter().flatten().map(|element| element.len()).sum())?;
    }
    let mut builder = BinaryViewBuilder::with_capacity(elements.len());
    for &element in elements {
        match element {
            Some(raw) => builder.try_append_value(cursor.numbers(raw, 0..raw.len())?)?,
            None => builder.append_null(),
        }
    }
    Ok(arrow_cast::cast(
        &builder.finish(),
        &settings.binary_type(),
    )?)
}

fn decode_json(
    elements: &[Option<Node<'_>>],
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<ArrayRef> {
    let (mut builder, mut json) = (StringViewBuilder::with_capacity(elements.len()), Vec::new());
    for (row, &element) in elements.iter().enumerate() {
        let Some(element) = element else {
            builder.append_null();
            continue;
        };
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
    fn push(&mut self, element: Option<Node<'_>>, cursor: &mut Cursor) -> Result<()> {
        let start = self.offsets[self.offsets.len() - 1] as usize;
        let Some(element) = element else {
            self.offsets.push(start as i32);
            return Ok(());
        };
        let len = if element.is_atomic() {
            element.len()
        } else {
            element.rows(cursor)?
        };
        self.offsets.push(check_offset(len.saturating_add(start))?);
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
