//! Logicals, integers, doubles, raw bytes and text, whatever class they have that no other file knows.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, BooleanArray, Float64Array, UInt8Array};
use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{
    Doubles, Encoder, Spill, SpillFile, Text, WholeNumbers, Width, push_masked,
};
use crate::convert::metadata;
use crate::convert::to_arrow::Conversion;
use crate::convert::to_arrow::kernels::{integers, nulls, pack};
use crate::model::{Classed, Cursor, NA_INTEGER, RType, is_na_real, typed};

pub(super) struct Plain;

impl Class for Plain {
    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        let node = object.node;
        let conversion = match node.r_type() {
            RType::String => return Ok(Some(Reading::Text)),
            RType::Logical => Conversion::new("logical", node, DataType::Boolean, |_, stored| {
                let values = typed::<i32>(stored);
                let nulls = nulls(&values, |value| value == NA_INTEGER);
                Ok(Arc::new(BooleanArray::new(
                    pack(&values, |value| value != 0),
                    nulls,
                )))
            }),
            RType::Integer => Conversion::new("integer", node, DataType::Int32, |_, stored| {
                Ok(Arc::new(integers::<Int32Type>(stored)))
            }),
            RType::Real => Conversion::new("double", node, DataType::Float64, |_, stored| {
                let values = typed::<f64>(stored);
                let nulls = nulls(&values, is_na_real);
                Ok(Arc::new(Float64Array::new(values, nulls)))
            }),
            RType::Raw => Conversion::new("raw", node, DataType::UInt8, |_, stored| {
                Ok(Arc::new(UInt8Array::new(typed(stored), None)))
            }),
            _ => return Ok(None),
        };
        Ok(Some(Reading::Numbers(conversion)))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        Some(match field.data_type() {
            _ if metadata::was_list(field) => return None,
            DataType::Null | DataType::Boolean => Encoding::new(Logicals, &[]),
            DataType::UInt8 => Encoding::new(WholeNumbers::at_least(Width::Raw), &[]),
            whole if whole.is_integer() => {
                Encoding::new(WholeNumbers::at_least(Width::Integer), &[])
            }
            number if number.is_numeric() => Encoding::new(Doubles::new(field), &[]),
            text if text.is_string() => Encoding::new(Text, &[]),
            _ => return None,
        })
    }
}

struct Logicals;

impl Encoder for Logicals {
    fn r_type(&self) -> RType {
        RType::Logical
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let flags = arrow_cast::cast(array, &DataType::Boolean)?;
        let values: Vec<i32> = flags.as_boolean().values().iter().map(i32::from).collect();
        let nulls = array.logical_nulls();
        spill.push(array.len(), file, |out| {
            push_masked(out, &values, nulls.as_ref(), NA_INTEGER)
        })
    }
}
