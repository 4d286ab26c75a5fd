//! One type for values of several, in a list column or across files.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int64Type;
use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, ListArray, StringViewArray, StructArray, new_null_array,
};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Field, FieldRef};

use super::metadata::{self, is_complex};
use super::to_arrow::text_array;
use crate::{Error, Result};

fn is_text(data_type: &DataType) -> bool {
    matches!(
        data_type,
        DataType::Utf8 | DataType::Utf8View | DataType::Dictionary(..)
    )
}

fn extension(field: &Field) -> (Option<&str>, &str) {
    (
        field.extension_type_name(),
        field.extension_type_metadata().unwrap_or_default(),
    )
}

fn is_flat(field: &Field) -> bool {
    let nested = field.data_type().is_nested()
        || matches!(field.data_type(), DataType::Binary | DataType::BinaryView);
    is_complex(field) || !(nested || metadata::is_json(field))
}

/// The field that holds the values of both, under the first one's name. It looks at types only.
///
/// Factors give `text` unless their levels are known to be the same; a caller that can join levels
/// does so first.
pub(crate) fn widen(a: &Field, b: &Field, text: &DataType) -> Option<Field> {
    use DataType::{
        Boolean, Dictionary, Duration, FixedSizeList, Float64, Int32, Int64, List, Null, Struct,
        Timestamp,
    };
    let inner = |a: &FieldRef, b: &FieldRef| widen(a, b, text).map(Arc::new);
    let data_type = match (a.data_type(), b.data_type()) {
        (_, Null) => return Some(a.clone()),
        (Null, _) => return Some(b.clone().with_name(a.name())),
        (_, Boolean) if is_flat(a) => return Some(a.clone()),
        (Boolean, _) if is_flat(b) => return Some(b.clone().with_name(a.name())),
        // JSON is not text, and geometries in two reference systems are not one column.
        _ if extension(a) != extension(b) || is_complex(a) != is_complex(b) => {
            return None;
        }
        (Dictionary(..), Dictionary(..))
            if a.metadata() == b.metadata() && a.metadata().contains_key(metadata::LEVELS) =>
        {
            return Some(a.clone());
        }
        (x, y) if is_text(x) && is_text(y) => text.clone(),
        (Int32, Int64) | (Int64, Int32) => Int64,
        (Int32 | Int64, Float64) | (Float64, Int32 | Int64) => Float64,
        (Timestamp(u, x), Timestamp(v, y)) => Timestamp(
            *u.max(v),
            if x == y {
                x.clone()
            } else {
                Some("UTC".into())
            },
        ),
        (Duration(u), Duration(v)) => Duration(*u.max(v)),
        (List(x), List(y)) => List(inner(x, y)?),
        (FixedSizeList(x, m), FixedSizeList(y, n)) if m == n => FixedSizeList(inner(x, y)?, *m),
        (Struct(xs), Struct(ys)) if xs.len() == ys.len() => {
            let by_name: HashMap<_, _> = ys.iter().map(|y| (y.name(), y)).collect();
            Struct(
                xs.iter()
                    .map(|x| inner(x, by_name.get(x.name())?))
                    .collect::<Option<_>>()?,
            )
        }
        (x, y) if x == y => x.clone(),
        _ => return None,
    };
    let mut shared = a.metadata().clone();
    shared.retain(|key, value| b.metadata().get(key) == Some(value));
    let lost_attributes =
        a.metadata().get(metadata::ATTRIBUTES) != b.metadata().get(metadata::ATTRIBUTES);
    if lost_attributes || matches!(a.data_type(), Dictionary(..)) {
        shared.remove(metadata::CLASS);
    }
    Some(Field::new(a.name(), data_type, true).with_metadata(shared))
}

