//! Atomic vectors, a whole slice at a time.

use std::sync::Arc;

use arrow_array::builder::StringViewBuilder;
use arrow_array::types::{Date32Type, Float64Type, Int32Type, Int64Type, Time32SecondType};
use arrow_array::{
    Array, ArrayRef, ArrowPrimitiveType, BooleanArray, Float64Array, PrimitiveArray, StringViewArray, StructArray,
    UInt8Array,
};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, Field, Fields, TimeUnit};
use bytes::Bytes;

use super::Settings;
use super::time::{ticks_array, to_ticks};
use crate::format::missing::NA_INTEGER64;
use crate::format::views::Strings;
use crate::model::{Flat, typed};
use crate::simd::vectorized;
use crate::{Error, NA_INTEGER, RType, Result, is_na_real};

pub(super) fn data_type(flat: Flat, settings: Settings) -> DataType {
    match flat {
        Flat::Text => settings.text_type(),
        Flat::Logical => DataType::Boolean,
        Flat::Integer => DataType::Int32,
        Flat::Real => DataType::Float64,
        Flat::Complex => DataType::Struct(complex_fields()),
        Flat::Raw => DataType::UInt8,
        Flat::Factor { .. } => DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into()),
        Flat::Date => DataType::Date32,
        Flat::DateTime(zone) => DataType::Timestamp(settings.time_unit, zone.map(|zone| zone.name().into())),
        Flat::Duration { .. } => DataType::Duration(settings.time_unit),
        Flat::Integer64 => DataType::Int64,
        Flat::NanoTime => DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into())),
        Flat::NanoDuration => DataType::Duration(TimeUnit::Nanosecond),
        Flat::TimeOfDay => DataType::Time32(TimeUnit::Second),
    }
}

fn complex_fields() -> Fields {
    ["real", "imag"].into_iter().map(|part| Field::new(part, DataType::Float64, true)).collect()
}

/// Whether this is the struct that a complex vector becomes, and not a data frame that looks like it.
pub(crate) fn is_complex(field: &Field) -> bool {
    let DataType::Struct(parts) = field.data_type() else { return false };
    let shape = |part: &Arc<Field>| (part.name().clone(), part.data_type().clone());
    parts.iter().map(shape).eq(complex_fields().iter().map(shape)) && !super::metadata::has_class(field, "data.frame")
}

/// Converts stored elements. A factor gives its codes, and text has `text`.
pub(super) fn convert(flat: Flat, r_type: RType, bytes: Bytes, settings: Settings) -> Result<ArrayRef> {
    let as_doubles = |bytes: Bytes| match r_type {
        RType::Real => typed::<f64>(bytes),
        _ => typed::<i32>(bytes).iter().map(|&v| if v == NA_INTEGER { f64::NAN } else { v.into() }).collect(),
    };
    let whole_numbers = |bytes| {
        let values = typed::<i64>(bytes);
        let nulls = nulls(&values, |value| value == NA_INTEGER64);
        PrimitiveArray::<Int64Type>::new(values, nulls)
    };
    Ok(match flat {
        Flat::Text => return Err(Error::conversion("text is not stored as numbers")),
        Flat::Logical => {
            let values = typed::<i32>(bytes);
            Arc::new(BooleanArray::new(pack(&values, |v| v != 0), nulls(&values, |v| v == NA_INTEGER)))
        }
        Flat::Integer | Flat::Factor { .. } => Arc::new(integers::<Int32Type>(bytes)),
        Flat::Real => {
            let values = typed::<f64>(bytes);
            let nulls = nulls(&values, is_na_real);
            Arc::new(PrimitiveArray::<Float64Type>::new(values, nulls))
        }
        Flat::Complex => Arc::new(complex(&typed::<f64>(bytes))),
        Flat::Raw => Arc::new(UInt8Array::new(typed(bytes), None)),
        Flat::Date if r_type != RType::Real => Arc::new(integers::<Date32Type>(bytes)),
        Flat::Date => Arc::new(floored::<Date32Type>(&typed(bytes), i32::MIN, i32::MAX, "date")?),
        Flat::TimeOfDay => Arc::new(floored::<Time32SecondType>(&as_doubles(bytes), 0, 86_399, "time of day")?),
        Flat::Integer64 => Arc::new(whole_numbers(bytes)),
        Flat::NanoTime | Flat::NanoDuration => ticks_array(whole_numbers(bytes), &data_type(flat, settings)),
        Flat::DateTime(_) | Flat::Duration { .. } => {
            ticks_array(to_ticks(&as_doubles(bytes), flat, settings.time_unit)?, &data_type(flat, settings))
        }
    })
}

