//! lubridate's Period: seconds, with a slot for each longer unit. It is an interval.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalMonthDayNano, IntervalMonthDayNanoType};
use arrow_array::{ArrayRef, Float64Array, IntervalMonthDayNanoArray};
use arrow_schema::{DataType, Field, IntervalUnit, TimeUnit};

use super::class::{Class, Context, Reading, Target, s4_class};
use crate::convert::from_arrow::{ColumnWriter, SlotsWriter, SpillFile};
use crate::convert::ticks::seconds_to_ticks;
use crate::convert::to_arrow::{Column, Cursors, Decoder};
use crate::convert::{interval_parts, metadata};
use crate::model::object::Attributes;
use crate::model::{Classed, Cursor, NodeId, Selection, Tree};
use crate::{Error, Result};

const SLOTS: [&str; 5] = ["year", "month", "day", "hour", "minute"];
const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const MINUTE_NANOS: i64 = 60_000_000_000;

pub(super) struct Period;

impl Class for Period {
    fn names(&self) -> &'static [&'static str] {
        &["Period"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !object.is_numeric("Period") {
            return Ok(None);
        }
        let node = object.node;
        let mut parts = vec![node.id];
        for slot in SLOTS {
            parts.push(object.numbers(slot, node.len())?.id);
        }
        let field = metadata::describe(node, INTERVAL, context.settings.charset, cursor)?;
        Ok(Some(Reading::Transformed(Column::new(
            field,
            node.len(),
            PeriodDecoder(parts),
        ))))
    }

    fn writer(
        &self,
        field: &Field,
        _: Target,
        file: &mut SpillFile,
    ) -> Result<Option<Box<dyn ColumnWriter>>> {
        let is_interval =
            *field.data_type() == INTERVAL || interval_parts::is_type(field.data_type());
        if !is_interval || !metadata::has_class(field, "Period") {
            return Ok(None);
        }
        let mut attributes = Attributes::default();
        attributes.set("class", s4_class("Period", "lubridate"));
        let slots = SLOTS.map(|slot| (slot, Attributes::default()));
        Ok(Some(Box::new(SlotsWriter::new(
            field, attributes, slots, split, file,
        ))))
    }
}

/// The seconds, and then the slots.
struct PeriodDecoder(Vec<NodeId>);

impl Decoder for PeriodDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.extend(
            self.0
                .iter()
                .map(|&part| Selection::Elements(part, rows.clone())),
        );
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let parts = self
            .0
            .iter()
            .map(|&part| cursors.next().doubles(tree.node(part), rows.clone()));
        let parts = parts.collect::<Result<Vec<_>>>()?;
        let convert = |row: usize| {
            let values: [f64; 6] = std::array::from_fn(|part| parts[part][row]);
            if !values.iter().all(|value| value.is_finite()) {
                return Ok(None);
            }
            let too_long = || {
                Error::conversion(
                    "a Period has a fraction of a day, or is too long for an interval",
                )
            };
            interval(values)
                .map(Some)
                .ok_or_else(|| too_long().at_row(row))
        };
        Ok(Arc::new(
            (0..rows.len())
                .map(convert)
                .collect::<Result<IntervalMonthDayNanoArray>>()?,
        ))
    }
}

fn interval([second, year, month, day, hour, minute]: [f64; 6]) -> Option<IntervalMonthDayNano> {
    let whole = |value: f64| Some(value as i32).filter(|&whole| f64::from(whole) == value);
    let nanos = |seconds: f64| seconds_to_ticks(seconds, TimeUnit::Nanosecond, false);
    let nanoseconds = nanos(hour * 3600.0 + minute * 60.0)?.checked_add(nanos(second)?)?;
    Some(IntervalMonthDayNano::new(
        whole(year * 12.0 + month)?,
        whole(day)?,
        nanoseconds,
    ))
}

/// An interval does not say which of its months were years, so none are.
fn split(array: &ArrayRef) -> Result<Vec<Float64Array>> {
    let array = array
        .as_struct_opt()
        .map_or_else(|| Arc::clone(array), interval_parts::join);
    let parts: [fn(IntervalMonthDayNano) -> f64; 6] = [
        |period| (period.nanoseconds % MINUTE_NANOS) as f64 / 1e9,
        |_| 0.0,
        |period| period.months.into(),
        |period| period.days.into(),
        |period| (period.nanoseconds / MINUTE_NANOS / 60) as f64,
        |period| (period.nanoseconds / MINUTE_NANOS % 60) as f64,
    ];
    Ok(parts
        .map(|part| array.as_primitive::<IntervalMonthDayNanoType>().unary(part))
        .into())
}
