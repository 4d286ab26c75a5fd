//! Bioconductor's `IRanges` and `GRanges`, with the columns that `as.data.frame()` gives them.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, Int32Array};
use arrow_schema::{DataType, Field};

use super::class::{Class, Context, MAX_NESTING, Reading};
use super::frame::{FrameParts, frame_columns, struct_column};
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::{Classed, Cursor, Node, RType, Selection, Tree};
use crate::{Error, Result};

pub(super) struct Ranges;

fn is_genomic(object: Node<'_>) -> bool {
    object.has_slots(&["seqnames", "ranges", "strand"])
}

pub(crate) fn is_ranges(object: Node<'_>) -> bool {
    object.is_s4() && (is_genomic(object) || object.has_slots(&["start", "width", "NAMES"]))
}

impl Class for Ranges {
    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !is_ranges(object.node) {
            return Ok(None);
        }
        if context.nesting >= MAX_NESTING {
            return Err(Error::unsupported(format_args!(
                "ranges are nested more than {MAX_NESTING} deep"
            )));
        }
        let columns = range_columns(object, context.nested(), cursor)?;
        Ok(Some(Reading::Transformed(struct_column(
            columns[0].rows,
            columns,
        ))))
    }
}

/// At least three: where the ranges lie, and then their annotations.
pub(crate) fn range_columns(
    object: &Classed<'_>,
    context: Context,
    cursor: &mut Cursor,
) -> Result<Vec<Column>> {
    let (node, is_genomic) = (object.node, is_genomic(object.node));
    let intervals = if is_genomic {
        object.part("ranges", &[RType::Other])?
    } else {
        node
    }
    .classed(cursor)?;
    let rows = intervals.part("start", &[RType::Integer])?.len();
    let mut named = |name: &str, part: Node<'_>| {
        let column = super::elements(part, context, cursor)?.named(name);
        match column.rows == rows {
            true => Ok(column),
            false => {
                Err(object.malformed(name, format_args!("has {} values, not {rows}", column.rows)))
            }
        }
    };
    let start = named("start", intervals.part("start", &[RType::Integer])?)?;
    let width = named("width", intervals.part("width", &[RType::Integer])?)?;
    let end = Column::new(
        Field::new("end", DataType::Int32, true),
        rows,
        Ends([start.clone(), width.clone()]),
    );
    let mut columns = vec![start, end, width];
    if is_genomic {
        columns.insert(
            0,
            named("seqnames", object.part("seqnames", &[RType::Other])?)?,
        );
        columns.push(named("strand", object.part("strand", &[RType::Other])?)?);
    } else if let Some(names) = node.text_attribute("NAMES") {
        columns.push(named("names", names)?);
    }
    if let Some(annotations) = node.slot(&["elementMetadata"]) {
        let parts = FrameParts::of(&annotations.classed(cursor)?, cursor)?;
        columns.extend(frame_columns(parts.columns, rows, context, cursor)?);
    }
    Ok(columns)
}

/// From the starts and the widths.
struct Ends([Column; 2]);

impl Decoder for Ends {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.0
            .iter()
            .for_each(|part| part.decoder.select(tree, rows.clone(), selections));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let [starts, widths] = self.0.each_ref().map(|part| {
            Ok::<_, Error>(arrow_cast::cast(
                &part.decoder.decode(tree, rows.clone(), cursors)?,
                &DataType::Int32,
            )?)
        });
        let (starts, widths) = (starts?, widths?);
        let pairs = starts
            .as_primitive::<Int32Type>()
            .iter()
            .zip(widths.as_primitive::<Int32Type>());
        let ends =
            pairs.map(|(start, width)| (i64::from(start?) + i64::from(width?) - 1).try_into().ok());
        Ok(Arc::new(Int32Array::from_iter(ends)))
    }
}
