//! Floats and decimals, as R's doubles.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_buffer::ScalarBuffer;
use arrow_schema::{DataType, Field};

use super::spill::{Spill, SpillFile, push_masked};
use super::vector::Encoder;
use crate::convert::metadata::COMPUTED;
use crate::model::{NA_REAL, RType, is_na_real, na_tag};
use crate::util::scope::warn_once;
use crate::{Result, Warning, WarningKind};

#[derive(Default)]
pub(crate) struct Doubles {
    has_rounded: bool,
    /// The column's name, if the tags of its NAs cannot be trusted.
    computed: Option<String>,
}

impl Doubles {
    pub fn new(field: &Field) -> Self {
        let is_computed = field.metadata().contains_key(COMPUTED);
        Self {
            has_rounded: false,
            computed: is_computed.then(|| field.name().clone()),
        }
    }
}

impl Encoder for Doubles {
    fn r_type(&self) -> RType {
        RType::Real
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let doubles = arrow_cast::cast(array, &DataType::Float64)?;
        if !array.data_type().is_floating() {
            self.has_rounded |= *arrow_cast::cast(&doubles, array.data_type())? != **array;
        }
        let mut tagged = tagged_nulls(array);
        if let Some(column) = self.computed.as_ref().filter(|_| !tagged.is_empty()) {
            let message = format!(
                "column {column:?}: its tagged NAs become plain ones, as the query may have made nulls of its own"
            );
            warn_once(Warning::new(WarningKind::Altered, message));
            tagged.clear();
        }
        spill.push(array.len(), file, |out| {
            let start = out.len();
            push_masked(out, &without_na(&doubles), array.nulls(), NA_REAL);
            for (row, value) in tagged {
                out[start + row * size_of::<f64>()..][..size_of::<f64>()]
                    .copy_from_slice(&value.to_le_bytes());
            }
        })
    }

    fn has_rounded(&self) -> bool {
        self.has_rounded
    }
}

/// The rows that hold one of haven's tagged NAs, and its bits. A scan leaves those under the null.
pub(crate) fn tagged_nulls(array: &ArrayRef) -> Vec<(usize, f64)> {
    let (Some(doubles), Some(nulls)) = (array.as_primitive_opt::<Float64Type>(), array.nulls())
    else {
        return Vec::new();
    };
    let missing = !nulls.inner();
    let values = missing
        .set_indices()
        .map(|row| (row, doubles.values()[row]));
    values
        .filter(|&(_, value)| na_tag(value).is_some())
        .collect()
}

/// The values, with any NaN that R would take for NA made a plain NaN.
pub(crate) fn without_na(doubles: &ArrayRef) -> ScalarBuffer<f64> {
    let values = doubles.as_primitive::<Float64Type>().values();
    match values
        .iter()
        .fold(false, |found, &value| found | is_na_real(value))
    {
        true => values
            .iter()
            .map(|&value| if is_na_real(value) { f64::NAN } else { value })
            .collect(),
        false => values.clone(),
    }
}
