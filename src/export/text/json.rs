//! JSON, with explicit nulls and without losing NaN or the infinities.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, Float64Array, RecordBatch, StructArray};
use arrow_cast::cast;
use arrow_json::writer::{Encoder, EncoderFactory, EncoderOptions, NullableEncoder, make_encoder};
use arrow_schema::{ArrowError, DataType, Field, FieldRef};

use super::Lines;
use crate::Result;

/// Arrow's own encoder writes null for these.
#[derive(Debug)]
struct NonFinite;

struct Doubles(Float64Array);

impl EncoderFactory for NonFinite {
    fn make_default_encoder<'a>(
        &self,
        _: &'a FieldRef,
        array: &'a dyn Array,
        _: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        if !array.data_type().is_floating() {
            return Ok(None);
        }
        let doubles: Float64Array = cast(array, &DataType::Float64)?.as_primitive().clone();
        let is_needed = doubles.iter().flatten().any(|value| !value.is_finite());
        Ok(is_needed
            .then(|| NullableEncoder::new(Box::new(Doubles(doubles)), array.nulls().cloned())))
    }
}

impl Encoder for Doubles {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        let text = match self.0.value(row) {
            f64::INFINITY => "\"Infinity\"".into(),
            f64::NEG_INFINITY => "\"-Infinity\"".into(),
            value if value.is_nan() => "\"NaN\"".into(),
            value => format!("{value:?}"),
        };
        out.extend_from_slice(text.as_bytes());
    }
}

pub(super) fn encoder_options() -> EncoderOptions {
    EncoderOptions::default()
        .with_explicit_nulls(true)
        .with_encoder_factory(Arc::new(NonFinite))
}

pub(super) struct Json {
    pub is_array: bool,
}

impl Lines for Json {
    fn rows(&self, batch: &RecordBatch, before: usize, out: &mut Vec<u8>) -> Result<()> {
        let (rows, options) = (StructArray::from(batch.clone()), encoder_options());
        let field = Arc::new(Field::new_struct("", rows.fields().clone(), false));
        let mut encoder = make_encoder(&field, &rows, &options)?;
        for row in 0..batch.num_rows() {
            if self.is_array {
                out.extend_from_slice(if before + row == 0 { b"[\n" } else { b",\n" });
            }
            encoder.encode(row, out);
            out.extend((!self.is_array).then_some(b'\n'));
        }
        Ok(())
    }

    fn end(&self, rows: usize) -> &'static [u8] {
        match (self.is_array, rows) {
            (false, _) => b"",
            (true, 0) => b"[]\n",
            (true, _) => b"\n]\n",
        }
    }
}
