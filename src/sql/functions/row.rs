//! Functions that are worked out a row at a time, from a table of their names and types.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use arrow_array::builder::{ListBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::temporal_conversions::MICROSECONDS_IN_DAY;
use arrow_array::timezone::Tz;
use arrow_array::types::{
    Date32Type, Float64Type, Int64Type, IntervalMonthDayNanoType, TimestampMicrosecondType,
};
use arrow_array::{
    ArrayRef, BooleanArray, Date32Array, Float64Array, Int64Array, IntervalMonthDayNanoArray,
    StringArray, TimestampMicrosecondArray,
};
use arrow_buffer::IntervalMonthDayNano;
use arrow_schema::{DataType, IntervalUnit, TimeUnit};
use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime};
use datafusion::common::{exec_datafusion_err, plan_err};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};
use regex::Regex;

use crate::sql::rewrite::helper::like_arguments;

#[derive(Debug, Clone, Copy)]
pub(super) enum Parameter {
    Text,
    Whole,
    Number,
    /// A date, or a time with or without a zone.
    Time,
    /// The same, of which a date stays one.
    DateOrTime,
    Interval,
    /// A [`Value`].
    Any,
}

#[derive(Clone, Copy)]
pub(super) enum Value<'a> {
    Whole(i64),
    Number(f64),
    /// Whatever is no number, as it is cast to text.
    Text(&'a str),
}

impl Parameter {
    fn coerce(self, given: &DataType) -> Option<DataType> {
        let time = |zone| DataType::Timestamp(TimeUnit::Microsecond, zone);
        match (self, given) {
            (_, DataType::Dictionary(_, labels)) => self.coerce(labels),
            (Self::Text, _) if given.is_string() || given.is_null() => Some(DataType::Utf8View),
            (Self::Whole, _) if given.is_integer() || given.is_null() => Some(DataType::Int64),
            (Self::Number, _) if given.is_numeric() || given.is_null() => Some(DataType::Float64),
            (Self::Time, DataType::Timestamp(_, zone)) => Some(time(zone.clone())),
            (Self::Time, DataType::Date32 | DataType::Date64 | DataType::Null) => Some(time(None)),
            (Self::Time, _) if given.is_string() => Some(time(None)),
            (Self::DateOrTime, DataType::Date32 | DataType::Date64) => Some(DataType::Date32),
            (Self::DateOrTime, _) => Self::Time.coerce(given),
            (Self::Interval, DataType::Interval(_) | DataType::Null | DataType::Utf8) => {
                Some(DataType::Interval(IntervalUnit::MonthDayNano))
            }
            (Self::Any, _) if given.is_numeric() => {
                Self::Whole.coerce(given).or(Some(DataType::Float64))
            }
            (Self::Any, _) => {
                Some(DataType::Utf8View).filter(|text| arrow_cast::can_cast_types(given, text))
            }
            _ => None,
        }
    }

    fn words(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Whole => "an integer",
            Self::Number => "a number",
            Self::Time | Self::DateOrTime => "a date or a time",
            Self::Interval => "an interval",
            Self::Any => "values",
        }
    }
}

type Compute<T> = fn(&mut Row<'_>) -> Result<Option<T>>;

/// A function's result, and how it is found for a row in which no argument is null.
#[derive(Debug, Clone, Copy)]
pub(super) enum Body {
    Text(Compute<String>),
    Texts(Compute<Vec<String>>),
    Whole(Compute<i64>),
    Number(Compute<f64>),
    Flag(Compute<bool>),
    Date(Compute<NaiveDate>),
    Time(Compute<NaiveDateTime>),
    /// A date or a time, of the type that the argument at this position has.
    LikeArgument(usize, Compute<DateTime<FixedOffset>>),
    Interval(Compute<IntervalMonthDayNano>),
}

#[derive(Debug)]
pub(super) struct RowFunction {
    /// Its name, and then any others that it has.
    pub names: &'static [&'static str],
    pub parameters: &'static [Parameter],
    /// How many of the last parameters may be left out.
    pub optional: usize,
    /// Whether the last may be given any number of times.
    pub repeats: bool,
    pub body: Body,
}

