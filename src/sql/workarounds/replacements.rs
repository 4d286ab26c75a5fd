//! In the replacement of `regexp_replace`, DataFusion takes every `$word` for a group, and puts nothing
//! in the place of one that the pattern lacks. Here a `$` that names no group is itself.

use arrow_schema::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};
use regex::Regex;

use crate::sql::rewrite::helper::{Kernel, is_call, map_texts, plain};
use crate::sql::rewrite::operands::{constant, rewrite_expressions};

#[cfg(feature = "ballista")]
pub(crate) const KERNELS: &[&Kernel] = &[&ESCAPE];

/// A replacement, and its pattern.
static ESCAPE: Kernel = Kernel {
    name: "qdata_replacement",
    output: |_, _| plain(DataType::Utf8),
    apply: |arguments, _| {
        let mut last: Option<Regex> = None;
        map_texts(arguments, |[replacement, pattern]| {
            if replacement.contains('$')
                && last.as_ref().is_none_or(|regex| regex.as_str() != pattern)
            {
                last = Regex::new(pattern).ok();
            }
            // A pattern that is wrong is for `regexp_replace` to report.
            Ok(last
                .as_ref()
                .map_or(replacement.into(), |regex| escaped(replacement, regex)))
        })
    },
};

fn escaped(replacement: &str, regex: &Regex) -> String {
    let is_group = |name: &&str| match name.parse::<usize>() {
        Ok(number) => number < regex.captures_len(),
        Err(_) => regex.capture_names().flatten().any(|known| known == *name),
    };
    let (mut result, mut rest) = (String::new(), replacement);
    while let Some((before, after)) = rest.split_once('$') {
        let run = |is_part: fn(char) -> bool| {
            &after[..after.find(|c| !is_part(c)).unwrap_or(after.len())]
        };
        let braced = after
            .strip_prefix('{')
            .and_then(|inside| Some(inside.split_once('}')?.0));
        let bare = [
            run(|c| c.is_ascii_alphanumeric() || c == '_'),
            run(|c| c.is_ascii_digit()),
        ];
        let (text, taken) = match (braced.filter(is_group), bare.into_iter().find(is_group)) {
            (Some(name), _) => (format!("${{{name}}}"), name.len() + 2),
            (_, Some(name)) => (format!("${{{name}}}"), name.len()),
            _ => ("$$".into(), usize::from(after.starts_with('$'))),
        };
        result.extend([before, &text]);
        rest = &after[taken..];
    }
    result + rest
}

pub(crate) fn rewrite(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    rewrite_expressions(plan, |mut expr, _| {
        let has_no_dollar = |text: &Expr| {
            constant(text).is_some_and(|text| {
                !text
                    .try_as_str()
                    .flatten()
                    .unwrap_or_default()
                    .contains('$')
            })
        };
        if let Expr::ScalarFunction(call) = &mut expr
            && call.name() == "regexp_replace"
            && let [_, pattern, replacement, ..] = &mut call.args[..]
            && !has_no_dollar(replacement)
            && !is_call(replacement, &ESCAPE)
        {
            *replacement = ESCAPE.call([std::mem::take(replacement), pattern.clone()]);
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    })
}
