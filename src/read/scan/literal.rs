//! The constants that a predicate compares columns with.

use std::fmt;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type, UInt64Type};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};

use crate::{Error, Result};

const DAY_NANOS: i128 = 86_400_000_000_000;

/// A constant in a [`Predicate`](super::Predicate). Rust's numbers, text and `bool` convert to it,
/// and `None` converts to null.
///
/// Numbers of any type compare exactly. A date is its midnight in UTC, and a time of day is the time
/// since midnight. Beside a column of dates or times, text such as `2024-03-01 12:00:00` is read as
/// one of those, in the column's time zone.
#[derive(Debug, Clone, PartialEq)]
pub struct Literal(pub(super) Value);

#[derive(Debug, Clone, PartialEq)]
pub(super) enum Value {
    Null,
    Logical(bool),
    Integer(i128),
    Double(f64),
    Text(String),
    Time(i64, Clock),
}

/// What the ticks of a date, a time or a duration count.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Clock {
    pub tick_nanos: i128,
    /// Whether they count from 1970, and not from midnight or from nothing.
    pub is_instant: bool,
}

impl Clock {
    pub fn of(data_type: &DataType) -> Option<Self> {
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::Second => 1_000_000_000,
            TimeUnit::Millisecond => 1_000_000,
            TimeUnit::Microsecond => 1_000,
            TimeUnit::Nanosecond => 1,
        };
        let (tick_nanos, is_instant) = match data_type {
            DataType::Date32 => (DAY_NANOS, true),
            DataType::Date64 => (nanos(&TimeUnit::Millisecond), true),
            DataType::Timestamp(unit, _) => (nanos(unit), true),
            DataType::Duration(unit) | DataType::Time32(unit) | DataType::Time64(unit) => {
                (nanos(unit), false)
            }
            _ => return None,
        };
        Some(Self {
            tick_nanos,
            is_instant,
        })
    }
}

impl Literal {
    /// R's `NA`. A comparison with it is neither true nor false.
    pub fn null() -> Self {
        Self(Value::Null)
    }

    /// A date, as days since 1970.
    pub fn date(days: i32) -> Self {
        Self::time(days.into(), &DataType::Date32)
    }

    /// An instant, as ticks since 1970 in UTC.
    pub fn timestamp(ticks: i64, unit: TimeUnit) -> Self {
        Self::time(ticks, &DataType::Timestamp(unit, None))
    }

    /// A duration, or a time of day.
    pub fn duration(ticks: i64, unit: TimeUnit) -> Self {
        Self::time(ticks, &DataType::Duration(unit))
    }

    fn time(ticks: i64, data_type: &DataType) -> Self {
        Self(Clock::of(data_type).map_or(Value::Null, |clock| Value::Time(ticks, clock)))
    }

    /// Each value of an array of logicals, integers, floats, text, dates, times or durations.
    pub fn from_array(array: &dyn Array) -> Result<Vec<Self>> {
        let own = array.data_type();
        Ok(match own {
            DataType::Null => vec![Self::null(); array.len()],
            DataType::Dictionary(_, values) => Self::from_array(&cast(array, values)?)?,
            DataType::Boolean => array.as_boolean().iter().map(Self::from).collect(),
            DataType::UInt64 => array
                .as_primitive::<UInt64Type>()
                .iter()
                .map(Self::from)
                .collect(),
            _ if own.is_string() => {
                let texts = cast(array, &DataType::Utf8View)?;
                texts.as_string_view().iter().map(Self::from).collect()
            }
            _ if own.is_floating() => {
                let doubles = cast(array, &DataType::Float64)?;
                doubles
                    .as_primitive::<Float64Type>()
                    .iter()
                    .map(Self::from)
                    .collect()
            }
            _ if own.is_integer() || Clock::of(own).is_some() => {
                let literal = |number: Option<i64>| match (number, Clock::of(own)) {
                    (Some(ticks), Some(clock)) => Self(Value::Time(ticks, clock)),
                    _ => number.into(),
                };
                let numbers = cast(array, &DataType::Int64)?;
                numbers
                    .as_primitive::<Int64Type>()
                    .iter()
                    .map(literal)
                    .collect()
            }
            _ => {
                return Err(Error::unsupported(format_args!(
                    "a filter cannot hold a value of type {own}"
                )));
            }
        })
    }
}

macro_rules! literal_from {
    ($variant:ident: $($source:ty),+) => {$(
        impl From<$source> for Literal {
            fn from(value: $source) -> Self {
                Self(Value::$variant(value.into()))
            }
        }
    )+};
}

literal_from!(Logical: bool);
literal_from!(Integer: i8, i16, i32, i64, u8, u16, u32, u64);
literal_from!(Double: f32, f64);
literal_from!(Text: &str, String);

impl<T: Into<Literal>> From<Option<T>> for Literal {
    fn from(value: Option<T>) -> Self {
        value.map_or_else(Self::null, Into::into)
    }
}

/// For messages.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Logical(flag) => write!(f, "the logical {flag}"),
            Self::Integer(number) => write!(f, "the number {number}"),
            Self::Double(number) => write!(f, "the number {number}"),
            Self::Text(text) => write!(f, "the text {text:?}"),
            Self::Time(_, clock) if clock.is_instant => f.write_str("a date or a time"),
            Self::Time(..) => f.write_str("a duration"),
        }
    }
}
