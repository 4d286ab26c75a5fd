//! Between datashape and Arrow's types.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, Field, Fields, IntervalUnit, Schema, TimeUnit};

use super::{DataShape, Dimension, Measure};
use crate::convert::metadata::{self, is_complex};
use crate::{Error, Result};

/// The first entry for a measure is the type that it becomes.
const PRIMITIVES: [(Measure, DataType); 19] = [
    (Measure::Void, DataType::Null),
    (Measure::Bool, DataType::Boolean),
    (Measure::Int8, DataType::Int8),
    (Measure::Int16, DataType::Int16),
    (Measure::Int32, DataType::Int32),
    (Measure::Int64, DataType::Int64),
    (Measure::UInt8, DataType::UInt8),
    (Measure::UInt16, DataType::UInt16),
    (Measure::UInt32, DataType::UInt32),
    (Measure::UInt64, DataType::UInt64),
    (Measure::Float16, DataType::Float16),
    (Measure::Float32, DataType::Float32),
    (Measure::Float64, DataType::Float64),
    (Measure::Bytes, DataType::BinaryView),
    (Measure::Bytes, DataType::Binary),
    (Measure::Bytes, DataType::LargeBinary),
    (Measure::Date, DataType::Date32),
    (Measure::Date, DataType::Date64),
    (Measure::Time, DataType::Time32(TimeUnit::Second)),
];

const UNITS: [(&str, TimeUnit); 4] = [
    ("second", TimeUnit::Second),
    ("millisecond", TimeUnit::Millisecond),
    ("microsecond", TimeUnit::Microsecond),
    ("nanosecond", TimeUnit::Nanosecond),
];

impl DataShape {
    /// The shape of a table of any length: `var * {…}`.
    pub fn from_schema(schema: &Schema) -> Result<Self> {
        Ok(DataShape::from(record(schema.fields(), None)?).within([Dimension::Var]))
    }

    /// The schema of a shape that is one dimension of records. A field without `?` is not nullable.
    pub fn to_schema(&self) -> Result<Schema> {
        match (&self.dimensions[..], &self.measure) {
            ([_], Measure::Record(fields)) => Ok(Schema::new(to_fields(fields)?)),
            _ => Err(Error::conversion(format_args!(
                "{self} is not one dimension of records, so it has no schema"
            ))),
        }
    }

    /// The shape of one value of a field: what its type allows or, with `seen`, what its data holds.
    pub(crate) fn from_field(field: &Field, seen: Option<&Observed>) -> Result<Self> {
        let items = |item: &Field, dimension| {
            Ok(
                Self::from_field(item, seen.and_then(|seen| seen.parts.first()))?
                    .within([dimension]),
            )
        };
        let measure = match field.data_type() {
            _ if is_complex(field) => Measure::Complex(Measure::Float64.into()),
            _ if metadata::is_json(field) => Measure::Json,
            DataType::Null => return Ok(Measure::Void.into()),
            DataType::Struct(fields) => return Ok(record(fields, seen)?.into()),
            DataType::FixedSizeList(item, size) => {
                return items(item, Dimension::Fixed(*size as u64));
            }
            DataType::List(item)
            | DataType::LargeList(item)
            | DataType::ListView(item)
            | DataType::LargeListView(item) => {
                let lengths = seen
                    .and_then(|seen| seen.lengths)
                    .filter(|(shortest, longest)| shortest == longest);
                return items(
                    item,
                    lengths.map_or(Dimension::Var, |(length, _)| Dimension::Fixed(length)),
                );
            }
            DataType::Dictionary(_, values) => {
                return Self::from_field(&field.clone().with_data_type(*values.clone()), seen);
            }
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => Measure::String {
                length: seen.map(|seen| seen.lengths.map_or(0, |(_, longest)| longest)),
                encoding: seen.map(|seen| if seen.beyond_ascii { "utf8" } else { "ascii" }.into()),
            },
            DataType::Timestamp(_, zone) => Measure::DateTime {
                zone: zone.as_deref().map(Into::into),
            },
            DataType::Time32(_) | DataType::Time64(_) => Measure::Time,
            DataType::FixedSizeBinary(_) => Measure::Bytes,
            DataType::Interval(IntervalUnit::MonthDayNano) => {
                let parts = [
                    ("months", Measure::Int32),
                    ("days", Measure::Int32),
                    ("nanoseconds", Measure::Int64),
                ];
                Measure::Record(
                    parts
                        .map(|(name, measure)| (name.into(), measure.into()))
                        .into(),
                )
            }
            DataType::Duration(unit) => {
                let name = UNITS
                    .iter()
                    .find(|(_, known)| known == unit)
                    .map_or("", |(name, _)| name);
                Measure::Units {
                    unit: name.into(),
                    number: Measure::Int64.into(),
                }
            }
            other => match PRIMITIVES.iter().find(|(_, known)| known == other) {
                Some((measure, _)) => measure.clone(),
                None => {
                    return Err(Error::conversion(format_args!(
                        "datashape has no type for {other}"
                    ))
                    .in_column(field.name()));
                }
            },
        };
        let optional = seen.map_or(field.is_nullable(), |seen| seen.has_nulls);
        Ok(if optional {
            Measure::Option(Box::new(measure.into()))
        } else {
            measure
        }
        .into())
    }
}

