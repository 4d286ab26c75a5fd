//! Gives a predicate its meaning for the columns of one table.

use std::collections::HashMap;

use arrow_array::StringArray;
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, Schema};

use super::condition::{ColumnTest, Condition, double_key};
use super::literal::{Clock, Literal, Value};
use super::predicate::{Comparison, Node, Predicate, Test};
use super::ranges::Ranges;
use crate::convert::metadata;
use crate::read::index::is_text;
use crate::{Error, Result};

/// From here on, not every integer is a double.
const EXACT_DOUBLES: i128 = 1 << 53;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    /// As [`Predicate`] describes it.
    Exact,
    /// As any other engine may have it. Factors go by label, and a test on which engines differ, or
    /// that does not fit its column, is unknown.
    Host,
}

pub(super) fn bind(predicate: &Predicate, schema: &Schema, meaning: Meaning) -> Result<Condition> {
    let positions = schema
        .fields()
        .iter()
        .map(|field| field.name().as_str())
        .zip(0..)
        .collect();
    Binder {
        schema,
        positions,
        meaning,
    }
    .bind(&predicate.0)
}

struct Binder<'a> {
    schema: &'a Schema,
    positions: HashMap<&'a str, usize>,
    meaning: Meaning,
}

impl Binder<'_> {
    fn bind(&self, node: &Node) -> Result<Condition> {
        let each = |parts: &[Node]| {
            parts
                .iter()
                .map(|part| self.bind(part))
                .collect::<Result<_>>()
        };
        Ok(match node {
            Node::Test(name, test) => {
                match self.column(name).and_then(|column| column.bind(test)) {
                    Err(_) if self.meaning == Meaning::Host => Condition::Unknown,
                    bound => bound.map_err(|error| error.in_column(name))?,
                }
            }
            Node::All(parts) => Condition::All(each(parts)?),
            Node::Any(parts) => Condition::Any(each(parts)?),
            Node::Not(inner) => Condition::Not(self.bind(inner)?.into()),
            Node::Unknown => Condition::Unknown,
        })
    }

    fn column(&self, name: &str) -> Result<Column<'_>> {
        let position = *self
            .positions
            .get(name)
            .ok_or_else(|| Error::invalid("no such column"))?;
        Ok(Column {
            position,
            field: self.schema.field(position),
            meaning: self.meaning,
        })
    }
}

/// Where a value lies among a column's keys: the first key that is not below it, and the first that
/// is above it. They are the same if no key equals it.
type Place<K> = (K, K);

/// The keys that a test takes, given the places of its values.
#[derive(Clone, Copy)]
enum Keys {
    Equal,
    Below,
    NotAbove,
}

impl Keys {
    fn ranges<K: Ord + Clone>(self, least: K, places: Vec<Place<K>>) -> Ranges<K> {
        Ranges::new(places.into_iter().map(|(start, end)| match self {
            Self::Equal => (start, Some(end)),
            Self::Below => (least.clone(), Some(start)),
            Self::NotAbove => (least.clone(), Some(end)),
        }))
    }
}

struct Column<'a> {
    position: usize,
    field: &'a Field,
    meaning: Meaning,
}

