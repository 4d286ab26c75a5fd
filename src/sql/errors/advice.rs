//! DataFusion's commonest errors, in the terms of the user's query.
//!
//! DataFusion gives most causes only as text, so this is the one place that reads its messages.

use datafusion::common::{Column, SchemaError};
use datafusion::error::DataFusionError;

const LISTED_COLUMNS: usize = 30;

pub(super) fn reworded(error: &DataFusionError) -> Option<String> {
    match error {
        DataFusionError::SchemaError(cause, _) => match cause.as_ref() {
            SchemaError::FieldNotFound {
                field,
                valid_fields,
            } => Some(no_column(field, valid_fields)),
            _ => None,
        },
        DataFusionError::Plan(message) => {
            unquoted_file(message).or_else(|| wrong_arguments(message))
        }
        DataFusionError::ResourcesExhausted(message) => Some(out_of_memory(message)),
        _ => None,
    }
}

fn out_of_memory(message: &str) -> String {
    let consumer = message
        .split_once(" for ")
        .and_then(|(_, rest)| rest.split(['[', ' ']).next());
    let needs = consumer.map_or(String::new(), |name| format!(", for its {name}"));
    format!("the query needs more memory than its limit{needs}")
}

fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(char::is_alphabetic)
        && name.chars().all(|c| c.is_alphanumeric() || c == '_');
    if is_plain {
        name.into()
    } else {
        format!("\"{}\"", name.replace('"', "\"\""))
    }
}

fn no_column(wanted: &Column, columns: &[Column]) -> String {
    let typed = wanted.flat_name();
    let names =
        indexmap::IndexSet::<&str>::from_iter(columns.iter().map(|column| column.name.as_str()));
    let alike = names.iter().find(|name| {
        [&typed, &wanted.name]
            .iter()
            .any(|typed| typed.to_lowercase() == name.to_lowercase())
    });
    let advice = match alike {
        _ if typed == "NA" => {
            "R's NA is NULL in SQL: test for it with IS NULL or IS NOT NULL".into()
        }
        Some(name) if *name == wanted.name => {
            format!("no table of that name has the column {}", quoted(name))
        }
        Some(name) => format!("names are case-sensitive, so write {}", quoted(name)),
        None if names.is_empty() => "text goes in single quotes".into(),
        None => {
            let listed = Vec::from_iter(names.iter().take(LISTED_COLUMNS).map(|name| quoted(name)))
                .join(", ");
            let more = names
                .len()
                .checked_sub(LISTED_COLUMNS + 1)
                .map_or(String::new(), |more| format!(" and {} more", more + 1));
            format!("text goes in single quotes, and the columns are {listed}{more}")
        }
    };
    format!("no column is named {typed}; {advice}")
}

/// `FROM orders.qd` is the table `qd` of the schema `orders`.
fn unquoted_file(message: &str) -> Option<String> {
    let name = message
        .strip_prefix("table 'datafusion.")?
        .strip_suffix("' not found")?;
    Some(match name.strip_prefix("public.") {
        Some(table) => format!("table {table} not found; SHOW TABLES lists them"),
        None => format!("table {name} not found; a file's name goes in quotes: FROM '{name}'"),
    })
}

fn wrong_arguments(message: &str) -> Option<String> {
    let (_, rest) =
        message.split_once("No function matches the given name and argument types '")?;
    let (call, rest) = rest.split_once("'.")?;
    let forms = rest
        .split_once("Candidate functions:")
        .map_or("", |(_, forms)| forms);
    let forms = String::from_iter(
        forms
            .lines()
            .map(str::trim)
            .filter(|form| !form.is_empty() && !form.contains("UserDefined"))
            .map(|form| format!("\n{form}")),
    );
    let known = if forms.is_empty() { "" } else { ". It takes:" };
    Some(format!(
        "the arguments of {call} have the wrong type or number; cast one, as in x::double{known}{forms}"
    ))
}
