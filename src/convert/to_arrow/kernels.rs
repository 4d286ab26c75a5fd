//! Loops over stored numbers, a whole slice at a time, written so that they vectorise.

use arrow_array::types::Int64Type;
use arrow_array::{ArrowPrimitiveType, PrimitiveArray};
use arrow_buffer::{BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use bytes::Bytes;

use crate::model::{NA_INTEGER, NA_INTEGER64, RType, typed};
use crate::util::simd::vectorized;
use crate::{Error, Result};

pub(crate) fn integers<T: ArrowPrimitiveType<Native = i32>>(bytes: Bytes) -> PrimitiveArray<T> {
    let values = typed::<i32>(bytes);
    let nulls = nulls(&values, |value| value == NA_INTEGER);
    PrimitiveArray::new(values, nulls)
}

pub(crate) fn integers64(bytes: Bytes) -> PrimitiveArray<Int64Type> {
    let values = typed::<i64>(bytes);
    let nulls = nulls(&values, |value| value == NA_INTEGER64);
    PrimitiveArray::new(values, nulls)
}

/// Logicals, integers or doubles as doubles, where NA is a NaN.
pub(crate) fn doubles(stored_as: RType, bytes: Bytes) -> ScalarBuffer<f64> {
    if stored_as == RType::Real {
        return typed(bytes);
    }
    let widen = |&value: &i32| {
        if value == NA_INTEGER {
            f64::NAN
        } else {
            value.into()
        }
    };
    typed::<i32>(bytes).iter().map(widen).collect()
}

/// Added to a double under 2^51, this leaves the nearest whole number in its low bits. Unlike a
/// cast, that vectorises.
pub(crate) const ROUNDER: f64 = (3u64 << 51) as f64;

/// Whole numbers from `min` to `max`, rounded down. What is not finite is null.
pub(crate) fn floored<T>(
    values: &[f64],
    min: i32,
    max: i32,
    what: &str,
) -> Result<PrimitiveArray<T>>
where
    T: ArrowPrimitiveType<Native = i32>,
{
    let outside =
        |value: f64| value.is_finite() & ((value < min.into()) | (value >= f64::from(max) + 1.0));
    if let Some(row) = position(values, outside) {
        return Err(Error::conversion(format_args!(
            "{} is out of range for a {what}",
            values[row]
        ))
        .at_row(row));
    }
    let whole = map(values, |value| {
        if value.is_finite() {
            (value.floor() + ROUNDER).to_bits() as i32
        } else {
            0
        }
    });
    Ok(PrimitiveArray::new(
        whole.into(),
        nulls(values, |value| !value.is_finite()),
    ))
}

#[inline(always)]
pub(crate) fn map<T: Copy, R: Copy + Default>(
    values: &[T],
    convert: impl Fn(T) -> R + Copy,
) -> Vec<R> {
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
pub(crate) fn position<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> Option<usize> {
    if any(values, &test) {
        values.iter().position(|&value| test(value))
    } else {
        None
    }
}

#[inline(always)]
pub(crate) fn nulls<T: Copy>(values: &[T], is_missing: impl Fn(T) -> bool) -> Option<NullBuffer> {
    any(values, &is_missing).then(|| NullBuffer::new(pack(values, |value| !is_missing(value))))
}

#[inline(always)]
pub(crate) fn pack<T: Copy>(values: &[T], test: impl Fn(T) -> bool) -> BooleanBuffer {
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