fn record(fields: &Fields, seen: Option<&Observed>) -> Result<Measure> {
    let field = |(position, field): (usize, &arrow_schema::FieldRef)| {
        Ok((
            field.name().clone(),
            DataShape::from_field(field, seen.and_then(|seen| seen.parts.get(position)))?,
        ))
    };
    fields
        .iter()
        .enumerate()
        .map(field)
        .collect::<Result<_>>()
        .map(Measure::Record)
}

fn to_fields(fields: &[(String, DataShape)]) -> Result<Fields> {
    fields
        .iter()
        .map(|(name, shape)| {
            to_field(name, &shape.dimensions, &shape.measure).map_err(|e| e.in_column(name))
        })
        .collect()
}

fn to_field(name: &str, dimensions: &[Dimension], measure: &Measure) -> Result<Field> {
    let no_type = |what: &dyn std::fmt::Display| {
        Error::conversion(format_args!("Arrow has no type for {what}"))
    };
    if let Some((outer, inner)) = dimensions.split_first() {
        let item = to_field(Field::LIST_FIELD_DEFAULT_NAME, inner, measure)?;
        return Ok(match outer {
            Dimension::Fixed(size) => Field::new_fixed_size_list(
                name,
                item,
                (*size).try_into().map_err(|_| no_type(size))?,
                true,
            ),
            _ => Field::new_list(name, item, true),
        });
    }
    let data_type = match measure {
        Measure::Option(inner) => {
            return Ok(to_field(name, &inner.dimensions, &inner.measure)?.with_nullable(true));
        }
        Measure::Void => return Ok(Field::new(name, DataType::Null, true)),
        Measure::Record(fields) => return Ok(Field::new_struct(name, to_fields(fields)?, true)),
        Measure::Json => {
            return Ok(metadata::mark_as_json(Field::new(
                name,
                DataType::Utf8View,
                false,
            )));
        }
        Measure::String { .. } => DataType::Utf8View,
        Measure::Complex(part) => {
            let parts =
                ["real", "imag"].map(|name| Ok(to_field(name, &[], part)?.with_nullable(true)));
            DataType::Struct(parts.into_iter().collect::<Result<_>>()?)
        }
        Measure::DateTime { zone } => DataType::Timestamp(
            TimeUnit::Nanosecond,
            zone.as_deref()
                .filter(|zone| !zone.is_empty())
                .map(Into::into),
        ),
        Measure::Units { unit, number } => {
            match UNITS
                .iter()
                .find(|(name, _)| name == unit && **number == Measure::Int64)
            {
                Some((_, unit)) => DataType::Duration(*unit),
                None => return Err(no_type(measure)),
            }
        }
        _ => PRIMITIVES
            .iter()
            .find(|(known, _)| known == measure)
            .ok_or_else(|| no_type(measure))?
            .1
            .clone(),
    };
    Ok(Field::new(name, data_type, false))
}

/// What a column's values have shown, beyond what its type says.
#[derive(Default)]
pub(crate) struct Observed {
    has_nulls: bool,
    /// The shortest and the longest list or string.
    lengths: Option<(u64, u64)>,
    beyond_ascii: bool,
    parts: Vec<Observed>,
}

impl Observed {
    pub fn add(&mut self, array: &ArrayRef) -> Result<()> {
        self.has_nulls |= array.logical_null_count() > 0;
        let parts = match array.data_type() {
            DataType::Utf8 | DataType::Utf8View | DataType::Dictionary(..) => {
                for text in arrow_cast::cast(array, &DataType::Utf8View)?
                    .as_string_view()
                    .iter()
                    .flatten()
                {
                    self.beyond_ascii |= !text.is_ascii();
                    self.add_length(text.chars().count());
                }
                return Ok(());
            }
            DataType::List(_) => {
                array
                    .as_list::<i32>()
                    .offsets()
                    .lengths()
                    .for_each(|length| self.add_length(length));
                std::slice::from_ref(array.as_list::<i32>().values())
            }
            DataType::FixedSizeList(..) => {
                std::slice::from_ref(array.as_fixed_size_list().values())
            }
            DataType::Struct(_) => array.as_struct().columns(),
            _ => &[],
        };
        self.parts.resize_with(parts.len(), Self::default);
        self.parts
            .iter_mut()
            .zip(parts)
            .try_for_each(|(seen, part)| seen.add(part))
    }

    fn add_length(&mut self, length: usize) {
        let (shortest, longest) = self.lengths.unwrap_or((u64::MAX, 0));
        self.lengths = Some((shortest.min(length as u64), longest.max(length as u64)));
    }
}
