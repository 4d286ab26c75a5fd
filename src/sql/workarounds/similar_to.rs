//! DataFusion takes the pattern of `SIMILAR TO` for a regular expression (apache/datafusion#22263).
//! In the standard it matches the whole text, `%` and `_` are wildcards, and `.` is itself.

use arrow_schema::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, Operator, binary_expr, cast, lit};

use crate::sql::rewrite::helper::{Kernel, map_texts, plain};
use crate::sql::rewrite::operands::rewrite_expressions;

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&AS_REGEX];

/// A pattern, and its escape character.
static AS_REGEX: Kernel = Kernel {
    name: "qdata_similar_to",
    output: |_, _| plain(DataType::Utf8),
    apply: |arguments, _| {
        map_texts(arguments, |[pattern, escape]| {
            Ok(as_regex(pattern, escape.chars().next()))
        })
    },
};

fn as_regex(pattern: &str, escape: Option<char>) -> String {
    let literal = |c: char| regex::escape(c.encode_utf8(&mut [0; 4]));
    let (mut regex, mut chars, mut is_in_brackets) = (String::new(), pattern.chars(), false);
    while let Some(c) = chars.next() {
        match c {
            // With a backslash, a letter keeps the meaning that it has in a regular expression, as in `\d`.
            _ if Some(c) == escape => match chars.next() {
                Some(next) if c == '\\' && next.is_ascii_alphabetic() => regex.extend([c, next]),
                next => regex += &literal(next.unwrap_or(c)),
            },
            '[' | ']' => {
                is_in_brackets = c == '[';
                regex.push(c);
            }
            _ if is_in_brackets => regex.push(c),
            '%' => regex += ".*",
            '_' => regex.push('.'),
            '.' | '^' | '$' | '\\' => regex += &literal(c),
            _ => regex.push(c),
        }
    }
    format!("(?s)\\A(?:{regex})\\z")
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |expr, _| {
        let Expr::SimilarTo(test) = expr else {
            return Ok(Transformed::no(expr));
        };
        let operator = if test.negated {
            Operator::RegexNotMatch
        } else {
            Operator::RegexMatch
        };
        let regex = AS_REGEX.call([
            *test.pattern,
            lit(test.escape_char.unwrap_or('\\').to_string()),
        ]);
        Ok(Transformed::yes(binary_expr(
            cast(*test.expr, DataType::Utf8),
            operator,
            regex,
        )))
    })
}
