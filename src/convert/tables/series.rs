//! Time series: `ts` and `mts`, whose times follow from `tsp`, and `zoo` and `xts`, which have an index.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Date32Array, Float64Array, new_empty_array};
use arrow_schema::{DataType, Field};
use bytes::Bytes;
use chrono::{Datelike, NaiveDate};

use super::plan::{Layout, TableClass, TableOptions, TablePlan};
use super::{long, wide};
use crate::convert::classes::{Context, Zone, elements, elements_of, timestamp_type};
use crate::convert::settings::Settings;
use crate::convert::ticks::convert_seconds;
use crate::convert::to_arrow::kernels::doubles;
use crate::convert::to_arrow::{Column, Conversion, Cursors, Decoder, NumberDecoder};
use crate::model::{Classed, Cursor, Kind, Node, RType, Selection, Tree};
use crate::{Error, Result};

/// R's `getOption("ts.eps")`: times closer than this are the same.
const EPSILON: f64 = 1e-5;
const DAY: f64 = 86_400.0;

pub(super) struct Ts;

impl TableClass for Ts {
    fn claims(&self, object: &Classed<'_>) -> bool {
        object.is("ts") && matches!(object.kind(), Kind::Vector | Kind::List)
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let rows = object.node.rows(cursor)?;
        let tsp = cursor.doubles(object.numbers("tsp", 3)?, 0..3)?;
        let clock = Clock {
            start: tsp[0],
            end: tsp[1],
            frequency: tsp[2],
            rows,
        };
        let periods = (clock.end - clock.start) * clock.frequency + 1.0;
        if !(clock.frequency > 0.0 && (periods - rows as f64).abs() < 0.5) {
            return Err(object.malformed("tsp", format_args!("does not fit its {rows} times")));
        }
        let mut times = vec![Column::new(
            Field::new("time", DataType::Float64, true),
            rows,
            Times(clock),
        )];
        let has_dates = [0, rows.saturating_sub(1)]
            .iter()
            .all(|&row| clock.date(row).is_some());
        if [1.0, 4.0, 12.0].contains(&clock.frequency) && has_dates {
            times.push(Column::new(
                Field::new("date", DataType::Date32, true),
                rows,
                Dates(clock),
            ));
        }
        with_times(object, times, options, cursor)
    }
}

#[derive(Clone, Copy)]
struct Clock {
    start: f64,
    end: f64,
    frequency: f64,
    rows: usize,
}

impl Clock {
    /// R spreads the times evenly from the first to the last, and makes one that is nearly whole so.
    fn time(self, row: usize) -> f64 {
        let time = match row {
            0 => self.start,
            last if last + 1 == self.rows => self.end,
            _ => self.start + row as f64 * ((self.end - self.start) / (self.rows - 1) as f64),
        };
        if (time.round() - time).abs() < EPSILON {
            time.round()
        } else {
            time
        }
    }

    fn date(self, row: usize) -> Option<i32> {
        // Old data sets have their start to only a few digits.
        let period = (self.start * self.frequency + 0.01).floor() + row as f64;
        first_day(period * 12.0 / self.frequency)
    }
}

/// Days from 1970 to the start of a month, counted from January of the year 0.
fn first_day(month: f64) -> Option<i32> {
    let date = NaiveDate::from_ymd_opt(
        month.div_euclid(12.0) as i32,
        month.rem_euclid(12.0) as u32 + 1,
        1,
    );
    date.filter(|_| month.is_finite())
        .map(|date| date.to_epoch_days())
}

struct Times(Clock);

impl Decoder for Times {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Ok(Arc::new(Float64Array::from_iter_values(
            rows.map(|row| self.0.time(row)),
        )))
    }
}

struct Dates(Clock);

impl Decoder for Dates {
    fn decode(&self, _: &Tree, rows: Range<usize>, _: &mut Cursors<'_>) -> Result<ArrayRef> {
        Ok(Arc::new(
            rows.map(|row| self.0.date(row)).collect::<Date32Array>(),
        ))
    }
}

pub(super) struct Zoo;

impl TableClass for Zoo {
    fn claims(&self, object: &Classed<'_>) -> bool {
        (object.is("zoo") || object.is("xts")) && matches!(object.kind(), Kind::Vector | Kind::List)
    }

    fn plan(
        &self,
        object: &Classed<'_>,
        options: &TableOptions,
        cursor: &mut Cursor,
    ) -> Result<TablePlan> {
        let (node, settings) = (object.node, options.settings);
        let index = node
            .attribute("index")
            .ok_or_else(|| object.malformed("index", "is missing"))?;
        let time = match conversion(object, index, settings, cursor)? {
            Some(conversion) => {
                let field = Field::new("", conversion.data_type.clone(), true);
                Column::new(
                    field,
                    index.len(),
                    NumberDecoder {
                        vector: index.id,
                        conversion,
                    },
                )
            }
            None => elements(index, Context::long(settings), cursor)?,
        };
        // A series of no values may still have its times.
        let rows = node.rows(cursor)?;
        if time.rows != rows && node.len() > 0 {
            return Err(object.malformed(
                "index",
                format_args!("has {} times for {rows} rows", time.rows),
            ));
        }
        // zoo keeps the class of the values, such as `factor`, in an attribute.
        let values = Classed {
            node,
            classes: cursor.labels(node.text_attribute("oclass"))?,
        };
        with_times(&values, vec![time.named("time")], options, cursor)
    }
}

