//! POSIXct: seconds from 1970, with a zone to show them in.

use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target, text};
use super::zone::{Zone, timestamp_type, zone_name};
use crate::Result;
use crate::convert::from_arrow::Seconds;
use crate::convert::ticks::convert_seconds;
use crate::convert::to_arrow::Conversion;
use crate::model::{Classed, Cursor};

pub(super) struct PosixCt;

impl Class for PosixCt {
    fn names(&self) -> &'static [&'static str] {
        &["POSIXct"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !object.is_numeric("POSIXct") {
            return Ok(None);
        }
        let data_type = timestamp_type(Zone::of(object.node, cursor)?, context.settings);
        Ok(Some(Reading::Numbers(Conversion::new(
            "POSIXct",
            object.node,
            data_type,
            convert_seconds,
        ))))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        let DataType::Timestamp(unit, zone) = field.data_type() else {
            return None;
        };
        let zone = zone_name(zone.as_deref(), field.name());
        Some(
            Encoding::new(Seconds::instants(*unit), &["POSIXct", "POSIXt"])
                .with("tzone", text(&[&zone])),
        )
    }
}
