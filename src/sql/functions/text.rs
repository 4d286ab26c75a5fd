//! DuckDB's functions of text.

use datafusion::common::exec_err;
use datafusion::error::Result;
use regex::Regex;

use super::row::Parameter::{Text, Whole};
use super::row::{Body, Row, RowFunction};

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
];

fn pattern_and_group<'r>(row: &'r mut Row<'_>) -> Result<(&'r Regex, usize)> {
    let (pattern, group) = (row.text(1), if row.has(2) { row.whole(2) } else { 0 });
    let regex = row.regex(pattern)?;
    match usize::try_from(group) {
        Ok(group) if group < regex.captures_len() => Ok((regex, group)),
        _ => exec_err!("the pattern {pattern:?} has no group {group}"),
    }
}
