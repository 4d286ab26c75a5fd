//! DataFusion's `to_char` knows only `strftime`'s patterns, and gives one of PostgreSQL's back as it
//! is. That is by design (apache/datafusion#8886). Here a pattern without a `%` is PostgreSQL's.

use arrow_schema::DataType;
use datafusion::common::exec_err;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use crate::sql::rewrite::helper::{Kernel, is_call, map_texts, plain};
use crate::sql::rewrite::operands::rewrite_expressions;

/// A field comes before any that it starts with.
const FIELDS: [(&str, &str); 21] = [
    ("YYYY", "Y"),
    ("YY", "y"),
    ("IYYY", "G"),
    ("IW", "V"),
    ("ID", "u"),
    ("Q", "q"),
    ("Month", "B"),
    ("Mon", "b"),
    ("MM", "m"),
    ("Day", "A"),
    ("Dy", "a"),
    ("DDD", "j"),
    ("DD", "d"),
    ("HH24", "H"),
    ("HH12", "I"),
    ("HH", "I"),
    ("MI", "M"),
    ("SS", "S"),
    ("MS", "3f"),
    ("US", "6f"),
    ("TZ", "Z"),
];
const HALVES_OF_DAY: [(&str, &str); 4] = [("AM", "p"), ("PM", "p"), ("am", "P"), ("pm", "P")];

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&AS_STRFTIME];

static AS_STRFTIME: Kernel = Kernel {
    name: "qdata_strftime_pattern",
    output: |_, _| plain(DataType::Utf8),
    apply: |arguments, _| map_texts(arguments, |[pattern]| as_strftime(pattern)),
};

fn as_strftime(pattern: &str) -> Result<String> {
    if pattern.contains('%') {
        return Ok(pattern.into());
    }
    let (mut result, mut rest) = (String::new(), pattern);
    while let Some(next) = rest.chars().next() {
        let bare = rest.strip_prefix("FM").or(rest.strip_prefix("fm"));
        let field = |&(name, code): &(&str, &'static str)| {
            let (start, after) = bare.unwrap_or(rest).split_at_checked(name.len())?;
            // The case of a name such as `Mon` is that of its text, which `strftime` cannot change.
            let is_number = !code.ends_with(['B', 'b', 'A', 'a', 'p', 'P', 'Z']);
            (start == name || (is_number && start.eq_ignore_ascii_case(name)))
                .then_some((code, after, is_number))
        };
        if let Some((code, after, is_number)) = FIELDS.iter().chain(&HALVES_OF_DAY).find_map(field)
        {
            let is_unpadded = bare.is_some() && is_number && code.len() == 1;
            result.extend([if is_unpadded { "%-" } else { "%" }, code]);
            rest = after;
        } else if let Some((text, after)) = rest
            .strip_prefix('"')
            .and_then(|inside| inside.split_once('"'))
        {
            result += text;
            rest = after;
        } else if next.is_ascii_alphabetic() && next != 'T' {
            return exec_err!(
                "to_char does not know {rest:?} in {pattern:?}; put text in double quotes, or write a pattern as for R's format(), such as '%Y-%m-%d'"
            );
        } else {
            result.push(next);
            rest = &rest[next.len_utf8()..];
        }
    }
    Ok(result)
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, schema| {
        if let Expr::ScalarFunction(call) = &mut expr
            && call.name() == "to_char"
            && let [value, pattern] = &mut call.args[..]
            // A duration's pattern is one of two words.
            && !matches!(value.get_type(schema), Ok(DataType::Duration(_)))
            && !is_call(pattern, &AS_STRFTIME)
        {
            *pattern = AS_STRFTIME.call([std::mem::take(pattern)]);
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    })
}
