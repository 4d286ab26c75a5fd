//! Takes the names of Rust's types, and the layers that a message has passed through, out of it.

use std::sync::LazyLock;

use regex::Regex;

/// Each pattern, and what stands for it. Text in double quotes is the user's, such as a column's name, and is left alone.
const REPLACEMENTS: &[(&str, &str)] = &[
    (
        r"\s*(This issue was likely caused by a bug|You might need to add explicit type casts|Candidate functions:|\n\s*backtrace:)(?s:.*)",
        "",
    ),
    (
        r"(Error during planning|Execution error|Arrow error|Schema error|Cast error|Compute error|Invalid argument error|Parser error|External error|Internal error): ",
        "",
    ),
    (
        r"(Unsupported ast node(?: in sqltorel:)?|Unsupported logical plan:|Physical plan does not support logical expression|Unsupported SQL statement:) (\w+)(?s:.*)",
        "$2 is not supported there",
    ),
    (
        r"^(?:Exists|InSubquery|ScalarSubquery|SetComparison|Subquery) is not",
        "a subquery is not",
    ),
    (
        r"^OuterReferenceColumn is not",
        "a column of the outer query is not",
    ),
    (
        r"^Unsupported (LIMIT|OFFSET) expression(?s:.*)",
        "$1 must be a plain number",
    ),
    (
        r"^Aggregate ORDER BY is not implemented for window functions",
        "in a window, ORDER BY goes after OVER, as in OVER (ORDER BY x ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)",
    ),
    (
        r"^Plan: \[(?s:.*)",
        "this query was planned in a way that cannot run; compute its keys of sorting or grouping in a subquery first",
    ),
    // A part of a query or of a plan, as Rust prints it.
    (
        r"(?:, got|:)? \(?[A-Z]\w*\((?:[A-Z]\w*\()*[A-Z]\w* \{ (?s:.*)",
        "",
    ),
    (r#"Dictionary\(\w+, \w+\)"#, "factor"),
    (r#"Timestamp\([^()]*(\([^()]*\))?\)"#, "timestamp"),
    (r"Duration\(\w+\)", "duration"),
    (r"Interval\(\w+\)", "interval"),
    (r"Time(32|64)\(\w+\)", "time"),
    (r"Decimal(32|64|128|256)\((\d+), (\d+)\)", "decimal($2, $3)"),
    (r"\b(Large|FixedSize)?List\((?:[^()]|\([^()]*\))*\)", "list"),
    (r"\bStruct\((?:[^()]|\([^()]*\))*\)", "struct"),
    (
        r"\b(?:U?Int\d+|Float\d+|Utf8View|Utf8|Boolean)\(([^()]*)\)",
        "$1",
    ),
    (r"\b(Large)?Utf8(View)?\b", "text"),
    (r"\bU?Int(8|16|32)\b", "integer"),
    (r"\bU?Int64\b", "bigint"),
    (r"\bFloat(16|32|64)\b", "double"),
    (r"\bDate(32|64)\b", "date"),
    (r"\bBoolean\b", "logical"),
    (r"\b(Large)?Binary(View)?\b", "binary"),
];

pub(super) fn without_jargon(message: &str) -> String {
    static PATTERNS: LazyLock<Vec<(Regex, &str)>> = LazyLock::new(|| {
        let compiled = |&(pattern, new): &(&str, &'static str)| {
            Some((
                Regex::new(&format!(r#"{pattern}|(?<kept>"[^"]*")"#)).ok()?,
                new,
            ))
        };
        REPLACEMENTS.iter().filter_map(compiled).collect()
    });
    let replace = |message: String, (pattern, new): &(Regex, &str)| {
        let replaced = pattern.replace_all(&message, |found: &regex::Captures<'_>| {
            let mut text = String::new();
            found.expand(
                if found.name("kept").is_some() {
                    "$kept"
                } else {
                    new
                },
                &mut text,
            );
            text
        });
        replaced.into_owned()
    };
    PATTERNS.iter().fold(message.into(), replace)
}

#[test]
fn every_pattern_compiles_and_quoted_names_stay() {
    assert!(
        REPLACEMENTS
            .iter()
            .all(|(pattern, _)| Regex::new(pattern).is_ok())
    );
    let message =
        r#"Cast error: "Int32" is Dictionary(Int32, Utf8), not Timestamp(ns, "UTC") or Int64"#;
    assert_eq!(
        without_jargon(message),
        r#""Int32" is factor, not timestamp or bigint"#
    );
}