/// Converts to a type that `widen` gave, or that a user declared. No value is rounded or made null.
pub(crate) fn adapt(array: &ArrayRef, target: &Field) -> Result<ArrayRef> {
    use DataType::{
        Boolean, FixedSizeList, Float64, Int64, List, Struct, Timestamp, Utf8, Utf8View,
    };
    let to = target.data_type();
    if array.data_type() == to {
        return Ok(Arc::clone(array));
    }
    if array.logical_null_count() == array.len() {
        return Ok(new_null_array(to, array.len()));
    }
    let cast = |array: &dyn Array, to: &DataType| {
        Ok::<_, Error>(cast_with_options(
            array,
            to,
            &CastOptions {
                safe: false,
                ..Default::default()
            },
        )?)
    };
    match (array.data_type(), to) {
        (Boolean, Utf8 | Utf8View) => {
            let words = array
                .as_boolean()
                .iter()
                .map(|value| value.map(|value| if value { "TRUE" } else { "FALSE" }));
            text_array(words.collect::<StringViewArray>(), to)
        }
        (Boolean, Struct(parts)) if is_complex(target) => {
            let real = cast(array, &Float64)?;
            let imag = real
                .as_primitive::<arrow_array::types::Float64Type>()
                .unary::<_, arrow_array::types::Float64Type>(|_| 0.0);
            Ok(Arc::new(StructArray::try_new(
                parts.clone(),
                vec![real, Arc::new(imag)],
                array.nulls().cloned(),
            )?))
        }
        (Boolean, _) if !to.is_numeric() => {
            let row = (0..array.len())
                .find(|&row| array.is_valid(row))
                .unwrap_or(0);
            Err(Error::conversion(format_args!(
                "TRUE or FALSE stands among values of type {to}"
            ))
            .at_row(row))
        }
        (Int64, Float64) => {
            let rounds = |value: Option<i64>| {
                value.is_some_and(|value| value as f64 as i128 != i128::from(value))
            };
            match array.as_primitive::<Int64Type>().iter().position(rounds) {
                Some(row) => Err(Error::conversion(
                    "an integer64 is too large to widen to a double exactly",
                )
                .at_row(row)),
                None => cast(array, to),
            }
        }
        // A cast from no zone would take the value for a wall-clock time, and it is an instant.
        (Timestamp(unit, None), Timestamp(_, Some(_))) => {
            cast(&cast(array, &Timestamp(*unit, Some("UTC".into())))?, to)
        }
        (List(_), List(item)) => {
            let (_, offsets, items, nulls) = array.as_list::<i32>().clone().into_parts();
            let row_of = |item: usize| {
                offsets
                    .partition_point(|&offset| offset as usize <= item)
                    .saturating_sub(1)
            };
            let items = adapt(&items, item).map_err(|error| error.map_row(row_of))?;
            Ok(Arc::new(ListArray::try_new(
                Arc::clone(item),
                offsets,
                items,
                nulls,
            )?))
        }
        (FixedSizeList(_, own), &FixedSizeList(ref item, size)) if *own == size => {
            let lists = array.as_fixed_size_list();
            let items = adapt(lists.values(), item)
                .map_err(|error| error.map_row(|item| item / size as usize))?;
            let nulls = lists.nulls().cloned();
            Ok(Arc::new(FixedSizeListArray::try_new_with_length(
                Arc::clone(item),
                size,
                items,
                nulls,
                array.len(),
            )?))
        }
        (Struct(own), Struct(fields)) => {
            let by_name: HashMap<_, _> = own
                .iter()
                .map(|field| field.name())
                .zip(array.as_struct().columns())
                .collect();
            let part = |field: &FieldRef| match by_name.get(field.name()) {
                Some(part) => adapt(part, field).map_err(|error| error.in_column(field.name())),
                None => Ok(new_null_array(field.data_type(), array.len())),
            };
            let parts = fields.iter().map(part).collect::<Result<_>>()?;
            Ok(Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                parts,
                array.nulls().cloned(),
                array.len(),
            )?))
        }
        _ => cast(array, to),
    }
}