impl RowFunction {
    pub const fn new(
        names: &'static [&'static str],
        parameters: &'static [Parameter],
        body: Body,
    ) -> Self {
        Self {
            names,
            parameters,
            optional: 0,
            repeats: false,
            body,
        }
    }

    pub const fn last_is_optional(self) -> Self {
        Self {
            optional: 1,
            ..self
        }
    }

    pub const fn last_repeats(self) -> Self {
        Self {
            repeats: true,
            ..self.last_is_optional()
        }
    }

    pub fn named(&'static self, name: &'static str) -> ScalarUDF {
        Named {
            name,
            function: self,
            signature: Signature::user_defined(Volatility::Immutable),
        }
        .into()
    }
}

/// The arguments of one call.
pub(super) struct Row<'a> {
    arrays: &'a [ArrayRef],
    zones: Vec<Option<Tz>>,
    position: usize,
    /// The last pattern, which is seldom another in the next row.
    regex: Option<Regex>,
}

impl<'a> Row<'a> {
    pub fn has(&self, argument: usize) -> bool {
        argument < self.arrays.len()
    }

    pub fn text(&self, argument: usize) -> &'a str {
        self.arrays[argument].as_string_view().value(self.position)
    }

    pub fn whole(&self, argument: usize) -> i64 {
        self.arrays[argument]
            .as_primitive::<Int64Type>()
            .value(self.position)
    }

    pub fn number(&self, argument: usize) -> f64 {
        self.arrays[argument]
            .as_primitive::<Float64Type>()
            .value(self.position)
    }

    pub fn interval(&self, argument: usize) -> IntervalMonthDayNano {
        self.arrays[argument]
            .as_primitive::<IntervalMonthDayNanoType>()
            .value(self.position)
    }

    pub fn value(&self, argument: usize) -> Value<'a> {
        match self.arrays[argument].data_type() {
            DataType::Int64 => Value::Whole(self.whole(argument)),
            DataType::Float64 => Value::Number(self.number(argument)),
            _ => Value::Text(self.text(argument)),
        }
    }

    pub fn zone(&self, argument: usize) -> Option<Tz> {
        self.zones[argument]
    }

    /// In its own zone, or else in UTC.
    pub fn time(&self, argument: usize) -> Result<DateTime<FixedOffset>> {
        let times = &self.arrays[argument];
        let micros = match times.as_primitive_opt::<Date32Type>() {
            Some(dates) => {
                i64::from(dates.value(self.position)).saturating_mul(MICROSECONDS_IN_DAY)
            }
            None => times
                .as_primitive::<TimestampMicrosecondType>()
                .value(self.position),
        };
        // A day's margin keeps the time in any zone within what chrono can hold.
        let has_margin = |_: &_| {
            [-1, 1].iter().all(|side| {
                DateTime::from_timestamp_micros(micros.saturating_add(side * MICROSECONDS_IN_DAY))
                    .is_some()
            })
        };
        let instant = DateTime::from_timestamp_micros(micros)
            .filter(has_margin)
            .ok_or_else(|| exec_datafusion_err!("a time is out of range"))?;
        Ok(self.zones[argument].map_or(instant.fixed_offset(), |zone| {
            instant.with_timezone(&zone).fixed_offset()
        }))
    }

    pub fn regex(&mut self, pattern: &str) -> Result<&Regex> {
        let compile = || {
            Regex::new(pattern).map_err(|error| {
                exec_datafusion_err!("{pattern:?} is not a regular expression: {error}")
            })
        };
        let regex = self
            .regex
            .take()
            .filter(|last| last.as_str() == pattern)
            .map_or_else(compile, Ok)?;
        Ok(self.regex.insert(regex))
    }

    fn for_each<T>(mut self, compute: Compute<T>) -> Result<impl Iterator<Item = Option<T>>> {
        let rows = self.arrays[0].len();
        let one = |position: usize| {
            self.position = position;
            match self.arrays.iter().all(|array| array.is_valid(position)) {
                true => compute(&mut self),
                false => Ok(None),
            }
        };
        Ok((0..rows).map(one).collect::<Result<Vec<_>>>()?.into_iter())
    }
}

#[derive(Debug)]
struct Named {
    name: &'static str,
    function: &'static RowFunction,
    signature: Signature,
}

impl PartialEq for Named {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Named {}

impl Hash for Named {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name.hash(state);
    }
}

