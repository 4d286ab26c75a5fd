//! Time zones, between R's names and Arrow's.

use arrow_schema::DataType;
use chrono::FixedOffset;
use chrono_tz::Tz;

use crate::Result;
use crate::convert::settings::Settings;
use crate::model::{Cursor, Node};
use crate::util::scope::{warn, warn_once};
use crate::{Warning, WarningKind};

#[derive(Clone, Copy)]
pub(crate) enum Zone {
    Named(Tz),
    Fixed(FixedOffset),
}

impl Zone {
    /// The zone that `tzone` names, if it names one.
    pub fn of(time: Node<'_>, cursor: &mut Cursor) -> Result<Option<Self>> {
        let name = time.first_label("tzone", cursor)?;
        Ok((!name.is_empty()).then(|| Self::named(&name)))
    }

    pub fn named(name: &str) -> Self {
        let known = name.parse().ok().map(Self::Named);
        known
            .or_else(|| posix_offset(name).map(Self::Fixed))
            .unwrap_or_else(|| {
                // A list column would say this for every row.
                let message =
                    format!("the time zone {name:?} is unknown, so its times are shown in UTC");
                warn_once(Warning::new(WarningKind::Altered, message));
                Self::Named(Tz::UTC)
            })
    }
}

/// A POSIX name without summer time: letters, then the time to add to reach UTC. So `GMT-3` is east.
fn posix_offset(name: &str) -> Option<FixedOffset> {
    let (letters, offset) = match name.strip_prefix('<') {
        Some(quoted) => quoted.split_once('>')?,
        None => name.split_at(name.find(|c: char| !c.is_ascii_alphabetic())?),
    };
    let (east, unsigned) = match offset.strip_prefix('-') {
        Some(unsigned) => (1, unsigned),
        None => (-1, offset.strip_prefix('+').unwrap_or(offset)),
    };
    let (hours, minutes) = unsigned.split_once(':').unwrap_or((unsigned, "0"));
    let (hours, minutes) = (
        hours.parse::<u8>().ok()?,
        minutes.trim_end_matches(":00").parse::<u8>().ok()?,
    );
    let seconds = (i32::from(hours) * 60 + i32::from(minutes)) * 60;
    FixedOffset::east_opt(east * seconds).filter(|_| letters.len() >= 3 && minutes < 60)
}

pub(crate) fn timestamp_type(zone: Option<Zone>, settings: Settings) -> DataType {
    let name = zone.map(|zone| match zone {
        Zone::Named(zone) => zone.name().into(),
        Zone::Fixed(offset) => offset.to_string().into(),
    });
    DataType::Timestamp(settings.time_unit, name)
}

/// R's name for one of Arrow's zones.
pub(super) fn zone_name(zone: Option<&str>, column: &str) -> String {
    let Some(zone) = zone else {
        return String::new();
    };
    if zone.parse::<Tz>().is_ok() {
        return zone.into();
    }
    let Ok(offset) = zone.parse::<FixedOffset>() else {
        let message = format!(
            "column {column:?}: R has no zone {zone:?}, so the same instants are written in UTC"
        );
        warn(Warning::new(WarningKind::Altered, message));
        return "UTC".into();
    };
    let minutes_west = offset.utc_minus_local() / 60;
    match (minutes_west / 60, minutes_west % 60) {
        (0, 0) => "UTC".into(),
        (hours @ -14..=12, 0) => format!("Etc/GMT{hours:+}"),
        (hours, minutes) => format!(
            "GMT{}{}:{:02}",
            if minutes_west < 0 { '-' } else { '+' },
            hours.abs(),
            minutes.abs()
        ),
    }
}
