//! Hive partitions: folders named `name=value`.

use std::sync::Arc;

use arrow_array::{ArrayRef, Int32Array, Int64Array, StringViewArray};
use arrow_schema::DataType;
use indexmap::IndexMap;

use super::opener::ListedFile;
use crate::Result;
use crate::convert::text_array;
use crate::storage::INDEX_SUFFIX;

const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// The columns that have one value in a whole file.
type Constants = Vec<(String, ArrayRef)>;

/// Each file's `name=value` folders. A partition is an integer if all its values are written as one.
pub(super) fn partitions(files: &[ListedFile], text: &DataType) -> Result<Vec<Constants>> {
    let mut columns: IndexMap<String, Vec<Option<String>>> = IndexMap::new();
    for (position, file) in files.iter().enumerate() {
        for (name, value) in file
            .folders
            .iter()
            .filter_map(|folder| folder.split_once('='))
            .filter(|(name, _)| !name.is_empty())
        {
            let values = columns
                .entry(unescape(name))
                .or_insert_with(|| vec![None; files.len()]);
            values[position] = (value != NULL_PARTITION).then(|| unescape(value));
        }
    }
    let mut constants = vec![Constants::new(); files.len()];
    for (name, values) in columns {
        let whole = |value: &Option<String>| match value {
            Some(value) => value
                .parse::<i64>()
                .ok()
                .filter(|number| number.to_string() == *value)
                .map(Some),
            None => Some(None),
        };
        let column: ArrayRef = match values.iter().map(whole).collect::<Option<Int64Array>>() {
            Some(numbers)
                if numbers
                    .iter()
                    .flatten()
                    .all(|number| number.unsigned_abs() <= i32::MAX as u64) =>
            {
                Arc::new(
                    numbers
                        .iter()
                        .map(|number| number.map(|number| number as i32))
                        .collect::<Int32Array>(),
                )
            }
            Some(numbers) => Arc::new(numbers),
            None => text_array(StringViewArray::from_iter(values), text)?,
        };
        constants
            .iter_mut()
            .enumerate()
            .for_each(|(file, own)| own.push((name.clone(), column.slice(file, 1))));
    }
    Ok(constants)
}

/// Hive writes characters that a path cannot hold as `%2F`.
fn unescape(text: &str) -> String {
    percent_encoding::percent_decode_str(text)
        .decode_utf8()
        .map_or_else(|_| text.into(), Into::into)
}

/// The folder that `partitions` reads back as this value. It is one visible folder, whatever the text.
#[cfg(feature = "datafusion")]
pub(crate) fn partition_folder(name: &str, value: Option<&str>) -> String {
    let escape = |text: &str, first_too: bool| {
        let is_plain = |c: char| c.is_alphanumeric() || "-_. ".contains(c);
        let escaped = |(at, c): (usize, char)| match is_plain(c) && !(at == 0 && first_too) {
            true => c.to_string(),
            false => c
                .to_string()
                .bytes()
                .map(|byte| format!("%{byte:02X}"))
                .collect(),
        };
        text.char_indices()
            .map(escaped)
            .collect::<String>()
            .replace(INDEX_SUFFIX, "%2Eqdx")
    };
    let value = value.map_or(NULL_PARTITION.into(), |value| {
        escape(value, value == NULL_PARTITION)
    });
    format!("{}={value}", escape(name, name.starts_with('.')))
}
