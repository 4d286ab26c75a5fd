//! Factors: codes from 1 into `levels`, as an Arrow dictionary.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, StringViewArray};
use arrow_schema::{DataType, Field};
use indexmap::IndexSet;

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{Encoder, Spill, SpillFile, Text, push_masked};
use crate::convert::metadata::{self, LEVELS};
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder, Levels, cached};
use crate::model::object::{Attribute, Writable, check_string};
use crate::model::{Classed, Cursor, NA_INTEGER, NodeId, RType, Selection, Tree};

pub(super) struct Factor;

impl Class for Factor {
    fn names(&self) -> &'static [&'static str] {
        &["factor", "ordered"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        let Some(levels) = object.factor_levels()? else {
            return Ok(None);
        };
        let (codes, settings) = (object.node, context.settings);
        let field = if context.factors_as_labels {
            Field::new("", settings.text_type(), true)
        } else {
            let mut field = metadata::describe(codes, factor_type(), settings.charset, cursor)?;
            let is_ordered = object.is("ordered");
            if (is_ordered || levels.len() <= metadata::MAX_LISTED)
                && let Some(labels) = metadata::all_texts(levels, settings.charset, cursor)?
            {
                metadata::set_levels(
                    &mut field,
                    labels.iter().map(|label| Some(label.as_str())),
                    is_ordered,
                );
            }
            field.with_dict_is_ordered(is_ordered)
        };
        let data_type = field.data_type().clone();
        let decoder = FactorDecoder {
            codes: codes.id,
            levels: levels.id,
            data_type,
            settings,
            read: OnceLock::new(),
        };
        Ok(Some(Reading::Column(Column::new(
            field,
            codes.len(),
            decoder,
        ))))
    }

    fn encoding(&self, field: &Field, target: Target) -> Option<Encoding> {
        if !matches!(field.data_type(), DataType::Dictionary(_, labels) if labels.is_string()) {
            return None;
        }
        if target.in_list {
            return Some(Encoding::new(Text, &[]));
        }
        let is_ordered =
            field.dict_is_ordered() == Some(true) || metadata::has_class(field, "ordered");
        let class: &[&str] = if is_ordered {
            &["ordered", "factor"]
        } else {
            &["factor"]
        };
        Some(Encoding::new(
            FactorEncoder::new(metadata::strings(field, LEVELS)),
            class,
        ))
    }
}

pub(super) fn factor_type() -> DataType {
    DataType::Dictionary(DataType::Int32.into(), DataType::Utf8.into())
}

struct FactorDecoder {
    codes: NodeId,
    levels: NodeId,
    data_type: DataType,
    settings: Settings,
    read: OnceLock<Levels>,
}

impl FactorDecoder {
    fn read_levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<&Levels> {
        cached(&self.read, || {
            Levels::read(tree.node(self.levels), self.settings, cursor)
        })
    }
}

impl Decoder for FactorDecoder {
    fn select(&self, _: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        selections.push(Selection::Elements(self.codes, rows));
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let cursor = cursors.next();
        let levels = self.read_levels(tree, cursor)?;
        levels.decode(&cursor.read(tree.node(self.codes), rows)?, &self.data_type)
    }

    fn vector(&self) -> Option<NodeId> {
        Some(self.codes)
    }

    fn levels(&self, tree: &Tree, cursor: &mut Cursor) -> Result<Option<&Levels>> {
        self.read_levels(tree, cursor).map(Some)
    }
}

/// Makes one factor of dictionaries that may differ from batch to batch.
struct FactorEncoder {
    levels: IndexSet<Box<str>, ahash::RandomState>,
    /// Whether the field listed the levels. A dictionary's unused entries are then not levels.
    listed: bool,
    last: Option<Dictionary>,
}

/// A dictionary, and the code of each entry. 0 is one that has not been looked up.
struct Dictionary {
    values: ArrayRef,
    labels: StringViewArray,
    codes: Vec<i32>,
}

impl Encoder for FactorEncoder {
    fn r_type(&self) -> RType {
        RType::Integer
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let codes = self.codes(array)?;
        spill.push(codes.len(), file, |out| {
            push_masked(out, &codes, None, NA_INTEGER)
        })
    }

    fn finish<'a>(&'a self, attributes: &mut Vec<Attribute<'a>>) {
        let levels: Vec<&str> = self.levels.iter().map(AsRef::as_ref).collect();
        attributes.insert(0, Attribute::new("levels", Writable::owned(levels)));
    }
}

impl FactorEncoder {
    fn new(listed: Option<Vec<String>>) -> Self {
        Self {
            listed: listed.is_some(),
            levels: listed.into_iter().flatten().map(Into::into).collect(),
            last: None,
        }
    }

    fn codes(&mut self, array: &ArrayRef) -> Result<Vec<i32>> {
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
                check_string(label.as_bytes())?;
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