/// For an index that is not read as any other vector of its class would be.
fn conversion(
    series: &Classed<'_>,
    index: Node<'_>,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<Option<Conversion>> {
    let dates = |name, kernel| Some(Conversion::new(name, index, DataType::Date32, kernel));
    if !series.is("xts") {
        let index = index.classed(cursor)?;
        let is_period = index.is_numeric("yearmon") || index.is_numeric("yearqtr");
        return Ok(dates("yearmon", |conversion, stored| {
            to_dates(conversion, stored, |years| {
                first_day((years * 12.0).round())
            })
        })
        .filter(|_| is_period));
    }
    // xts always stores seconds. Before 0.12, their class and zone were attributes of the series.
    series.part("index", RType::NUMBERS)?;
    let mut setting = |new: &str, old: &str| {
        let places = [
            index.text_attribute(new),
            series.node.text_attribute(old),
            series.node.text_attribute(new),
        ];
        Ok::<_, Error>(
            cursor
                .labels(places.into_iter().flatten().next())?
                .into_iter()
                .next()
                .unwrap_or_default(),
        )
    };
    let (class, zone) = (
        setting("tclass", ".indexCLASS")?,
        setting("tzone", ".indexTZ")?,
    );
    Ok(match class.as_str() {
        "Date" => dates("xts Date", |conversion, stored| {
            to_dates(conversion, stored, |seconds| {
                Some(day_of(seconds)?.to_epoch_days())
            })
        }),
        "yearmon" => dates("xts yearmon", |conversion, stored| {
            to_dates(conversion, stored, |seconds| period_start(seconds, 1))
        }),
        "yearqtr" => dates("xts yearqtr", |conversion, stored| {
            to_dates(conversion, stored, |seconds| period_start(seconds, 3))
        }),
        _ => {
            let data_type =
                timestamp_type((!zone.is_empty()).then(|| Zone::named(&zone)), settings);
            Some(Conversion::new("xts", index, data_type, convert_seconds))
        }
    })
}

fn day_of(seconds: f64) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days((seconds / DAY).floor() as i32)
}

fn period_start(seconds: f64, months: u32) -> Option<i32> {
    let day = day_of(seconds)?;
    Some(
        NaiveDate::from_ymd_opt(day.year(), day.month0() / months * months + 1, 1)?.to_epoch_days(),
    )
}

fn to_dates(
    conversion: &Conversion,
    stored: Bytes,
    day: impl Fn(f64) -> Option<i32>,
) -> Result<ArrayRef> {
    let convert = |(row, &value): (usize, &f64)| match value.is_finite() {
        true => day(value).map(Some).ok_or_else(|| {
            Error::conversion(format_args!("{value} is out of range for a date")).at_row(row)
        }),
        false => Ok(None),
    };
    let values = doubles(conversion.stored_as, stored);
    Ok(Arc::new(
        values
            .iter()
            .enumerate()
            .map(convert)
            .collect::<Result<Date32Array>>()?,
    ))
}

/// `times` have a row for each of the series' rows.
fn with_times(
    values: &Classed<'_>,
    times: Vec<Column>,
    options: &TableOptions,
    cursor: &mut Cursor,
) -> Result<TablePlan> {
    let (node, rows) = (values.node, times[0].rows);
    if options.layout == Layout::Wide {
        let context = Context::frame(options.settings);
        let series = match node.dim(cursor)?.filter(|dim| dim.len() > 1) {
            _ if node.len() == 0 && rows > 0 => Vec::new(),
            Some(dim) => wide::matrix_columns(values, &dim, "V", context, cursor)?,
            None => vec![Column::or_failed(
                "value",
                rows,
                elements_of(values, context, cursor),
            )?],
        };
        return Ok(TablePlan::new(node, [times, series].concat(), rows));
    }
    let TablePlan {
        mut columns,
        rows: cells,
        ..
    } = long::plan(values, options.settings, cursor)?;
    columns.extend(times.into_iter().map(|time| match cells == rows {
        true => time,
        false => Column::new(time.field.as_ref().clone(), cells, Repeated(time)),
    }));
    Ok(TablePlan::new(node, columns, cells))
}

/// A column again and again, once for each series of a matrix.
struct Repeated(Column);

impl Decoder for Repeated {
    fn select(&self, tree: &Tree, _: Range<usize>, selections: &mut Vec<Selection>) {
        // It is read through one cursor, so only the first of its selections is announced.
        let mut own = Vec::new();
        self.0.decoder.select(tree, 0..self.0.rows, &mut own);
        selections.push(own.into_iter().next().unwrap_or(Selection::Lookups));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let (cursor, period) = (cursors.next(), self.0.rows);
        let (mut parts, mut row) = (vec![new_empty_array(self.0.field.data_type())], rows.start);
        while row < rows.end {
            let start = row % period;
            let len = (period - start).min(rows.end - row);
            let part = self
                .0
                .decoder
                .decode(tree, start..start + len, &mut Cursors::only(cursor));
            parts.push(part.map_err(|error| error.map_row(|own| row - rows.start + own))?);
            row += len;
        }
        Ok(arrow_select::concat::concat(
            &parts.iter().map(AsRef::as_ref).collect::<Vec<&dyn Array>>(),
        )?)
    }
}
