//! Factors, and their levels across files.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, DictionaryArray, Int32Array, StringArray, StringViewArray};
use arrow_schema::DataType;
use indexmap::IndexSet;

use super::kernels::{map, nulls, position};
use super::text::{read_text, text_array};
use crate::convert::settings::Settings;
use crate::model::{Cursor, NA_INTEGER, Node};
use crate::{Error, Result};

type LabelSet<'a> = IndexSet<&'a str, ahash::RandomState>;

/// A factor's levels as an Arrow dictionary, which every batch shares.
pub(crate) struct Levels {
    dictionary: ArrayRef,
    views: StringViewArray,
    /// How many levels R has, and their keys if an NA or a repeat was left out. -1 is NA.
    stored: usize,
    keys: Option<Vec<i32>>,
}

impl Levels {
    pub fn read(levels: Node<'_>, settings: Settings, cursor: &mut Cursor) -> Result<Self> {
        let stored = read_text(levels, 0..levels.len(), settings, cursor);
        Self::new(stored.map_err(|error| error.row_as("level"))?)
    }

    /// From R's own levels, which may have an NA or a repeat.
    pub fn new(stored: StringViewArray) -> Result<Self> {
        let mut distinct = LabelSet::with_capacity_and_hasher(stored.len(), Default::default());
        let keys: Vec<i32> = stored
            .iter()
            .map(|label| label.map_or(-1, |l| distinct.insert_full(l).0 as i32))
            .collect();
        let is_plain = distinct.len() == stored.len();
        let views = if is_plain {
            stored.clone()
        } else {
            StringViewArray::from_iter_values(&distinct)
        };
        let dictionary = text_array(views.clone(), &DataType::Utf8)?;
        Ok(Self {
            dictionary,
            views,
            stored: stored.len(),
            keys: (!is_plain).then_some(keys),
        })
    }

    pub fn labels(&self) -> &StringArray {
        self.dictionary.as_string()
    }

    /// R's codes, from 1, as keys into the dictionary.
    pub fn keys(&self, codes: &[i32]) -> Result<Int32Array> {
        let count = self.stored.min(i32::MAX as usize) as i32;
        if let Some(row) = position(codes, |code| {
            (code != NA_INTEGER) & ((code < 1) | (code > count))
        }) {
            let message = format!(
                "the factor code {} is outside its {count} levels",
                codes[row]
            );
            return Err(Error::conversion(message).at_row(row));
        }
        let Some(keys) = &self.keys else {
            let keys = map(codes, |code| code.max(1) - 1);
            return Ok(Int32Array::new(
                keys.into(),
                nulls(codes, |code| code == NA_INTEGER),
            ));
        };
        let key = |&code: &i32| {
            (code != NA_INTEGER)
                .then(|| keys[code as usize - 1])
                .filter(|&key| key >= 0)
        };
        Ok(codes.iter().map(key).collect())
    }

    /// The codes as a dictionary array or, if `data_type` is text, as their labels.
    pub fn decode(&self, codes: &[i32], data_type: &DataType) -> Result<ArrayRef> {
        let keys = self.keys(codes)?;
        if let DataType::Dictionary(..) = data_type {
            // SAFETY: `keys` has checked that every key that is not null lies within the dictionary.
            return Ok(Arc::new(unsafe {
                DictionaryArray::new_unchecked(keys, Arc::clone(&self.dictionary))
            }));
        }
        take_labels(&self.views, &keys, data_type)
    }
}

pub(crate) fn take_labels(
    labels: &StringViewArray,
    keys: &Int32Array,
    data_type: &DataType,
) -> Result<ArrayRef> {
    if labels.is_empty() {
        return Ok(arrow_array::new_null_array(data_type, keys.len()));
    }
    text_array(
        arrow_select::take::take(labels, keys, None)?
            .as_string_view()
            .clone(),
        data_type,
    )
}

/// The levels of one column in several files, joined in order.
pub(crate) struct JoinedLevels {
    dictionary: ArrayRef,
    /// For each file, the joined key of each of its own.
    keys: Vec<Vec<i32>>,
}

impl JoinedLevels {
    pub fn new(files: &[Option<&StringArray>]) -> Result<Self> {
        let mut joined = LabelSet::default();
        let labels = files
            .iter()
            .map(|labels| labels.iter().flat_map(|labels| labels.iter().flatten()));
        let keys = labels
            .map(|labels| {
                labels
                    .map(|label| joined.insert_full(label).0 as i32)
                    .collect()
            })
            .collect();
        Ok(Self {
            dictionary: text_array(StringViewArray::from_iter_values(&joined), &DataType::Utf8)?,
            keys,
        })
    }

    pub fn labels(&self) -> &StringArray {
        self.dictionary.as_string()
    }

    /// Moves a file's column, which is a factor or all null, onto the joined levels.
    pub fn apply(&self, file: usize, column: &ArrayRef) -> Result<ArrayRef> {
        let keys = match column.as_dictionary_opt::<Int32Type>() {
            Some(own) => own
                .keys()
                .unary(|key| self.keys[file].get(key as usize).copied().unwrap_or(0)),
            None => Int32Array::new_null(column.len()),
        };
        Ok(Arc::new(DictionaryArray::try_new(
            keys,
            Arc::clone(&self.dictionary),
        )?))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn keys_are_codes_less_one_or_an_error(
            codes in prop::collection::vec(prop_oneof![50 => 1..4, 5 => Just(NA_INTEGER), 1 => -1..6], 0..150),
        ) {
            let views = StringViewArray::from(vec!["a", "b", "c"]);
            let dictionary = text_array(views.clone(), &DataType::Utf8).unwrap();
            let levels = Levels { dictionary, views, stored: 3, keys: None };
            let decoded = levels.decode(&codes, &DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into()));
            match codes.iter().position(|&code| code != NA_INTEGER && !(1..=3).contains(&code)) {
                Some(row) => prop_assert_eq!(decoded.unwrap_err().row(), Some(row)),
                None => {
                    let decoded = decoded.unwrap();
                    decoded.to_data().validate_full().unwrap();
                    let expected = codes.iter().map(|&code| (code != NA_INTEGER).then(|| code - 1));
                    prop_assert!(decoded.as_dictionary::<Int32Type>().keys().iter().eq(expected));
                }
            }
        }
    }
}
