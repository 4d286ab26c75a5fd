//! Names for columns, which R lets be empty, NA or repeated.

use std::collections::{HashMap, HashSet};

use arrow_schema::Fields;

use crate::Result;
use crate::convert::settings::Settings;
use crate::model::{Cursor, Node};

/// A data frame's column names, filled in and made unique.
pub(crate) fn column_names(
    names: Option<Node<'_>>,
    count: usize,
    settings: Settings,
    cursor: &mut Cursor,
) -> Result<Vec<String>> {
    names_or(names, count, settings, cursor, |position| {
        format!("V{}", position + 1)
    })
    .map(make_unique)
}

/// The first `count` names, with `fallback` for each that is absent.
pub(crate) fn names_or(
    names: Option<Node<'_>>,
    count: usize,
    settings: Settings,
    cursor: &mut Cursor,
    fallback: impl Fn(usize) -> String,
) -> Result<Vec<String>> {
    let Some(names) = names else {
        return Ok((0..count).map(fallback).collect());
    };
    let names = cursor.byte_strings(names, 0..count)?;
    let decode = |(position, name): (usize, Option<&[u8]>)| match name {
        None | Some([]) => Ok(fallback(position)),
        Some(name) => settings
            .charset
            .decode_among(name, names.iter().flatten())
            .map(Into::into)
            .map_err(|e| e.at_row(position).row_as("the name of column")),
    };
    names.iter().enumerate().map(decode).collect()
}

/// The same fields, with a suffix on each name that an earlier one has.
pub(crate) fn with_unique_names(fields: &Fields) -> Fields {
    let names = make_unique(fields.iter().map(|field| field.name().clone()).collect());
    let renamed = fields.iter().zip(names);
    renamed
        .map(|(field, name)| field.as_ref().clone().with_name(name))
        .collect()
}

/// Gives each repeat the first suffix that no other name has, even a later one.
pub(crate) fn make_unique(names: Vec<String>) -> Vec<String> {
    let mut taken: HashSet<String> = names.iter().cloned().collect();
    if taken.len() == names.len() {
        return names;
    }
    let mut last_suffix: HashMap<String, usize> = HashMap::new();
    let rename = |name: String| {
        let suffix = last_suffix
            .entry(name.clone())
            .and_modify(|suffix| *suffix += 1)
            .or_insert(1);
        while *suffix > 1 {
            let candidate = format!("{name}_{suffix}");
            if taken.insert(candidate.clone()) {
                return candidate;
            }
            *suffix += 1;
        }
        name
    };
    names.into_iter().map(rename).collect()
}
