//! DuckDB's functions of text.

use datafusion::common::exec_err;
use datafusion::error::Result;
use icu_normalizer::{ComposingNormalizerBorrowed, DecomposingNormalizerBorrowed};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use regex::Regex;

use super::row::Parameter::{Text, Whole};
use super::row::{Body, Row, RowFunction};

/// What has a meaning in a URL, or may not stand in one.
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub(super) static FUNCTIONS: &[RowFunction] = &[
    RowFunction::new(
        &["regexp_extract"],
        &[Text, Text, Whole],
        Body::Text(|row| {
            let (text, (regex, group)) = (row.text(0), pattern_and_group(row)?);
            Ok(Some(
                regex
                    .captures(text)
                    .and_then(|found| found.get(group))
                    .map_or("", |part| part.as_str())
                    .into(),
            ))
        }),
    )
    .last_is_optional(),
    RowFunction::new(
        &["regexp_extract_all"],
        &[Text, Text, Whole],
        Body::Texts(|row| {
            let (text, (regex, group)) = (row.text(0), pattern_and_group(row)?);
            Ok(Some(
                regex
                    .captures_iter(text)
                    .map(|found| found.get(group).map_or("", |part| part.as_str()).into())
                    .collect(),
            ))
        }),
    )
    .last_is_optional(),
    RowFunction::new(
        &["regexp_full_match"],
        &[Text, Text],
        Body::Flag(|row| {
            let (text, pattern) = (row.text(0), format!("^(?:{})$", row.text(1)));
            Ok(Some(row.regex(&pattern)?.is_match(text)))
        }),
    ),
    RowFunction::new(
        &["string_split", "str_split", "split"],
        &[Text, Text],
        Body::Texts(|row| {
            Ok(Some(match (row.text(0), row.text(1)) {
                (text, "") if !text.is_empty() => text.chars().map(String::from).collect(),
                ("", _) => vec![String::new()],
                (text, separator) => text.split(separator).map(String::from).collect(),
            }))
        }),
    ),
    RowFunction::new(
        &["regexp_split_to_array", "string_split_regex"],
        &[Text, Text],
        Body::Texts(|row| {
            let (text, pattern) = (row.text(0), row.text(1));
            Ok(Some(
                row.regex(pattern)?.split(text).map(String::from).collect(),
            ))
        }),
    ),
    RowFunction::new(
        &["jaro_similarity"],
        &[Text, Text],
        Body::Number(|row| Ok(Some(strsim::jaro(row.text(0), row.text(1))))),
    ),
    RowFunction::new(
        &["jaro_winkler_similarity"],
        &[Text, Text],
        Body::Number(|row| Ok(Some(strsim::jaro_winkler(row.text(0), row.text(1))))),
    ),
    RowFunction::new(
        &["damerau_levenshtein"],
        &[Text, Text],
        Body::Whole(|row| {
            Ok(Some(
                strsim::damerau_levenshtein(row.text(0), row.text(1)) as i64
            ))
        }),
    ),
    RowFunction::new(
        &["hamming", "mismatches"],
        &[Text, Text],
        Body::Whole(|row| match strsim::hamming(row.text(0), row.text(1)) {
            Ok(count) => Ok(Some(count as i64)),
            Err(_) => exec_err!("hamming() takes texts of one length; levenshtein() takes any"),
        }),
    ),
    RowFunction::new(
        &["strip_accents"],
        &[Text],
        Body::Text(|row| {
            let apart = DecomposingNormalizerBorrowed::new_nfd().normalize(row.text(0));
            let bare = row.regex(r"\p{Mark}")?.replace_all(&apart, "");
            Ok(Some(
                ComposingNormalizerBorrowed::new_nfc()
                    .normalize(&bare)
                    .into(),
            ))
        }),
    ),
    RowFunction::new(
        &["url_encode"],
        &[Text],
        Body::Text(|row| Ok(Some(utf8_percent_encode(row.text(0), RESERVED).to_string()))),
    ),
    RowFunction::new(
        &["url_decode"],
        &[Text],
        Body::Text(|row| match percent_decode_str(row.text(0)).decode_utf8() {
            Ok(text) => Ok(Some(text.into())),
            Err(_) => exec_err!("{:?} does not encode UTF-8", row.text(0)),
        }),
    ),
    RowFunction::new(
        &["parse_filename"],
        &[Text],
        Body::Text(|row| Ok(row.text(0).rsplit(['/', '\\']).next().map(String::from))),
    ),
];

fn pattern_and_group<'r>(row: &'r mut Row<'_>) -> Result<(&'r Regex, usize)> {
    let (pattern, group) = (row.text(1), if row.has(2) { row.whole(2) } else { 0 });
    let regex = row.regex(pattern)?;
    match usize::try_from(group) {
        Ok(group) if group < regex.captures_len() => Ok((regex, group)),
        _ => exec_err!("the pattern {pattern:?} has no group {group}"),
    }
}
