//! Hive partitions: folders named `name=value`.
//!
//! A folder's name has no type, so a key gets the first type that all its values are written in. Text
//! that looks like another type, such as the country code `NA`, is marked in the name of the file:
//! `….text-1.qd` says that the folder which holds it is text, and `text-2` the one above. The folders
//! keep the names that other programs expect.

use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, BooleanArray, Date32Array, Float64Array, Int32Array, Int64Array,
    StringViewArray,
};
use arrow_cast::display::ArrayFormatter;
use arrow_schema::DataType;
use chrono::NaiveDate;
use indexmap::IndexMap;

use crate::Result;
use crate::convert::text_array;
use crate::storage::Address;
#[cfg(feature = "datafusion")]
use crate::storage::INDEX_SUFFIX;

const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";
const TEXT_MARK: &str = "text-";

/// The columns that have one value in a whole file.
pub(crate) type Constants = Vec<(String, ArrayRef)>;

/// One key's value in each file.
struct Key {
    values: Vec<Option<String>>,
    is_text: bool,
}

/// The values of the `name=value` folders of each file, which is given as its address and its folders.
pub(crate) fn partitions(
    files: &[(&Address, &[String])],
    text: &DataType,
) -> Result<Vec<Constants>> {
    let mut keys: IndexMap<String, Key> = IndexMap::new();
    for (position, (address, folders)) in files.iter().enumerate() {
        let marked = marked_folders(&address.to_string());
        for (depth, folder) in folders.iter().enumerate() {
            let Some((name, value)) = folder.split_once('=').filter(|(name, _)| !name.is_empty())
            else {
                continue;
            };
            let key = keys.entry(unescape(name)).or_insert_with(|| Key {
                values: vec![None; files.len()],
                is_text: false,
            });
            let is_text = marked.contains(&(folders.len() - depth));
            let is_null = value == NULL_PARTITION || (value == "NA" && !is_text);
            key.values[position] = (!is_null).then(|| unescape(value));
            key.is_text |= is_text;
        }
    }
    let mut constants = vec![Constants::new(); files.len()];
    for (name, key) in keys {
        let column = match typed(&key.values).filter(|_| !key.is_text) {
            Some(column) => column,
            None => text_array(StringViewArray::from_iter(key.values), text)?,
        };
        for (file, own) in constants.iter_mut().enumerate() {
            own.push((name.clone(), column.slice(file, 1)));
        }
    }
    Ok(constants)
}

/// How far above the file each folder is that its name marks as text.
fn marked_folders(path: &str) -> Vec<usize> {
    let name = path
        .rsplit(std::path::is_separator)
        .next()
        .unwrap_or_default();
    name.split('.')
        .skip(1)
        .filter_map(|part| part.strip_prefix(TEXT_MARK)?.parse().ok())
        .collect()
}

/// The values as integers, doubles, dates or logicals, if they all are one of those.
fn typed(values: &[Option<String>]) -> Option<ArrayRef> {
    fn all<T, A>(values: &[Option<String>], parse: impl Fn(&str) -> Option<T>) -> Option<ArrayRef>
    where
        A: Array + FromIterator<Option<T>> + 'static,
    {
        let parsed = values.iter().map(|value| {
            value
                .as_deref()
                .map_or(Some(None), |value| parse(value).map(Some))
        });
        Some(Arc::new(parsed.collect::<Option<A>>()?))
    }
    let integer = |text: &str| {
        i32::try_from(whole(text)?)
            .ok()
            .filter(|&number| number != i32::MIN)
    };
    all::<_, Int32Array>(values, integer)
        .or_else(|| all::<_, Int64Array>(values, whole))
        .or_else(|| all::<_, Float64Array>(values, double))
        .or_else(|| all::<_, Date32Array>(values, date))
        .or_else(|| all::<_, BooleanArray>(values, logical))
}

/// Each of these takes only a form that gives the text back, so that `007` and `1.10` stay text.
fn whole(text: &str) -> Option<i64> {
    text.parse()
        .ok()
        .filter(|number: &i64| number.to_string() == text)
}

fn double(text: &str) -> Option<f64> {
    let number: f64 = text.parse().ok()?;
    let scientific = format!("{number:e}");
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
    let as_r_has_it = format!("{mantissa}e{:+03}", exponent.parse::<i32>().ok()?);
    let as_arrow_has_it =
        ArrayFormatter::try_new(&Float64Array::from(vec![number]), &Default::default())
            .ok()?
            .value(0)
            .to_string();
    let forms = [
        number.to_string(),
        number.to_string().replace("inf", "Inf"),
        as_r_has_it,
        as_arrow_has_it,
    ];
    forms.iter().any(|form| form == text).then_some(number)
}

fn date(text: &str) -> Option<i32> {
    let date = text
        .parse::<NaiveDate>()
        .ok()
        .filter(|date| date.to_string() == text)?;
    Some(date.to_epoch_days())
}

fn logical(text: &str) -> Option<bool> {
    match text {
        "true" | "TRUE" => Some(true),
        "false" | "FALSE" => Some(false),
        _ => None,
    }
}

/// What to put before a file's extension, for a text value that is `height` folders above it.
#[cfg(feature = "datafusion")]
pub(crate) fn text_mark(value: &str, height: usize) -> String {
    let is_ambiguous = value == "NA" || typed(&[Some(value.into())]).is_some();
    if is_ambiguous {
        format!(".{TEXT_MARK}{height}")
    } else {
        String::new()
    }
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
    // Windows drops a dot or a space from the end of a name.
    let value = match value.strip_suffix(['.', ' ']) {
        Some(start) => format!("{start}%{:02X}", value.as_bytes()[start.len()]),
        None => value,
    };
    format!("{}={value}", escape(name, name.starts_with('.')))
}
