//! lubridate's Interval: a length in seconds, with a slot for the start. It is a struct of two times.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{Array, ArrayRef, Float64Array, StructArray};
use arrow_schema::{DataType, Field, Fields, TimeUnit};

use super::class::{Class, Context, Reading, Target, s4_class, text};
use super::zone::{Zone, timestamp_type, zone_name};
use crate::Result;
use crate::convert::from_arrow::{ColumnWriter, SlotsWriter, SpillFile, to_seconds};
use crate::convert::metadata;
use crate::convert::ticks::{ticks_array, to_ticks};
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::model::object::Attributes;
use crate::model::{Classed, Cursor, NodeId, Selection, Tree};

pub(super) struct Interval;

fn ends(time: &DataType) -> Fields {
    ["start", "end"]
        .into_iter()
        .map(|end| Field::new(end, time.clone(), true))
        .collect()
}

impl Class for Interval {
    fn names(&self) -> &'static [&'static str] {
        &["Interval"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !object.is_numeric("Interval") {
            return Ok(None);
        }
        let (node, settings) = (object.node, context.settings);
        let start = object.numbers("start", node.len())?;
        let time = timestamp_type(
            Zone::of(node, cursor)?.or(Zone::of(start, cursor)?),
            settings,
        );
        let field = metadata::describe(
            node,
            DataType::Struct(ends(&time)),
            settings.charset,
            cursor,
        )?;
        let decoder = IntervalDecoder {
            start: start.id,
            seconds: node.id,
            time,
            unit: settings.time_unit,
        };
        Ok(Some(Reading::Transformed(Column::new(
            field,
            node.len(),
            decoder,
        ))))
    }

    fn writer(
        &self,
        field: &Field,
        _: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        let DataType::Struct(parts) = field.data_type() else {
            return Ok(None);
        };
        let [start, end] = &parts[..] else {
            return Ok(None);
        };
        let DataType::Timestamp(_, zone) = start.data_type() else {
            return Ok(None);
        };
        if start.data_type() != end.data_type() || !metadata::has_class(field, "Interval") {
            return Ok(None);
        }
        let (mut attributes, mut of_start) = (Attributes::default(), Attributes::default());
        let zone = text(&[&zone_name(zone.as_deref(), field.name())]);
        of_start.set("class", text(&["POSIXct", "POSIXt"]));
        of_start.set("tzone", zone.clone());
        attributes.set("tzone", zone);
        attributes.set("class", s4_class("Interval", "lubridate"));
        Ok(Some(Box::new(SlotsWriter::new(
            field,
            attributes,
            [("start", of_start)],
            split,
            file,
        ))))
    }
}

struct IntervalDecoder {
    start: NodeId,
    seconds: NodeId,
    time: DataType,
    unit: TimeUnit,
}

impl Decoder for IntervalDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections
            .extend([self.start, self.seconds].map(|part| Selection::Elements(part, rows.clone())));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let starts = cursors
            .next()
            .doubles(tree.node(self.start), rows.clone())?;
        let seconds = cursors.next().doubles(tree.node(self.seconds), rows)?;
        let stops: Vec<f64> = starts
            .iter()
            .zip(&seconds)
            .map(|(start, seconds)| start + seconds)
            .collect();
        let times = |values: &[f64]| {
            to_ticks(values, 1.0, true, self.unit).map(|ticks| ticks_array(ticks, &self.time))
        };
        let (starts, stops) = (times(&starts)?, times(&stops)?);
        // An interval with a start but no end keeps its start.
        let nulls = starts.nulls().cloned();
        Ok(Arc::new(StructArray::try_new(
            ends(&self.time),
            vec![starts, stops],
            nulls,
        )?))
    }
}

/// The length, and then the start.
fn split(array: &ArrayRef) -> Result<Vec<Float64Array>> {
    let seconds = |times: &ArrayRef| -> Result<Vec<Option<f64>>> {
        let &DataType::Timestamp(unit, _) = times.data_type() else {
            return Ok(Vec::new());
        };
        let ticks = arrow_cast::cast(times, &DataType::Int64)?;
        let rows = ticks.as_primitive::<Int64Type>().iter().enumerate();
        Ok(rows
            .map(|(row, ticks)| {
                ticks
                    .filter(|_| array.is_valid(row))
                    .map(|ticks| to_seconds(ticks, unit, 1.0).0)
            })
            .collect())
    };
    let (starts, stops) = (
        seconds(array.as_struct().column(0))?,
        seconds(array.as_struct().column(1))?,
    );
    let lengths = starts
        .iter()
        .zip(stops)
        .map(|(start, stop)| Some(stop? - (*start)?))
        .collect();
    Ok(vec![lengths, starts.into()])
}
