//! SPSS's codes for missing values, which the option `user_na` makes null, as `haven::zap_missing` does.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_schema::DataType;

use crate::Result;
use crate::convert::settings::Settings;
use crate::convert::to_arrow::{Column, Cursors, Decoder, read_text};
use crate::model::{Cursor, Node, RType, Selection, Tree};

/// The values that a vector's `na_values` and `na_range` declare to be missing.
#[derive(Default)]
pub(super) struct UserMissing {
    numbers: Vec<f64>,
    texts: Vec<String>,
    number_range: Option<[f64; 2]>,
    text_range: Option<[String; 2]>,
}

impl UserMissing {
    /// `None` if the vector declares none, or they are to be kept.
    pub fn of(vector: Node<'_>, settings: Settings, cursor: &mut Cursor) -> Result<Option<Self>> {
        let [values, range] = ["na_values", "na_range"].map(|name| vector.attribute(name));
        if !settings.user_na_as_null || (values.is_none() && range.is_none()) {
            return Ok(None);
        }
        let mut read = |codes: Option<Node<'_>>| -> Result<(Vec<f64>, Vec<String>)> {
            Ok(match codes.map(|codes| (codes, codes.r_type())) {
                Some((codes, RType::String)) => {
                    let texts = read_text(codes, 0..codes.len(), settings, cursor)?;
                    (Vec::new(), texts.iter().flatten().map(Into::into).collect())
                }
                Some((codes, RType::Integer | RType::Real)) => {
                    (cursor.doubles(codes, 0..codes.len())?.to_vec(), Vec::new())
                }
                _ => Default::default(),
            })
        };
        let ((numbers, texts), (number_range, text_range)) = (read(values)?, read(range)?);
        Ok(Some(Self {
            numbers,
            texts,
            number_range: number_range.try_into().ok(),
            text_range: text_range.try_into().ok(),
        }))
    }

    pub fn has_number(&self, value: f64) -> bool {
        self.numbers.contains(&value)
            || self
                .number_range
                .is_some_and(|[low, high]| (low..=high).contains(&value))
    }

    pub fn has_text(&self, value: &str) -> bool {
        let is_in_range =
            |[low, high]: &[String; 2]| (low.as_str()..=high.as_str()).contains(&value);
        self.texts.iter().any(|code| code == value)
            || self.text_range.as_ref().is_some_and(is_in_range)
    }

    /// The column with these values null. An index counts them as values, so it no longer applies.
    pub fn applied_to(self, column: Column) -> Column {
        let decoder = Arc::new(Masked {
            inner: column.decoder,
            missing: self,
        });
        Column { decoder, ..column }
    }
}

struct Masked {
    inner: Arc<dyn Decoder>,
    missing: UserMissing,
}

impl Decoder for Masked {
    fn select(&self, tree: &Tree, rows: Range<usize>, selections: &mut Vec<Selection>) {
        self.inner.select(tree, rows, selections);
    }

    fn decode(
        &self,
        tree: &Tree,
        rows: Range<usize>,
        cursors: &mut Cursors<'_>,
    ) -> Result<ArrayRef> {
        let values = self.inner.decode(tree, rows, cursors)?;
        let is_missing = if values.data_type().is_string() {
            let texts = arrow_cast::cast(&values, &DataType::Utf8View)?;
            BooleanArray::from_unary(texts.as_string_view(), |text| self.missing.has_text(text))
        } else {
            let numbers = arrow_cast::cast(&values, &DataType::Float64)?;
            BooleanArray::from_unary(numbers.as_primitive::<Float64Type>(), |number| {
                self.missing.has_number(number)
            })
        };
        Ok(arrow_select::nullif::nullif(&values, &is_missing)?)
    }
}
