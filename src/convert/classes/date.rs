//! Date: days from 1970, rounded down.

use std::sync::Arc;

use arrow_array::types::Date32Type;
use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{WholeNumbers, Width};
use crate::convert::metadata::TYPE;
use crate::convert::to_arrow::Conversion;
use crate::convert::to_arrow::kernels::{floored, integers};
use crate::model::{Classed, Cursor, Node, RType, typed};

pub(super) struct Date;

impl Class for Date {
    fn names(&self) -> &'static [&'static str] {
        &["Date"]
    }

    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        Ok(object.is_numeric("Date").then(|| days(object.node)))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        matches!(field.data_type(), DataType::Date32 | DataType::Date64)
            .then(|| days_back(field, &["Date"]))
    }
}

pub(super) fn days(vector: Node<'_>) -> Reading {
    Reading::Numbers(Conversion::new(
        "Date",
        vector,
        DataType::Date32,
        |conversion, stored| {
            Ok(Arc::new(match conversion.stored_as {
                RType::Real => floored::<Date32Type>(&typed(stored), i32::MIN, i32::MAX, "date")?,
                _ => integers::<Date32Type>(stored),
            }))
        },
    ))
}

pub(super) fn days_back(field: &Field, class: &'static [&'static str]) -> Encoding {
    let was_integer = field
        .metadata()
        .get(TYPE)
        .is_some_and(|name| name == RType::Integer.name());
    let width = if was_integer {
        Width::Integer
    } else {
        Width::Double
    };
    Encoding::new(WholeNumbers::at_least(width), class)
}