impl Column<'_> {
    fn bind(&self, test: &Test) -> Result<Condition> {
        let own = |test| Condition::Column(self.position, test);
        match test {
            Test::IsNull => Ok(own(ColumnTest::IsNull)),
            Test::StartsWith(prefix) if is_text(self.field.data_type()) => {
                // No byte of UTF-8 is 0xFF, so this is above all text that has the prefix.
                let end = [prefix.as_bytes(), &[0xFF]].concat();
                Ok(own(ColumnTest::Text(Ranges::new([(
                    prefix.clone().into_bytes(),
                    Some(end),
                )]))))
            }
            Test::StartsWith(prefix) => Err(self.mismatch(&Value::Text(prefix.clone()))),
            Test::In(literals) => self.list(literals),
            Test::Compare(comparison, Literal(value)) => self.comparison(*comparison, value),
        }
    }

    fn comparison(&self, comparison: Comparison, value: &Value) -> Result<Condition> {
        let (keys, is_negated) = match comparison {
            Comparison::Eq => (Keys::Equal, false),
            Comparison::NotEq => (Keys::Equal, true),
            Comparison::Lt => (Keys::Below, false),
            Comparison::GtEq => (Keys::Below, true),
            Comparison::LtEq => (Keys::NotAbove, false),
            Comparison::Gt => (Keys::NotAbove, true),
        };
        let is_nan = matches!(value, Value::Double(number) if number.is_nan());
        let condition = match value {
            Value::Null => Condition::Null,
            _ if is_nan && !matches!(keys, Keys::Equal) => {
                self.test(keys, &[value], true).map(|_| Condition::Null)?
            }
            _ => self.test(keys, &[value], !is_nan)?,
        };
        Ok(match is_negated {
            true => Condition::Not(condition.into()),
            false => condition,
        })
    }

    fn list(&self, literals: &[Literal]) -> Result<Condition> {
        let (nulls, values): (Vec<_>, Vec<_>) = literals
            .iter()
            .map(|literal| &literal.0)
            .partition(|value| **value == Value::Null);
        let mut parts = Vec::new();
        if !values.is_empty() {
            parts.push(self.test(Keys::Equal, &values, false)?);
        }
        if self.meaning == Meaning::Exact {
            parts.extend(nulls.first().map(|_| Condition::Null));
            return Ok(Condition::Any(parts));
        }
        // For a null value, engines give true, false or neither.
        let is_null = || Condition::Column(self.position, ColumnTest::IsNull);
        Ok(Condition::Any(vec![
            Condition::All(vec![is_null(), Condition::Unknown]),
            Condition::All(vec![
                Condition::Not(is_null().into()),
                Condition::Any(parts),
            ]),
        ]))
    }

    fn test(&self, keys: Keys, values: &[&Value], nan_is_null: bool) -> Result<Condition> {
        let data_type = self.field.data_type();
        let test = if data_type.is_null() {
            return Ok(Condition::Null);
        } else if is_text(data_type) {
            ColumnTest::Text(self.texts(keys, values)?)
        } else if data_type.is_floating() {
            let places = values.iter().map(|value| self.among_doubles(value));
            ColumnTest::Double {
                keys: keys.ranges(i128::MIN, places.collect::<Result<_>>()?),
                nan_is_null,
            }
        } else {
            let places = values.iter().map(|value| self.among_whole_numbers(value));
            ColumnTest::Whole {
                values: keys.ranges(i128::MIN, places.collect::<Result<_>>()?),
                slack: values
                    .iter()
                    .map(|value| self.slack(value))
                    .max()
                    .unwrap_or(0),
            }
        };
        Ok(Condition::Column(self.position, test))
    }

    fn texts(&self, keys: Keys, values: &[&Value]) -> Result<Ranges<Vec<u8>>> {
        let place = |text: &str| (text.as_bytes().to_vec(), [text.as_bytes(), &[0]].concat());
        let texts = values.iter().map(|value| match value {
            Value::Text(text) => Ok(text.as_str()),
            other => Err(self.mismatch(other)),
        });
        let texts = texts.collect::<Result<Vec<_>>>()?;
        let by_level = self.meaning == Meaning::Exact && !matches!(keys, Keys::Equal);
        let (Some(levels), [label]) = (
            metadata::ordered_levels(self.field).filter(|_| by_level),
            &texts[..],
        ) else {
            return Ok(keys.ranges(Vec::new(), texts.into_iter().map(place).collect()));
        };
        // An index has bounds by label, so the levels that pass become a list of labels.
        let below = levels
            .iter()
            .position(|level| level == label)
            .ok_or_else(|| {
                Error::invalid(format_args!(
                    "{label:?} is not a level of this ordered factor"
                ))
            })?;
        let passing = &levels[..below + usize::from(matches!(keys, Keys::NotAbove))];
        Ok(Keys::Equal.ranges(
            Vec::new(),
            passing.iter().map(|level| place(level)).collect(),
        ))
    }

    fn among_doubles(&self, value: &Value) -> Result<Place<i128>> {
        let key = |number: f64| i128::from(double_key(number));
        let is_exact = self.meaning == Meaning::Exact;
        match *value {
            Value::Double(number) if is_exact || !number.is_nan() => {
                Ok((key(number), key(number) + 1))
            }
            Value::Integer(whole) if is_exact || whole.abs() < EXACT_DOUBLES => {
                // The nearest double may be above the integer, or below it.
                let (nearest, rounded) = (key(whole as f64), whole as f64 as i128);
                Ok((
                    nearest + i128::from(rounded < whole),
                    nearest + i128::from(rounded <= whole),
                ))
            }
            _ => Err(self.mismatch(value)),
        }
    }

    fn among_whole_numbers(&self, value: &Value) -> Result<Place<i128>> {
        let data_type = self.field.data_type();
        let is_integer = data_type.is_integer() && *data_type != DataType::UInt64;
        let is_exact = self.meaning == Meaning::Exact;
        match (value, Clock::of(data_type)) {
            (&Value::Logical(flag), _) if *data_type == DataType::Boolean => {
                Ok((flag.into(), i128::from(flag) + 1))
            }
            (&Value::Integer(whole), _) if is_integer => Ok((whole, whole + 1)),
            (Value::Double(number), _) if is_integer && is_exact && number.is_nan() => {
                Ok((i128::MAX, i128::MAX))
            }
            (Value::Double(number), _)
                if is_integer && (is_exact || number.abs() < EXACT_DOUBLES as f64) =>
            {
                Ok((
                    number.ceil() as i128,
                    (number.floor() as i128).saturating_add(1),
                ))
            }
            (&Value::Time(ticks, clock), Some(own)) if clock.is_instant == own.is_instant => {
                let nanos = i128::from(ticks) * clock.tick_nanos;
                let floor = nanos.div_euclid(own.tick_nanos);
                Ok((floor + i128::from(nanos % own.tick_nanos != 0), floor + 1))
            }
            (Value::Text(text), Some(_)) if is_exact => {
                let strict = CastOptions {
                    safe: false,
                    ..Default::default()
                };
                let time =
                    cast_with_options(&StringArray::from(vec![text.as_str()]), data_type, &strict)
                        .map_err(|_| self.mismatch(value))?;
                self.among_whole_numbers(&Literal::from_array(&time)?[0].0)
            }
            _ => Err(self.mismatch(value)),
        }
    }

    /// A host may round times to the coarser of two units, and start a day in any time zone.
    fn slack(&self, value: &Value) -> i128 {
        match (value, Clock::of(self.field.data_type())) {
            (Value::Time(_, clock), Some(own))
                if self.meaning == Meaning::Host && *clock != own =>
            {
                let coarser = clock.tick_nanos.max(own.tick_nanos);
                2 * coarser / own.tick_nanos
            }
            _ => 0,
        }
    }

    fn mismatch(&self, value: &Value) -> Error {
        Error::invalid(format_args!(
            "a filter cannot compare its type, {}, with {value}",
            self.field.data_type()
        ))
    }
}
