//! The least and greatest of some stored numbers, in one pass that vectorises.

use bytes::Bytes;

use crate::formats::ZoneStats;
use crate::model::{Classed, NA_INTEGER, NA_INTEGER64, RType, is_na_real, typed};
use crate::util::simd::vectorized;

/// How a vector's elements are ordered.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum NumberKind {
    Logical,
    Integer,
    Integer64,
    Real,
}

impl NumberKind {
    /// A factor's codes count as integers here, although its bounds are labels.
    pub fn of(vector: &Classed<'_>) -> Option<Self> {
        match vector.node.r_type() {
            RType::Logical => Some(Self::Logical),
            RType::Integer => Some(Self::Integer),
            RType::Real if vector.holds_integer64() => Some(Self::Integer64),
            RType::Real => Some(Self::Real),
            _ => None,
        }
    }
}

/// The bounds are integers, and for doubles are keys that sort as they do.
#[derive(Clone, Copy)]
pub(super) struct Extremes {
    min: i64,
    max: i64,
    nulls: u32,
    are_finite: bool,
}

/// Turns a double's bits into a key, and back.
#[inline(always)]
fn flip_negative(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

/// The least and greatest key of the values that have one, and how many have none. A missing key is `lowest`.
#[inline(always)]
fn scan<T: Copy, K: Copy + Ord>(
    values: &[T],
    [lowest, highest]: [K; 2],
    key: impl Fn(T) -> K,
) -> (K, K, u32) {
    vectorized(
        #[inline(always)]
        || {
            let (mut min, mut max, mut missing) = (highest, lowest, 0u32);
            for &value in values {
                let key = key(value);
                min = min.min(if key == lowest { highest } else { key });
                max = max.max(key);
                missing += u32::from(key == lowest);
            }
            (min, max, missing)
        },
    )
}

impl Extremes {
    /// Of at most one zone's elements.
    pub fn of(kind: NumberKind, stored: Bytes) -> Self {
        const INTEGERS: [i32; 2] = [NA_INTEGER, i32::MAX];
        const LONGS: [i64; 2] = [NA_INTEGER64, i64::MAX];
        let widen = |(min, max, nulls): (i32, i32, u32)| (min.into(), max.into(), nulls);
        let (min, max, nulls) = match kind {
            // Any number but 0 is TRUE.
            NumberKind::Logical => widen(scan(&typed::<i32>(stored), INTEGERS, |value| {
                if value == NA_INTEGER {
                    value
                } else {
                    (value != 0).into()
                }
            })),
            NumberKind::Integer => widen(scan(&typed::<i32>(stored), INTEGERS, |value| value)),
            NumberKind::Integer64 => scan(&typed::<i64>(stored), LONGS, |value| value),
            NumberKind::Real => scan(&typed::<f64>(stored), LONGS, |value| match value {
                _ if is_na_real(value) => NA_INTEGER64,
                _ if value.is_finite() => flip_negative(value.to_bits() as i64),
                _ => i64::MAX,
            }),
        };
        Self {
            min,
            max,
            nulls,
            are_finite: kind != NumberKind::Real || max != i64::MAX,
        }
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            nulls: self.nulls + other.nulls,
            are_finite: self.are_finite && other.are_finite,
        }
    }

    pub fn into_zone(self, kind: NumberKind) -> ZoneStats {
        // Engines order NaN in their own ways, and whether it or an infinity is null depends on the class.
        if !self.are_finite {
            return ZoneStats::default();
        }
        let stored = |key: i64, zero: f64| match kind {
            NumberKind::Logical | NumberKind::Integer => (key as i32).to_le_bytes().to_vec(),
            NumberKind::Integer64 => key.to_le_bytes().to_vec(),
            NumberKind::Real => {
                // They also differ on whether the two zeros are equal, so a bound at zero covers both.
                let value = f64::from_bits(flip_negative(key) as u64);
                if value == 0.0 { zero } else { value }
                    .to_le_bytes()
                    .to_vec()
            }
        };
        let has_value = self.min <= self.max;
        ZoneStats {
            nulls: Some(self.nulls),
            min: has_value.then(|| stored(self.min, -0.0).into()),
            max: has_value.then(|| stored(self.max, 0.0).into()),
        }
    }
}
