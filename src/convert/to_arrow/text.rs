//! R's strings as Arrow's text.

use std::ops::Range;

use arrow_array::builder::StringViewBuilder;
use arrow_array::{Array, ArrayRef, StringViewArray};
use arrow_schema::DataType;

use crate::convert::settings::Settings;
use crate::model::{Cursor, Node, Strings};
use crate::{Error, Result};

pub(crate) fn read_text(
    vector: Node<'_>,
    rows: Range<usize>,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<StringViewArray> {
    let mut strings = Strings::default();
    cursor.strings(vector, rows, &mut strings)?;
    checked_text(strings, settings)
}

/// Validated text, with what is not UTF-8 decoded by the `encoding` option.
pub(crate) fn checked_text(strings: Strings, settings: Settings) -> Result<StringViewArray> {
    strings.into_text().or_else(|bytes| {
        let mut builder = StringViewBuilder::with_capacity(bytes.len());
        for (row, value) in bytes.iter().enumerate() {
            match value {
                Some(value) => builder.try_append_value(
                    settings
                        .charset
                        .decode_among(value, bytes.iter().flatten())
                        .map_err(|e| e.at_row(row))?,
                )?,
                None => builder.append_null(),
            }
        }
        Ok(builder.finish())
    })
}

/// Text in the form that was asked for.
pub(crate) fn text_array(text: StringViewArray, data_type: &DataType) -> Result<ArrayRef> {
    if *data_type == DataType::Utf8 {
        check_offset(text.lengths().map(|len| len as usize).sum())?;
    }
    Ok(arrow_cast::cast(&text, data_type)?)
}

pub(crate) fn check_offset(offset: usize) -> Result<i32> {
    offset.try_into().map_err(|_| {
        Error::limit("one batch holds more than Arrow's offsets reach; lower the batch size")
    })
}