fn integers<T: ArrowPrimitiveType<Native = i32>>(bytes: Bytes) -> PrimitiveArray<T> {
    let values = typed::<i32>(bytes);
    let nulls = nulls(&values, |value| value == NA_INTEGER);
    PrimitiveArray::new(values, nulls)
}

fn complex(parts: &[f64]) -> StructArray {
    let pairs = parts.as_chunks::<2>().0;
    let nulls = nulls(pairs, |[real, imag]| is_na_real(real) | is_na_real(imag));
    let part = |which: usize| {
        Arc::new(Float64Array::new(pairs.iter().map(|pair| pair[which]).collect(), nulls.clone())) as ArrayRef
    };
    StructArray::new(complex_fields(), vec![part(0), part(1)], nulls.clone())
}

/// Added to a double under 2^51, this leaves the nearest whole number in its low bits. Unlike a
/// cast, that vectorises.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;

fn floored<T>(values: &[f64], min: i32, max: i32, what: &str) -> Result<PrimitiveArray<T>>
where
    T: ArrowPrimitiveType<Native = i32>,
{
    let outside = |value: f64| value.is_finite() & ((value < min.into()) | (value >= f64::from(max) + 1.0));
    if let Some(row) = position(values, outside) {
        return Err(Error::conversion(format_args!("{} is out of range for a {what}", values[row])).at_row(row));
    }
    let whole = map(values, |value| if value.is_finite() { (value.floor() + ROUNDER).to_bits() as i32 } else { 0 });
    Ok(PrimitiveArray::new(whole.into(), nulls(values, |value| !value.is_finite())))
}

#[inline(always)]
pub(super) fn map<T: Copy, R: Copy + Default>(values: &[T], convert: impl Fn(T) -> R + Copy) -> Vec<R> {
    let mut out = vec![R::default(); values.len()];
    vectorized(
        #[inline(always)]
        || {
            // With a copy, the compiler knows that writing `out` changes nothing that `convert` holds.
            let local = convert;
            for (out, &value) in out.iter_mut().zip(values) {
                *out = local(value);
            }
        },
    );
    out
}

#[inline(always)]
fn any<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> bool {
    vectorized(
        #[inline(always)]
        || {
            for run in values.chunks(1024) {
                let mut found = 0u32;
                for &value in run {
                    found |= u32::from(test(value));
                }
                if found != 0 {
                    return true;
                }
            }
            false
        },
    )
}

/// As `Iterator::position`, but fast where nothing is found.
#[inline(always)]
pub(super) fn position<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> Option<usize> {
    if any(values, &test) { values.iter().position(|&value| test(value)) } else { None }
}

#[inline(always)]
pub(super) fn nulls<T: Copy>(values: &[T], is_missing: impl Fn(T) -> bool) -> Option<NullBuffer> {
    any(values, &is_missing).then(|| NullBuffer::new(pack(values, |value| !is_missing(value))))
}

#[inline(always)]
fn pack<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> BooleanBuffer {
    let (groups, rest) = values.as_chunks::<64>();
    let mut words = vec![0u64; values.len().div_ceil(64)];
    vectorized(
        #[inline(always)]
        || {
            for (word, group) in words.iter_mut().zip(groups) {
                let mut bits = 0;
                for (bit, &value) in group.iter().enumerate() {
                    bits |= u64::from(test(value)) << bit;
                }
                *word = bits;
            }
        },
    );
    for (bit, &value) in rest.iter().enumerate() {
        words[groups.len()] |= u64::from(test(value)) << bit;
    }
    BooleanBuffer::new(Buffer::from(ScalarBuffer::from(words)), 0, values.len())
}

/// Validated text, with what is not UTF-8 decoded by the `encoding` option.
pub(super) fn text(strings: Strings, settings: Settings) -> Result<StringViewArray> {
    strings.into_text().or_else(|bytes| {
        let mut builder = StringViewBuilder::with_capacity(bytes.len());
        for (row, value) in bytes.iter().enumerate() {
            match value {
                Some(value) => builder.try_append_value(settings.charset.decode(value).map_err(|e| e.at_row(row))?)?,
                None => builder.append_null(),
            }
        }
        Ok(builder.finish())
    })
}

/// Text in the form that was asked for.
pub(crate) fn text_array(text: StringViewArray, data_type: &DataType) -> Result<ArrayRef> {
    if *data_type == DataType::Utf8 {
        check_offset(text.lengths().map(|len| len as usize).sum())?;
    }
    Ok(arrow_cast::cast(&text, data_type)?)
}

pub(super) fn check_offset(offset: usize) -> Result<i32> {
    offset.try_into().map_err(|_| Error::limit("one batch holds more than Arrow's offsets reach; lower the batch size"))
}
