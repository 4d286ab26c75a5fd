//! POSIXct: seconds from 1970, with a zone to show them in.

use arrow_schema::{DataType, Field};
use chrono_tz::Tz;

use super::class::{Class, Context, Encoding, Reading, Target, text};
use crate::Result;
use crate::convert::from_arrow::Seconds;
use crate::convert::settings::Settings;
use crate::convert::ticks::convert_seconds;
use crate::convert::to_arrow::Conversion;
use crate::model::{Classed, Cursor, Node};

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
        let data_type = timestamp_type(zone_of(object.node, cursor)?, context.settings);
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

pub(super) fn zone_of(time: Node<'_>, cursor: &mut Cursor) -> Result<Option<Tz>> {
    let name = time.first_label("tzone", cursor)?;
    Ok((!name.is_empty()).then(|| name.parse().unwrap_or(Tz::UTC)))
}

pub(super) fn timestamp_type(zone: Option<Tz>, settings: Settings) -> DataType {
    DataType::Timestamp(settings.time_unit, zone.map(|zone| zone.name().into()))
}

/// R knows zones by name, and not the fixed offsets that Arrow also allows.
fn zone_name(zone: Option<&str>, column: &str) -> String {
    let Some(zone) = zone else {
        return String::new();
    };
    if zone.parse::<Tz>().is_ok() {
        return zone.into();
    }
    let hours = zone
        .replace(':', "")
        .parse::<i32>()
        .ok()
        .filter(|offset| zone.len() > 3 && offset % 100 == 0);
    match hours.map(|offset| offset / 100) {
        Some(0) => "UTC".into(),
        Some(hours @ -12..=14) => format!("Etc/GMT{:+}", -hours),
        _ => {
            log::warn!(
                "column {column:?}: R has no zone {zone:?}, so the same instants are written in UTC"
            );
            "UTC".into()
        }
    }
}
