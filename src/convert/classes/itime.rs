//! data.table's ITime: whole seconds from midnight.

use bytes::Bytes;
use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_array::types::Time32SecondType;
use arrow_schema::{DataType, Field, TimeUnit};

use super::class::{Class, Context, Encoding, Reading, Target};
use crate::Result;
use crate::convert::from_arrow::{WholeNumbers, Width};
use crate::convert::metadata;
use crate::convert::to_arrow::Conversion;
use crate::convert::to_arrow::kernels::{doubles, floored};
use crate::model::{Classed, Cursor};

const LAST_SECOND: i32 = 86_399;

pub(super) struct ITime;

impl Class for ITime {
    fn names(&self) -> &'static [&'static str] {
        &["ITime"]
    }

    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        let conversion = || {
            Conversion::new(
                "ITime",
                object.node,
                DataType::Time32(TimeUnit::Second),
                convert,
            )
        };
        Ok(object
            .is_numeric("ITime")
            .then(|| Reading::Numbers(conversion())))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        let is_in_seconds = match field.data_type() {
            DataType::Time32(TimeUnit::Second) => true,
            // Parquet has no time in seconds.
            DataType::Time32(_) => metadata::has_class(field, "ITime"),
            _ => false,
        };
        is_in_seconds.then(|| Encoding::new(WholeNumbers::at_least(Width::Integer), &["ITime"]))
    }
}

fn convert(conversion: &Conversion, stored: Bytes) -> Result<ArrayRef> {
    let seconds = doubles(conversion.stored_as, stored);
    Ok(Arc::new(floored::<Time32SecondType>(
        &seconds,
        0,
        LAST_SECOND,
        "time of day",
    )?))
}
