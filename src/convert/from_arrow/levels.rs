//! A factor's levels and codes, from its batches.

use std::sync::{Arc, Weak};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringViewArray};
use arrow_schema::{DataType, Field};
use indexmap::IndexSet;
use parking_lot::Mutex;
use twox_hash::XxHash3_64;

use crate::Result;
use crate::convert::metadata::{self, LEVELS};
use crate::model::NA_INTEGER;

/// The dictionaries that coders hold. A partitioned write has a coder for each of its files, and
/// they would otherwise each keep all the levels, and look each up.
static IN_USE: Mutex<Vec<Weak<Dictionary>>> = Mutex::new(Vec::new());

/// Makes one factor of dictionaries that may differ from batch to batch.
pub(crate) struct LevelCoder {
    levels: Arc<LevelSet>,
    /// Whether the field listed the levels. A dictionary's unused entries are then not levels.
    listed: bool,
    last: Option<Arc<Dictionary>>,
    check: fn(&str) -> Result<()>,
}

#[derive(Clone)]
struct LevelSet {
    labels: IndexSet<Box<str>, ahash::RandomState>,
    /// Of the labels in order, by which two coders know that they have the same.
    hash: u64,
}

/// A dictionary, and the code of each entry. 0 is one that was no level.
struct Dictionary {
    values: ArrayRef,
    labels: StringViewArray,
    codes: Vec<i32>,
    /// The hash and length of the levels before it was met, and the levels after.
    before: (u64, usize),
    after: Arc<LevelSet>,
}

impl Dictionary {
    fn is_of(&self, values: &ArrayRef) -> bool {
        Arc::ptr_eq(&self.values, values) || self.values.to_data().ptr_eq(&values.to_data())
    }
}

impl LevelCoder {
    /// `check` refuses a label that the format cannot hold.
    pub fn new(field: &Field, check: fn(&str) -> Result<()>) -> Self {
        let listed = metadata::strings(field, LEVELS);
        let text = field.metadata().get(LEVELS).map_or("", String::as_str);
        let hash = XxHash3_64::oneshot_with_seed(check as usize as u64, text.as_bytes());
        Self {
            listed: listed.is_some(),
            levels: Arc::new(LevelSet {
                labels: listed.into_iter().flatten().map(Into::into).collect(),
                hash,
            }),
            last: None,
            check,
        }
    }

    /// The levels so far. Later batches may add more, but move none.
    pub fn levels(&self) -> impl ExactSizeIterator<Item = &str> {
        self.levels.labels.iter().map(AsRef::as_ref)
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
        let dictionary = match self.last.take().filter(|last| last.is_of(array.values())) {
            Some(last) => last,
            None => self.open(array.values())?,
        };
        let code = |(row, key): (usize, usize)| match dictionary.codes[key] {
            _ if array.keys().is_null(row) => Ok(NA_INTEGER),
            0 => self
                .level(dictionary.labels.value(key))
                .map_err(|error| error.at_row(row)),
            code => Ok(code),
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

    fn open(&mut self, values: &ArrayRef) -> Result<Arc<Dictionary>> {
        let before = (self.levels.hash, self.levels.labels.len());
        let is_same = |known: &Arc<Dictionary>| known.before == before && known.is_of(values);
        if let Some(known) = IN_USE.lock().iter().filter_map(Weak::upgrade).find(is_same) {
            self.levels = Arc::clone(&known.after);
            return Ok(known);
        }
        let labels = arrow_cast::cast(values, &DataType::Utf8View)?
            .as_string_view()
            .clone();
        let code = |label: Option<&str>| match label {
            None => Ok(NA_INTEGER),
            Some(label)
                if self.listed
                    && (!self.levels.labels.contains(label) || (self.check)(label).is_err()) =>
            {
                Ok(0)
            }
            Some(label) => self.level(label),
        };
        let codes = labels.iter().map(code).collect::<Result<_>>()?;
        let dictionary = Arc::new(Dictionary {
            values: Arc::clone(values),
            labels,
            codes,
            before,
            after: Arc::clone(&self.levels),
        });
        let mut in_use = IN_USE.lock();
        in_use.retain(|known| known.strong_count() > 0);
        in_use.push(Arc::downgrade(&dictionary));
        Ok(dictionary)
    }

    /// The code of a label, which becomes a level if it is none.
    fn level(&mut self, label: &str) -> Result<i32> {
        (self.check)(label)?;
        let position = self.levels.labels.get_index_of(label).unwrap_or_else(|| {
            let levels = Arc::make_mut(&mut self.levels);
            levels.hash = XxHash3_64::oneshot_with_seed(levels.hash, label.as_bytes());
            levels.labels.insert_full(label.into()).0
        });
        Ok(position as i32 + 1)
    }
}
