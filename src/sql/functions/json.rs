//! DuckDB's functions of JSON text. A part is given as it was written, so that no number is rounded and no key moves.

use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use serde::de::IgnoredAny;

use super::row::Parameter::Text;
use super::row::{Body, Row, RowFunction};

pub(super) static FUNCTIONS: &[RowFunction] = &[
    RowFunction::new(
        &["json_extract", "json_extract_path"],
        &[Text, Text],
        Body::Text(|row| Ok(extract(row)?.map(compact))),
    ),
    RowFunction::new(
        &["json_extract_string", "json_extract_path_text"],
        &[Text, Text],
        Body::Text(|row| {
            Ok(extract(row)?
                .filter(|part| *part != "null")
                .map(|part| serde_json::from_str(part).unwrap_or_else(|_| compact(part))))
        }),
    ),
    RowFunction::new(
        &["json_array_length"],
        &[Text, Text],
        Body::Whole(|row| {
            Ok(extract(row)?.map(|part| {
                if part.starts_with('[') {
                    items(part).count() as i64
                } else {
                    0
                }
            }))
        }),
    )
    .last_is_optional(),
    RowFunction::new(
        &["json_keys"],
        &[Text, Text],
        Body::Texts(
            |row| Ok(extract(row)?.map(|part| members(part).map(|(key, _)| key).collect())),
        ),
    )
    .last_is_optional(),
    RowFunction::new(
        &["json_exists"],
        &[Text, Text],
        Body::Flag(|row| Ok(Some(extract(row)?.is_some()))),
    ),
    RowFunction::new(
        &["json_type"],
        &[Text, Text],
        Body::Text(|row| Ok(extract(row)?.map(|part| type_name(part).into()))),
    )
    .last_is_optional(),
    RowFunction::new(
        &["json_valid"],
        &[Text],
        Body::Flag(|row| {
            Ok(Some(
                serde_json::from_str::<IgnoredAny>(row.text(0)).is_ok(),
            ))
        }),
    ),
];

fn type_name(value: &str) -> &'static str {
    match value.as_bytes().first() {
        Some(b'{') => "OBJECT",
        Some(b'[') => "ARRAY",
        Some(b'"') => "VARCHAR",
        Some(b't' | b'f') => "BOOLEAN",
        Some(b'n') => "NULL",
        _ if value.parse::<u64>().is_ok() => "UBIGINT",
        _ if value.parse::<i64>().is_ok() => "BIGINT",
        _ => "DOUBLE",
    }
}

/// The values of a valid array, or the keys and values of a valid object in turn.
fn items(container: &str) -> impl Iterator<Item = &str> {
    let mut rest = container.strip_prefix(['[', '{']).unwrap_or_default();
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches([',', ':', ' ', '\t', '\n', '\r']);
        let mut values = serde_json::Deserializer::from_str(rest).into_iter::<IgnoredAny>();
        values.next()?.ok()?;
        let item;
        (item, rest) = rest.split_at(values.byte_offset());
        Some(item)
    })
}

fn members(object: &str) -> impl Iterator<Item = (String, &str)> {
    let mut items = items(if object.starts_with('{') { object } else { "" });
    std::iter::from_fn(move || Some((serde_json::from_str(items.next()?).ok()?, items.next()?)))
}

fn compact(json: &str) -> String {
    let (mut is_in_text, mut is_escaped) = (false, false);
    let is_kept = |&c: &char| {
        is_in_text ^= c == '"' && !is_escaped;
        is_escaped = c == '\\' && !is_escaped;
        is_in_text || !c.is_ascii_whitespace()
    };
    json.chars().filter(is_kept).collect()
}

enum Step<'a> {
    Key(&'a str),
    /// From 0, or if it is negative from the end.
    Position(i64),
}

/// The steps of `$.a."b c"[0]`, of `/a/0`, or of a bare key.
fn steps(path: &str) -> Option<Vec<Step<'_>>> {
    if let Some(pointer) = path.strip_prefix('/') {
        return Some(
            pointer
                .split('/')
                .map(|step| step.parse().map_or(Step::Key(step), Step::Position))
                .collect(),
        );
    }
    let Some(mut rest) = path.strip_prefix('$') else {
        return Some(vec![Step::Key(path)]);
    };
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let step;
        if let Some(inside) = rest.strip_prefix('[') {
            (step, rest) = inside.split_once(']')?;
            steps.push(Step::Position(step.trim_start_matches('#').parse().ok()?));
        } else if let Some(inside) = rest.strip_prefix(".\"") {
            (step, rest) = inside.split_once('"')?;
            steps.push(Step::Key(step));
        } else {
            let after = rest.strip_prefix('.')?;
            (step, rest) = after.split_at(after.find(['.', '[']).unwrap_or(after.len()));
            steps.push(
                Some(Step::Key(step)).filter(|_| !step.is_empty() && !step.starts_with('*'))?,
            );
        }
    }
    Some(steps)
}

fn extract<'a>(row: &Row<'a>) -> Result<Option<&'a str>> {
    let (json, path) = (row.text(0), if row.has(1) { row.text(1) } else { "$" });
    if let Err(error) = serde_json::from_str::<IgnoredAny>(json) {
        return exec_err!("{json:.60} is not JSON ({error}); json_valid() tells such text apart");
    }
    let steps = steps(path).ok_or_else(|| {
        exec_datafusion_err!("{path:?} is not a path to one value, such as '$.name[0]'")
    })?;
    let follow = |part: &'a str, step: Step<'_>| match step {
        Step::Key(wanted) => members(part)
            .find(|(key, _)| key == wanted)
            .map(|(_, value)| value),
        Step::Position(_) if !part.starts_with('[') => None,
        Step::Position(from_end @ ..0) => items(part).nth(
            items(part)
                .count()
                .checked_sub(from_end.unsigned_abs() as usize)?,
        ),
        Step::Position(position) => items(part).nth(position as usize),
    };
    Ok(steps.into_iter().try_fold(json.trim(), follow))
}
