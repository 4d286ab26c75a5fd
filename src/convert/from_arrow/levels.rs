//! A factor's levels and codes, from its batches.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringViewArray};
use arrow_schema::{DataType, Field};
use indexmap::IndexSet;

use crate::Result;
use crate::convert::metadata::{self, LEVELS};
use crate::model::NA_INTEGER;

/// Makes one factor of dictionaries that may differ from batch to batch.
pub(crate) struct LevelCoder {
    levels: IndexSet<Box<str>, ahash::RandomState>,
    /// Whether the field listed the levels. A dictionary's unused entries are then not levels.
    listed: bool,
    last: Option<Dictionary>,
    check: fn(&str) -> Result<()>,
}

/// A dictionary, and the code of each entry. 0 is one that has not been looked up.
struct Dictionary {
    values: ArrayRef,
    labels: StringViewArray,
    codes: Vec<i32>,
}

impl LevelCoder {
    /// `check` refuses a label that the format cannot hold.
    pub fn new(field: &Field, check: fn(&str) -> Result<()>) -> Self {
        let listed = metadata::strings(field, LEVELS);
        Self {
            listed: listed.is_some(),
            levels: listed.into_iter().flatten().map(Into::into).collect(),
            last: None,
            check,
        }
    }

    /// The levels so far. Later batches may add more, but move none.
    pub fn levels(&self) -> impl ExactSizeIterator<Item = &str> {
        self.levels.iter().map(AsRef::as_ref)
    }

    /// R's codes, which count from 1, of a dictionary or of text.
    pub fn codes(&mut self, array: &ArrayRef) -> Result<Vec<i32>> {
        if array.data_type().is_string() {
            let factor = DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into());
            return self.codes(&arrow_cast::cast(array, &factor)?);
        }
        let array = array.as_any_dictionary();
        if array.values().is_empty() {
            return Ok(vec![NA_INTEGER; array.len()]);
        }
        let is_same = |last: &Dictionary| {
            Arc::ptr_eq(&last.values, array.values())
                || last.values.to_data().ptr_eq(&array.values().to_data())
        };
        let mut dictionary = match self.last.take().filter(is_same) {
            Some(last) => last,
            None => self.open(array.values())?,
        };
        let code = |(row, key): (usize, usize)| match array.keys().is_null(row) {
            true => Ok(NA_INTEGER),
            false => self
                .code(&mut dictionary, key)
                .map_err(|error| error.at_row(row)),
        };
        let codes = array
            .normalized_keys()
            .into_iter()
            .enumerate()
            .map(code)
            .collect();
        self.last = Some(dictionary);
        codes
    }

    fn open(&mut self, values: &ArrayRef) -> Result<Dictionary> {
        let labels = arrow_cast::cast(values, &DataType::Utf8View)?
            .as_string_view()
            .clone();
        let mut dictionary = Dictionary {
            values: Arc::clone(values),
            labels,
            codes: vec![0; values.len()],
        };
        if !self.listed {
            (0..values.len()).try_for_each(|key| self.code(&mut dictionary, key).map(drop))?;
        }
        Ok(dictionary)
    }

    #[inline]
    fn code(&mut self, dictionary: &mut Dictionary, key: usize) -> Result<i32> {
        if dictionary.codes[key] == 0 {
            dictionary.codes[key] = if dictionary.labels.is_null(key) {
                NA_INTEGER
            } else {
                let label = dictionary.labels.value(key);
                (self.check)(label)?;
                self.levels
                    .get_index_of(label)
                    .unwrap_or_else(|| self.levels.insert_full(label.into()).0)
                    as i32
                    + 1
            };
        }
        Ok(dictionary.codes[key])
    }
}
