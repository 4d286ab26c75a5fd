//! From R values to Arrow. `docs/types.md` gives the rules.

mod column;
mod factor;
mod flat;
mod list;
pub(crate) mod metadata;
mod posixlt;
mod table;
mod time;
mod widen;

use arrow_schema::{DataType, TimeUnit};

pub(crate) use column::{Column, Cursors};
pub(crate) use factor::{JoinedLevels, Levels};
pub(crate) use flat::{is_complex, text_array};
pub(crate) use table::{TablePlan, column_names};
pub(crate) use time::{seconds_to_ticks, ticks_per_second};
pub(crate) use widen::{adapt, widen};

use crate::model::Charset;

/// The options that bear on a single column.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Settings {
    pub time_unit: TimeUnit,
    pub charset: Charset,
    pub string_views: bool,
}

impl Settings {
    pub fn text_type(self) -> DataType {
        if self.string_views { DataType::Utf8View } else { DataType::Utf8 }
    }
}
