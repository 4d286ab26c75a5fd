//! difftime and hms: a number of `units`, as a duration.

use arrow_schema::{DataType, Field};

use super::class::{Class, Context, Encoding, Reading, Target, text};
use crate::convert::from_arrow::Seconds;
use crate::convert::metadata::UNITS;
use crate::convert::ticks::convert_seconds;
use crate::convert::to_arrow::Conversion;
use crate::model::{Classed, Cursor};
use crate::{Error, Result};

/// Each unit, and its length in seconds.
const UNIT_SECONDS: [(&str, f64); 5] = [
    ("secs", 1.0),
    ("mins", 60.0),
    ("hours", 3600.0),
    ("days", 86_400.0),
    ("weeks", 604_800.0),
];

pub(super) struct Difftime;

fn unit(name: &str) -> Option<(&'static str, f64)> {
    UNIT_SECONDS.into_iter().find(|(known, _)| *known == name)
}

impl Class for Difftime {
    fn names(&self) -> &'static [&'static str] {
        &["difftime"]
    }

    fn read(
        &self,
        object: &Classed<'_>,
        context: Context,
        cursor: &mut Cursor,
    ) -> Result<Option<Reading>> {
        if !object.is_numeric("difftime") {
            return Ok(None);
        }
        let units = object.node.first_label("units", cursor)?;
        let Some((_, seconds)) = unit(&units) else {
            return Err(Error::conversion(format_args!(
                "a difftime has the unknown units {units:?}"
            )));
        };
        let data_type = DataType::Duration(context.settings.time_unit);
        let conversion = Conversion::new("difftime", object.node, data_type, convert_seconds);
        Ok(Some(Reading::Numbers(conversion.scaled(seconds))))
    }

    fn encoding(&self, field: &Field, _: Target) -> Option<Encoding> {
        let (time_unit, class, recorded): (_, &[&str], _) = match *field.data_type() {
            DataType::Time32(unit) | DataType::Time64(unit) => (unit, &["hms", "difftime"], None),
            DataType::Duration(unit) => (unit, &["difftime"], field.metadata().get(UNITS)),
            _ => return None,
        };
        let (name, seconds) = recorded
            .and_then(|name| unit(name))
            .unwrap_or(UNIT_SECONDS[0]);
        Some(
            Encoding::new(Seconds::durations(time_unit, seconds), class)
                .with("units", text(&[name])),
        )
    }
}
