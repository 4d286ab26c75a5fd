//! Some rows of a CSV file, split into fields, and their columns as arrays.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, PrimitiveArray, StringViewArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;

use super::guess::with_decimal_point;
use super::options::TextOptions;
use super::records::Fields;
use crate::{Error, Result};

/// Some rows, each with the header's number of fields.
pub(super) struct Chunk {
    pub text: String,
    pub fields: Fields,
    pub lines: Vec<u64>,
}

impl Chunk {
    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn values(&self, column: usize) -> impl Iterator<Item = &str> {
        self.ranges(column).map(|range| &self.text[range])
    }

    pub fn ranges(&self, column: usize) -> impl Iterator<Item = Range<usize>> {
        let width = self.fields.spans.len() / self.rows();
        (0..self.rows()).map(move |row| self.fields.range(row * width + column))
    }

    pub fn column(
        &self,
        column: usize,
        data_type: &DataType,
        options: &TextOptions,
    ) -> Result<ArrayRef> {
        let values = self.values(column);
        if *data_type == DataType::Utf8View {
            return Ok(Arc::new(StringViewArray::from_iter(values.map(|value| {
                Some(value).filter(|value| !options.is_missing(value))
            }))));
        }
        let values =
            values.map(|value| Some(value.trim_ascii()).filter(|value| !options.is_missing(value)));
        match data_type {
            DataType::Int64 => parse::<Int64Type>(values, |value| value.parse().ok()),
            DataType::Float64 => parse::<Float64Type>(values, |value| {
                let pointed: Cow<'_, str> = if value.contains(',') {
                    with_decimal_point(value).into()
                } else {
                    value.into()
                };
                pointed.parse().ok()
            }),
            DataType::Boolean => Ok(Arc::new(BooleanArray::from_iter(
                values.map(|value| Some(value?.eq_ignore_ascii_case("true"))),
            ))),
            _ => Ok(cast_with_options(
                &StringViewArray::from_iter(values),
                data_type,
                &CastOptions {
                    safe: false,
                    ..Default::default()
                },
            )?),
        }
    }
}

fn parse<'a, T: ArrowPrimitiveType>(
    values: impl Iterator<Item = Option<&'a str>>,
    number: impl Fn(&str) -> Option<T::Native>,
) -> Result<ArrayRef> {
    // The first pass has seen that every value is of this type.
    let numbers = values.map(|value| {
        value
            .map(|value| number(value).ok_or_else(Error::changed))
            .transpose()
    });
    Ok(Arc::new(numbers.collect::<Result<PrimitiveArray<T>>>()?))
}
