//! Floats and decimals, as R's doubles.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_buffer::ScalarBuffer;
use arrow_schema::DataType;

use super::spill::{Spill, SpillFile, push_masked};
use super::vector::Encoder;
use crate::Result;
use crate::model::{NA_REAL, RType, is_na_real};

#[derive(Default)]
pub(crate) struct Doubles {
    has_rounded: bool,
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
        spill.push(array.len(), file, |out| {
            push_masked(out, &without_na(&doubles), array.nulls(), NA_REAL)
        })
    }

    fn has_rounded(&self) -> bool {
        self.has_rounded
    }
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
