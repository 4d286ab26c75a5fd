//! nanotime and nanoduration: S4 classes over an integer64 of nanoseconds.

use arrow_schema::{DataType, Field, TimeUnit};

use super::class::{Class, Context, Encoding, Reading, Target, s4_class, text};
use crate::Result;
use crate::convert::from_arrow::{WholeNumbers, Width};
use crate::convert::metadata;
use crate::convert::ticks::ticks_array;
use crate::convert::to_arrow::Conversion;
use crate::convert::to_arrow::kernels::integers64;
use crate::model::{Classed, Cursor, RType};

pub(super) struct Nanotime;

impl Class for Nanotime {
    fn names(&self) -> &'static [&'static str] {
        &["nanotime", "nanoduration"]
    }

    fn read(&self, object: &Classed<'_>, _: Context, _: &mut Cursor) -> Result<Option<Reading>> {
        let data_type = match object.node.r_type() {
            RType::Real if object.is("nanotime") => {
                DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into()))
            }
            RType::Real if object.is("nanoduration") => DataType::Duration(TimeUnit::Nanosecond),
            _ => return Ok(None),
        };
        let conversion =
            Conversion::new("nanotime", object.node, data_type, |conversion, stored| {
                Ok(ticks_array(integers64(stored), &conversion.data_type))
            });
        Ok(Some(Reading::Numbers(conversion)))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        let class: &[&str] = match field.data_type() {
            DataType::Timestamp(TimeUnit::Nanosecond, _) => &["nanotime"],
            DataType::Duration(TimeUnit::Nanosecond) => &["nanoduration"],
            _ => return None,
        };
        metadata::has_class(field, class[0]).then(|| {
            Encoding::new(WholeNumbers::at_least(Width::Integer64), class)
                .with("class", s4_class(class[0], "nanotime"))
                .with(".S3Class", text(&["integer64"]))
        })
    }
}
