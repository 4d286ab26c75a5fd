//! A predicate whose columns and types are known, and its logic of true, false and neither.

use arrow_buffer::BooleanBuffer;

use super::ranges::Ranges;
use crate::Result;

#[derive(Debug, Clone)]
pub(super) enum Condition {
    /// A test of the column at this position in the table.
    Column(usize, ColumnTest),
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    /// Neither true nor false.
    Null,
    /// It may be either.
    Unknown,
}

#[derive(Debug, Clone)]
pub(super) enum ColumnTest {
    IsNull,
    /// For logicals, integers, and the ticks of dates, times and durations.
    Whole {
        values: Ranges<i128>,
        /// How many ticks a host's conversion may move a value before it is compared.
        slack: i128,
    },
    Double {
        /// By [`double_key`].
        keys: Ranges<i128>,
        nan_is_null: bool,
    },
    /// By the bytes of text or of labels.
    Text(Ranges<Vec<u8>>),
}

/// An integer in the order of the doubles. The two zeros have one key, and all NaNs the greatest.
#[inline(always)]
pub(super) fn double_key(value: f64) -> i64 {
    let bits = (value + 0.0).to_bits() as i64;
    match value.is_nan() {
        true => i64::MAX,
        // Negative doubles grow downwards in their bits.
        false => bits ^ ((bits >> 63) & i64::MAX),
    }
}

/// What a condition may be for each row, or for some row of each zone. Where it is null, neither is set.
pub(super) struct Truth {
    pub may_be_true: BooleanBuffer,
    pub may_be_false: BooleanBuffer,
}

impl Truth {
    fn constant(len: usize, may_be_true: bool, may_be_false: bool) -> Self {
        let filled = |is_set| match is_set {
            true => BooleanBuffer::new_set(len),
            false => BooleanBuffer::new_unset(len),
        };
        Self {
            may_be_true: filled(may_be_true),
            may_be_false: filled(may_be_false),
        }
    }

    fn negated(self) -> Self {
        Self {
            may_be_true: self.may_be_false,
            may_be_false: self.may_be_true,
        }
    }

    fn and(self, other: Self) -> Self {
        Self {
            may_be_true: &self.may_be_true & &other.may_be_true,
            may_be_false: &self.may_be_false | &other.may_be_false,
        }
    }
}

impl Condition {
    /// The condition for `len` rows or zones. `test` gives it for one column.
    pub fn evaluate(
        &self,
        len: usize,
        test: &mut dyn FnMut(usize, &ColumnTest) -> Result<Truth>,
    ) -> Result<Truth> {
        let mut truth = Truth::constant(len, true, false);
        Ok(match self {
            Self::Column(position, own) => test(*position, own)?,
            Self::All(parts) => {
                for part in parts {
                    truth = truth.and(part.evaluate(len, test)?);
                }
                truth
            }
            Self::Any(parts) => {
                for part in parts {
                    truth = truth.and(part.evaluate(len, test)?.negated());
                }
                truth.negated()
            }
            Self::Not(inner) => inner.evaluate(len, test)?.negated(),
            Self::Null => Truth::constant(len, false, false),
            Self::Unknown => Truth::constant(len, true, true),
        })
    }

    /// The conditions that must all be true.
    pub fn conjuncts(&self) -> &[Self] {
        match self {
            Self::All(parts) => parts,
            other => std::slice::from_ref(other),
        }
    }

    /// The positions of the columns that it tests, with repeats.
    pub fn columns(&self) -> Vec<usize> {
        match self {
            Self::Column(position, _) => vec![*position],
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::columns).collect(),
            Self::Not(inner) => inner.columns(),
            Self::Null | Self::Unknown => Vec::new(),
        }
    }
}