impl ScalarUDFImpl for Named {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn coerce_types(&self, given: &[DataType]) -> Result<Vec<DataType>> {
        let RowFunction {
            parameters,
            optional,
            repeats,
            ..
        } = self.function;
        let repeated = parameters.last().filter(|_| *repeats).into_iter().cycle();
        let coerced = parameters
            .iter()
            .chain(repeated)
            .zip(given)
            .map(|(parameter, given)| parameter.coerce(given));
        match coerced.collect::<Option<Vec<_>>>() {
            Some(types) if (parameters.len() - optional..=types.len()).contains(&given.len()) => {
                Ok(types)
            }
            _ => {
                let last = if *optional > 0 && !repeats {
                    ", of which the last may be left out"
                } else {
                    ""
                };
                plan_err!(
                    "{}() takes {}{last}",
                    self.name,
                    Vec::from_iter(parameters.iter().map(|own| own.words())).join(", then ")
                )
            }
        }
    }

    fn return_type(&self, given: &[DataType]) -> Result<DataType> {
        Ok(match self.function.body {
            Body::Text(_) => DataType::Utf8,
            Body::Texts(_) => DataType::new_list(DataType::Utf8, true),
            Body::Whole(_) => DataType::Int64,
            Body::Number(_) => DataType::Float64,
            Body::Flag(_) => DataType::Boolean,
            Body::Date(_) => DataType::Date32,
            Body::Time(_) => DataType::Timestamp(TimeUnit::Microsecond, None),
            Body::LikeArgument(position, _) => self.coerce_types(given)?.swap_remove(position),
            Body::Interval(_) => DataType::Interval(IntervalUnit::MonthDayNano),
        })
    }

    fn invoke_with_args(&self, arguments: ScalarFunctionArgs) -> Result<ColumnarValue> {
        // A cluster gives text in another form than was planned.
        let coerced = self.coerce_types(&Vec::from_iter(
            arguments.args.iter().map(ColumnarValue::data_type),
        ))?;
        let arrays = ColumnarValue::values_to_arrays(&arguments.args)?
            .into_iter()
            .zip(&coerced);
        let arrays = arrays
            .map(|(array, data_type)| arrow_cast::cast(&array, data_type))
            .collect::<Result<Vec<_>, _>>()?;
        let zone = |data_type: &DataType| match data_type {
            DataType::Timestamp(_, Some(zone)) => zone.parse().map(Some),
            _ => Ok(None),
        };
        let row = Row {
            arrays: &arrays,
            zones: coerced.iter().map(zone).collect::<Result<_, _>>()?,
            position: 0,
            regex: None,
        };
        let result: ArrayRef = match self.function.body {
            Body::Text(compute) => Arc::new(StringArray::from_iter(row.for_each(compute)?)),
            Body::Whole(compute) => Arc::new(Int64Array::from_iter(row.for_each(compute)?)),
            Body::Number(compute) => Arc::new(Float64Array::from_iter(row.for_each(compute)?)),
            Body::Flag(compute) => Arc::new(BooleanArray::from_iter(row.for_each(compute)?)),
            Body::Date(compute) => Arc::new(Date32Array::from_iter(
                row.for_each(compute)?
                    .map(|date| date.map(Date32Type::from_naive_date)),
            )),
            Body::Time(compute) => Arc::new(TimestampMicrosecondArray::from_iter(
                row.for_each(compute)?
                    .map(|time| Some(time?.and_utc().timestamp_micros())),
            )),
            Body::LikeArgument(position, compute) => {
                let times = row
                    .for_each(compute)?
                    .map(|time| Some(time?.timestamp_micros()));
                let times = TimestampMicrosecondArray::from_iter(times);
                arrow_cast::cast(&times.with_timezone_utc(), &coerced[position])?
            }
            Body::Interval(compute) => {
                Arc::new(IntervalMonthDayNanoArray::from_iter(row.for_each(compute)?))
            }
            Body::Texts(compute) => {
                let mut lists = ListBuilder::new(StringBuilder::new());
                lists.extend(
                    row.for_each(compute)?
                        .map(|texts| texts.map(|texts| texts.into_iter().map(Some))),
                );
                Arc::new(lists.finish())
            }
        };
        like_arguments(result, &arguments.args)
    }
}
