//! JSON, with explicit nulls and without losing NaN or the infinities.

use std::io::Write;
use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, Float64Array, RecordBatch, StructArray};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::arrow::error::ArrowError;
use datafusion::arrow::json::writer::{
    Encoder, EncoderFactory, EncoderOptions, NullableEncoder, make_encoder,
};

use super::BatchWriter;
use crate::terminal::report::Result;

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

pub struct JsonWriter<W> {
    out: W,
    is_array: bool,
    rows: usize,
}

impl<W: Write> JsonWriter<W> {
    pub fn array(out: W) -> Self {
        Self {
            out,
            is_array: true,
            rows: 0,
        }
    }

    pub fn lines(out: W) -> Self {
        Self {
            out,
            is_array: false,
            rows: 0,
        }
    }
}

impl<W: Write> BatchWriter for JsonWriter<W> {
    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let fields = batch.schema_ref().fields();
        let mut names = std::collections::HashSet::new();
        if let Some(field) = fields.iter().find(|field| !names.insert(field.name())) {
            return Err(format!(
                "two columns are named {:?}, and a JSON object keeps one; rename one with AS",
                field.name()
            )
            .into());
        }
        let (rows, options) = (StructArray::from(batch.clone()), encoder_options());
        let field = Arc::new(Field::new_struct("", fields.clone(), false));
        let (mut encoder, mut line) = (make_encoder(&field, &rows, &options)?, Vec::new());
        for row in 0..batch.num_rows() {
            line.clear();
            if self.is_array {
                line.extend_from_slice(if self.rows == 0 { b"[\n" } else { b",\n" });
            }
            encoder.encode(row, &mut line);
            line.extend((!self.is_array).then_some(b'\n'));
            self.out.write_all(&line)?;
            self.rows += 1;
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        if self.is_array {
            self.out
                .write_all(if self.rows == 0 { b"[]\n" } else { b"\n]\n" })?;
        }
        Ok(self.out.flush()?)
    }
}
