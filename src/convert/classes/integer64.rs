//! bit64's integer64: the bits of an `i64` in a double.

use std::sync::Arc;

use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{WholeNumbers, Width};
use crate::convert::metadata;
use crate::convert::to_arrow::Conversion;
use crate::convert::to_arrow::kernels::integers64;
use crate::model::{Classed, Cursor};

pub(super) struct Integer64;

impl Class for Integer64 {
    fn names(&self) -> &'static [&'static str] {
        &["integer64"]
    }

    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        if !object.holds_integer64() {
            return Ok(None);
        }
        let conversion = Conversion::new("integer64", object.node, DataType::Int64, |_, stored| {
            Ok(Arc::new(integers64(stored)))
        });
        Ok(Some(Reading::Numbers(conversion)))
    }

    fn encoding(&self, field: &Field, target: Target) -> Option<Encoding> {
        let is_wide = matches!(field.data_type(), DataType::Int64 | DataType::UInt64);
        let stays_wide = !target.narrow_integers || metadata::has_class(field, "integer64");
        (is_wide && stays_wide)
            .then(|| Encoding::new(WholeNumbers::at_least(Width::Integer64), &["integer64"]))
    }
}
