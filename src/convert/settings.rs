//! The options that bear on a single column.

use arrow_schema::{DataType, TimeUnit};

use crate::model::Charset;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) struct Settings {
    pub time_unit: TimeUnit,
    pub charset: Charset,
    pub string_views: bool,
    /// Whether labelled values become factors.
    pub labels: bool,
    /// Whether SPSS's codes for missing values become null.
    pub user_na_as_null: bool,
    /// Whether sf's geometries become WKB.
    pub wkb: bool,
}

impl Settings {
    pub fn text_type(self) -> DataType {
        if self.string_views {
            DataType::Utf8View
        } else {
            DataType::Utf8
        }
    }

    pub fn binary_type(self) -> DataType {
        if self.string_views {
            DataType::BinaryView
        } else {
            DataType::Binary
        }
    }
}
