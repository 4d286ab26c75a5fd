//! DataFusion's commonest errors, in the terms of the user's query.
//!
//! DataFusion gives most causes only as text, so this is the one place that reads its messages.

use datafusion::common::{Column, SchemaError};
use datafusion::error::DataFusionError;
use datafusion::sql::sqlparser::parser::ParserError;

const LISTED_COLUMNS: usize = 12;
/// How alike two names must be, from 0 to 1, for one to be offered for the other.
const MIN_LIKENESS: f64 = 0.6;

pub(super) fn reworded(error: &DataFusionError) -> Option<String> {
    match error {
        DataFusionError::SchemaError(cause, _) => match cause.as_ref() {
            SchemaError::FieldNotFound {
                field,
                valid_fields,
            } => Some(no_column(field, valid_fields)),
            SchemaError::AmbiguousReference { field } => Some(format!(
                "more than one table has a column {0}; say which, as in t.{0}",
                quoted(&field.name)
            )),
            SchemaError::DuplicateQualifiedField { name, .. } => Some(format!(
                "the column {} stands twice; name it only once in a ROLLUP or CUBE, and give a table that is joined to itself an alias, as in t AS other",
                quoted(name)
            )),
            _ => None,
        },
        DataFusionError::Plan(message) => [
            unquoted_file,
            wrong_arguments,
            no_function,
            not_grouped,
            wrong_operands,
        ]
        .iter()
        .find_map(|reword| reword(message)),
        DataFusionError::ResourcesExhausted(message) => Some(out_of_memory(message)),
        _ => None,
    }
}

pub(crate) fn is_repeated_name(error: &DataFusionError) -> bool {
    match error.find_root() {
        DataFusionError::Plan(message) => {
            message.starts_with("Projections require unique expression names")
        }
        DataFusionError::SchemaError(cause, _) => {
            matches!(
                **cause,
                SchemaError::DuplicateUnqualifiedField { .. }
                    | SchemaError::AmbiguousReference { .. }
            )
        }
        _ => false,
    }
}

pub(super) fn of_syntax(error: &ParserError) -> String {
    let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
        return "the query is nested too deep".into();
    };
    let plain = message
        .replacen("Expected: ", "expected ", 1)
        .replacen(", found: EOF", ", but the query ends there", 1)
        .replacen(", found: ", ", but found ", 1);
    match plain.rsplit_once(" at Line: ") {
        Some((cause, place)) => format!(
            "syntax error: {cause} (at line {})",
            place.replace("Column:", "column")
        ),
        None => format!("syntax error: {plain}"),
    }
}

fn no_function(message: &str) -> Option<String> {
    let (name, rest) = message
        .strip_prefix("Invalid function '")?
        .split_once('\'')?;
    // DataFusion offers its nearest, however far that is.
    let nearest = rest
        .split('\'')
        .nth(1)
        .filter(|nearest| strsim::normalized_damerau_levenshtein(name, nearest) >= MIN_LIKENESS);
    let advice = nearest.map_or("SHOW FUNCTIONS lists them".into(), |nearest| {
        format!("did you mean {nearest}()?")
    });
    Some(format!("no function is named {name}; {advice}"))
}

fn not_grouped(message: &str) -> Option<String> {
    let name = message
        .split_once("column \"")?
        .1
        .split_once("\" must appear in the GROUP BY clause")?
        .0;
    Some(format!(
        "the column \"{name}\" is neither in GROUP BY nor inside an aggregate; add it to GROUP BY, or write any_value() around it"
    ))
}

fn wrong_operands(message: &str) -> Option<String> {
    let starts = [
        "Cannot coerce arithmetic expression ",
        "Cannot get result type for temporal operation ",
        "Cannot get result type for arithmetic operation ",
        "Cannot infer common argument type for comparison operation ",
    ];
    let rest = starts
        .iter()
        .find_map(|start| message.strip_prefix(start))?;
    let operation = rest.split(": ").next()?.trim_end_matches(" to valid types");
    Some(format!(
        "{operation} has no meaning; cast one side, as in x::double or x::varchar"
    ))
}

fn out_of_memory(message: &str) -> String {
    let consumer = message
        .split_once(" for ")
        .and_then(|(_, rest)| rest.split(['[', ' ']).next())
        .unwrap_or_default();
    let steps = [
        ("Join", "a join"),
        ("Sort", "a sort"),
        ("TopK", "a sort"),
        ("Aggregate", "a grouping"),
        ("Grouping", "a grouping"),
        ("Scan", "reading a file"),
    ];
    let step = steps.into_iter().find(|(name, _)| consumer.contains(name));
    let needs = step.map_or(String::new(), |(_, step)| format!(", for {step}"));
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
    let likeness = |name: &str| {
        [&typed, &wanted.name]
            .map(|typed| {
                strsim::normalized_damerau_levenshtein(&typed.to_lowercase(), &name.to_lowercase())
            })
            .into_iter()
            .fold(0.0, f64::max)
    };
    let nearest = names
        .iter()
        .rev()
        .map(|name| (name, likeness(name)))
        .filter(|&(_, likeness)| likeness >= MIN_LIKENESS)
        .max_by(|a, b| a.1.total_cmp(&b.1));
    let advice = match alike {
        _ if typed == "NA" => {
            "R's NA is NULL in SQL: test for it with IS NULL or IS NOT NULL".into()
        }
        Some(name) if *name == wanted.name => {
            format!("no table of that name has the column {}", quoted(name))
        }
        Some(name) => format!(
            "where names differ only in their case, write one exactly, as in {}",
            quoted(name)
        ),
        None if let Some((name, _)) = nearest => format!("did you mean {}?", quoted(name)),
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
    let (before, rest) =
        message.split_once("No function matches the given name and argument types '")?;
    let (call, _) = rest.split_once("'.")?;
    let (name, types) = call.split_once('(')?;
    // The planner makes these calls of `x[…]`.
    let is_text = types.starts_with("Utf8") || types.starts_with("LargeUtf8");
    if is_text && matches!(name, "array_element" | "array_slice") {
        return Some(
            "[…] takes items of a list; for a part of text, write substr(x, start, length)".into(),
        );
    }
    // Our own functions say what they take.
    Some(match before.find(&format!("{name}() takes ")) {
        Some(start) => format!(
            "{call} has the wrong arguments: {}",
            before[start..].trim_end_matches(['.', ' ', '"', ')'])
        ),
        None => format!(
            "the arguments of {call} have the wrong type or number; cast one, as in x::double, or see SHOW FUNCTIONS LIKE '{name}'"
        ),
    })
}
