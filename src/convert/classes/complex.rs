//! Complex numbers: a struct of two doubles, null if either part is NA.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Float64Array, StructArray};
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Field};
use bytes::Bytes;

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{Encoder, Spill, SpillFile, push_masked, without_na};
use crate::convert::metadata::{complex_fields, is_complex};
use crate::convert::to_arrow::Conversion;
use crate::convert::to_arrow::kernels::nulls;
use crate::model::{Classed, Cursor, NA_REAL, RType, is_na_real, typed};

pub(super) struct Complex;

impl Class for Complex {
    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        let conversion = || {
            Conversion::new(
                "complex",
                object.node,
                DataType::Struct(complex_fields()),
                convert,
            )
        };
        Ok((object.node.r_type() == RType::Complex).then(|| Reading::Numbers(conversion())))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        is_complex(field).then(|| Encoding::new(Pairs, &[]))
    }
}

fn convert(_: &Conversion, stored: Bytes) -> Result<ArrayRef> {
    let parts = typed::<f64>(stored);
    let pairs = parts.as_chunks::<2>().0;
    let nulls = nulls(pairs, |[real, imag]| is_na_real(real) | is_na_real(imag));
    let part = |which: usize| -> ArrayRef {
        let values = pairs.iter().map(|pair| pair[which]).collect();
        Arc::new(Float64Array::new(values, nulls.clone()))
    };
    Ok(Arc::new(StructArray::new(
        complex_fields(),
        vec![part(0), part(1)],
        nulls.clone(),
    )))
}

struct Pairs;

impl Encoder for Pairs {
    fn r_type(&self) -> RType {
        RType::Complex
    }

    fn append(&mut self, array: &ArrayRef, spill: &mut Spill, file: &mut SpillFile) -> Result<()> {
        let [real, imag] = [0, 1].map(|part| array.as_struct().column(part));
        let in_parts = NullBuffer::union(real.nulls(), imag.nulls());
        let nulls = NullBuffer::union(array.nulls(), in_parts.as_ref());
        let (real, imag) = (without_na(real), without_na(imag));
        let pairs: Vec<[f64; 2]> = real
            .iter()
            .zip(&imag)
            .map(|(&real, &imag)| [real, imag])
            .collect();
        spill.push(array.len(), file, |out| {
            push_masked(out, &pairs, nulls.as_ref(), [NA_REAL; 2])
        })
    }
}
