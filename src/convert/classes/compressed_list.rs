//! IRanges' `CompressedList`: all the elements' values in `unlistData`, and where each element ends.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{ArrayRef, ListArray};
use arrow_buffer::{OffsetBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field};

use super::class::{Class, Context, MAX_NESTING, Reading};
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::{Classed, Cursor, Node, RType, Selection, Tree};
use crate::{Error, Result};

pub(super) struct CompressedList;

pub(super) fn claims(object: Node<'_>) -> bool {
    object.is_s4() && object.has_slots(&["unlistData", "partitioning"])
}

impl Class for CompressedList {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !claims(object.node) {
            return Ok(None);
        }
        if context.nesting >= MAX_NESTING {
            return Err(Error::unsupported(format_args!(
                "lists are nested more than {MAX_NESTING} deep"
            )));
        }
        let inner = Context {
            factors_as_labels: true,
            ..context.nested()
        };
        let items = object
            .node
            .slot(&["unlistData"])
            .ok_or_else(|| object.malformed("unlistData", "is NULL"))?;
        let items = super::column(items, inner, cursor)?.named(Field::LIST_FIELD_DEFAULT_NAME);
        let ends = object
            .node
            .slot(&["partitioning", "end"])
            .filter(|ends| ends.r_type() == RType::Integer);
        let ends = ends.ok_or_else(|| object.malformed("partitioning", "has no `end`"))?;
        cursor.check_buildable(ends)?;
        let ends = cursor.read::<i32>(ends, 0..ends.len())?;
        if !ends.is_sorted()
            || ends.first().is_some_and(|&end| end < 0)
            || ends.last().is_some_and(|&end| end as usize > items.rows)
        {
            return Err(object.malformed(
                "partitioning",
                format_args!("does not divide its {} values", items.rows),
            ));
        }
        let field = Field::new("", DataType::List(Arc::clone(&items.field)), true);
        Ok(Some(Reading::Transformed(Column::new(
            field,
            ends.len(),
            PartitionDecoder { items, ends },
        ))))
    }
}

struct PartitionDecoder {
    items: Column,
    ends: ScalarBuffer<i32>,
}

impl PartitionDecoder {
    fn start_of(&self, row: usize) -> usize {
        row.checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)
    }
}

impl Decoder for PartitionDecoder {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.items.decoder.select(
            tree,
            self.start_of(rows.start)..self.start_of(rows.end),
            selections,
        );
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let items = self.start_of(rows.start)..self.start_of(rows.end);
        let row_of = |item: usize| {
            self.ends[rows.clone()].partition_point(|&end| end as usize <= items.start + item)
        };
        let values = self
            .items
            .decoder
            .decode(tree, items.clone(), cursors)
            .map_err(|error| error.map_row(row_of))?;
        let offsets =
            OffsetBuffer::from_lengths(rows.map(|row| self.start_of(row + 1) - self.start_of(row)));
        Ok(Arc::new(ListArray::try_new(
            Arc::clone(&self.items.field),
            offsets,
            values,
            None,
        )?))
    }
}
