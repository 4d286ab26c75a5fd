//! The keys of one side of a join, small enough to be tested out of the processor's cache.

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::BooleanBuffer;
use arrow_schema::DataType;
use datafusion::common::hash_utils::{RandomState, with_hashes};
use datafusion::error::Result;

use crate::convert::pack;

/// A range of this many numbers gets a bit for each, however few of them are keys.
const FREE_BITS: u64 = 1 << 24;
/// In a Bloom filter, about one in a hundred other values then passes.
const BITS_PER_KEY: usize = 16;

/// How a row's keys become one number. Equal keys give equal numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Numbering {
    /// One key, which is a whole number, and matches nothing where it is null.
    Itself,
    Hash,
}

impl Numbering {
    pub fn of(types: &[DataType], nulls_match: bool) -> Self {
        match types {
            [DataType::Int32 | DataType::Date32 | DataType::Int64] if !nulls_match => Self::Itself,
            _ => Self::Hash,
        }
    }

    /// Appends the numbers of the rows that can match.
    pub fn append(self, keys: &[ArrayRef], numbers: &mut Vec<i64>) -> Result<()> {
        if self == Self::Hash {
            return with_hashes(keys, &RandomState::default(), |hashes| {
                numbers.extend(hashes.iter().map(|hash| hash.cast_signed()));
                Ok(())
            });
        }
        let wide = arrow_cast::cast(&keys[0], &DataType::Int64)?;
        let wide = wide.as_primitive::<Int64Type>();
        match wide.null_count() {
            0 => numbers.extend_from_slice(wide.values()),
            _ => numbers.extend(wide.iter().flatten()),
        }
        Ok(())
    }
}

/// It has every number that it was made of, and perhaps a few others.
#[derive(Debug)]
pub(super) struct KeySet {
    words: Vec<u64>,
    /// The number of the first bit, if each has its own. The last bit then stands for all outside.
    first: Option<i64>,
}

impl KeySet {
    pub fn new(parts: &[Vec<i64>]) -> Self {
        let numbers = || parts.iter().flatten().copied();
        let count: usize = parts.iter().map(Vec::len).sum();
        let (min, max) = (numbers().min().unwrap_or(0), numbers().max().unwrap_or(0));
        let (span, bloom_bits) = (max.abs_diff(min), count * BITS_PER_KEY);
        let is_exact = span < FREE_BITS.max(2 * bloom_bits as u64);
        let words = match is_exact {
            true => (span as usize + 2).div_ceil(64),
            false => bloom_bits.div_ceil(64).next_power_of_two(),
        };
        let mut set = Self {
            words: vec![0; words],
            first: is_exact.then_some(min),
        };
        for number in numbers() {
            let (word, bits) = match set.first {
                Some(first) => exact_place(number, first, words),
                None => bloom_place(number, words),
            };
            set.words[word] |= bits;
        }
        set
    }

    pub fn size(&self) -> usize {
        size_of_val(&self.words[..])
    }

    /// For each row, whether its keys may be in the set.
    pub fn test(&self, numbering: Numbering, keys: &[ArrayRef]) -> Result<BooleanBuffer> {
        let key = &keys[0];
        let found = match (numbering, key.data_type()) {
            (Numbering::Itself, DataType::Int32) => {
                self.test_all(key.as_primitive::<Int32Type>().values(), i64::from)
            }
            (Numbering::Itself, DataType::Date32) => {
                self.test_all(key.as_primitive::<Date32Type>().values(), i64::from)
            }
            (Numbering::Itself, DataType::Int64) => {
                self.test_all(key.as_primitive::<Int64Type>().values(), i64::from)
            }
            (Numbering::Itself, _) => BooleanBuffer::new_set(key.len()),
            (Numbering::Hash, _) => {
                return with_hashes(keys, &RandomState::default(), |hashes| {
                    Ok(self.test_all(hashes, u64::cast_signed))
                });
            }
        };
        Ok(match key.nulls() {
            Some(nulls) => &found & nulls.inner(),
            None => found,
        })
    }

    fn test_all<T: Copy>(&self, values: &[T], number: impl Fn(T) -> i64) -> BooleanBuffer {
        let words = &self.words[..];
        let has = |(word, bits): (usize, u64)| words[word] & bits == bits;
        match self.first {
            Some(first) => pack(values, |value| {
                has(exact_place(number(value), first, words.len()))
            }),
            None => pack(values, |value| has(bloom_place(number(value), words.len()))),
        }
    }
}

/// A number's word, and its bit in that word.
#[inline(always)]
fn exact_place(number: i64, first: i64, words: usize) -> (usize, u64) {
    let bit = (number.wrapping_sub(first) as u64).min(64 * words as u64 - 1);
    ((bit / 64) as usize, 1 << (bit % 64))
}

/// A number's word, among a power of two, and its three bits in that word.
#[inline(always)]
fn bloom_place(number: i64, words: usize) -> (usize, u64) {
    const GOLDEN_RATIO: u128 = 0x9E37_79B9_7F4A_7C15;
    let product = u128::from(number.cast_unsigned()) * GOLDEN_RATIO;
    let mixed = product as u64 ^ (product >> 64) as u64;
    let bit = |shift: u32| 1u64 << ((mixed >> shift) % 64);
    (mixed as usize & (words - 1), bit(58) | bit(52) | bit(46))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn numbers() -> impl Strategy<Value = Vec<i64>> {
        let near = |base: i64| prop::collection::vec(base..=base + 130, 0..200);
        prop_oneof![
            near(-60),
            near(i64::MIN),
            near(i64::MAX - 130),
            prop::collection::vec(any::<i64>(), 0..200),
        ]
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn it_has_every_key_and_few_others(keys in numbers(), others in numbers()) {
            let set = KeySet::new(std::slice::from_ref(&keys));
            prop_assert_eq!(set.test_all(&keys, i64::from).count_set_bits(), keys.len());

            let others = Vec::from_iter(others.into_iter().filter(|other| !keys.contains(other)));
            let passed = set.test_all(&others, i64::from).count_set_bits();
            let allowed = if set.first.is_some() { 0 } else { 5 + others.len() / 10 };
            prop_assert!(passed <= allowed);
        }
    }
}
