//! `printf` and `format`, which put values into a template.

use std::sync::LazyLock;

use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::error::Result;
use regex::{Captures, Regex};

use super::row::Parameter::{Any, Text};
use super::row::{Body, Row, RowFunction, Value};

/// A placeholder of each function. A template that has its first character anywhere else is wrong.
const PRINTF: &str = r"%%|%(?:(?:(?<position>[1-9]\d*)\$)?(?<flags>[-+ 0,]*)(?<width>\d+)?(?:\.(?<precision>\d+))?(?<kind>[sdifegxXo]))?";
const FORMAT: &str = r"\{\{|\}\}|\{(?<position>\d+)?(?::(?:(?<fill>[^{}])?(?<align>[<>^]))?(?<flags>[+ ]?0?)(?<width>\d+)?(?<groups>,)?(?:\.(?<precision>\d+))?(?<kind>[sdfegxXo])?)?\}|[{}]";
const DEFAULT_PRECISION: usize = 6;
const MAX_WIDTH: usize = 10_000;

pub(super) static FUNCTIONS: &[RowFunction] = &[
    RowFunction::new(
        &["printf", "sprintf"],
        &[Text, Any],
        Body::Text(|row| {
            static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| compiled(PRINTF));
            filled(row, &PLACEHOLDER, Dialect::Printf)
        }),
    )
    .last_repeats(),
    RowFunction::new(
        &["format"],
        &[Text, Any],
        Body::Text(|row| {
            static PLACEHOLDER: LazyLock<Regex> = LazyLock::new(|| compiled(FORMAT));
            filled(row, &PLACEHOLDER, Dialect::Format)
        }),
    )
    .last_repeats(),
];

fn compiled(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is a constant")
}

#[derive(Clone, Copy, PartialEq)]
enum Dialect {
    Printf,
    Format,
}

fn filled(row: &Row<'_>, placeholder: &Regex, dialect: Dialect) -> Result<Option<String>> {
    let template = row.text(0);
    let (mut text, mut copied, mut used) = (String::new(), 0, 0);
    for found in placeholder.captures_iter(template) {
        let whole = found.get_match();
        text += &template[copied..whole.start()];
        copied = whole.end();
        match whole.as_str() {
            doubled @ ("%%" | "{{" | "}}") => text += &doubled[..1],
            alone @ ("%" | "{" | "}") => {
                let example = if dialect == Dialect::Printf {
                    "%s or %.2f"
                } else {
                    "{} or {:.2f}"
                };
                return exec_err!(
                    "the {alone} in {template:?} is no part of a placeholder such as {example}; to show it, write it twice"
                );
            }
            written => {
                used += 1;
                let argument = number(&found, "position")?.map_or(used, |position| {
                    position + usize::from(dialect == Dialect::Format)
                });
                if !row.has(argument) {
                    return exec_err!("{template:?} has more placeholders than there are values");
                }
                text += &Style::of(&found, dialect)?
                    .apply(row.value(argument))
                    .ok_or_else(|| {
                        exec_datafusion_err!(
                            "{written} in {template:?} does not fit the type of its value"
                        )
                    })?;
            }
        }
    }
    Ok(Some(text + &template[copied..]))
}

fn number(found: &Captures<'_>, name: &str) -> Result<Option<usize>> {
    let parse = |digits: regex::Match<'_>| match digits.as_str().parse() {
        Ok(number @ ..=MAX_WIDTH) => Ok(number),
        _ => exec_err!("a placeholder's {name} can be at most {MAX_WIDTH}"),
    };
    found.name(name).map(parse).transpose()
}

struct Style<'t> {
    kind: &'t str,
    flags: &'t str,
    has_groups: bool,
    width: usize,
    precision: Option<usize>,
    fill: &'t str,
    /// `<`, `>` or `^`. Without one, text goes to the left and a number to the right.
    align: &'t str,
}

impl<'t> Style<'t> {
    fn of(found: &Captures<'t>, dialect: Dialect) -> Result<Self> {
        let part = |name| found.name(name).map(|part| part.as_str());
        let flags = part("flags").unwrap_or_default();
        Ok(Self {
            kind: part("kind").unwrap_or_default(),
            flags,
            has_groups: part("groups").is_some() || flags.contains(','),
            width: number(found, "width")?.unwrap_or(0),
            precision: number(found, "precision")?,
            fill: part("fill").unwrap_or(" "),
            align: match dialect {
                Dialect::Printf if flags.contains('-') => "<",
                Dialect::Printf if flags.contains('0') => "",
                Dialect::Printf => ">",
                Dialect::Format => part("align").unwrap_or_default(),
            },
        })
    }

    /// As in R, an integer is also a number, a whole number is an integer, and `s` takes anything.
    fn apply(&self, value: Value<'_>) -> Option<String> {
        let (is_negative, digits) = match (value, self.kind) {
            (Value::Text(text), "" | "s") => {
                let kept = text.chars().take(self.precision.unwrap_or(usize::MAX));
                return Some(self.padded(kept.collect(), "<"));
            }
            (Value::Text(_), _) => return None,
            (Value::Whole(whole), "f" | "e" | "g") => {
                return self.apply(Value::Number(whole as f64));
            }
            (Value::Whole(whole), _) => (whole < 0, self.whole(whole.unsigned_abs())),
            (Value::Number(number), "" | "s" | "f" | "e" | "g") => (
                number.is_sign_negative() && !number.is_nan(),
                self.number(number.abs()),
            ),
            (Value::Number(number), _) if number == number as i64 as f64 => {
                return self.apply(Value::Whole(number as i64));
            }
            (Value::Number(_), _) => return None,
        };
        let mut signs = ["+", " "]
            .into_iter()
            .filter(|sign| self.flags.contains(sign));
        let sign = if is_negative {
            "-"
        } else {
            signs.next().unwrap_or_default()
        };
        let digits = if self.has_groups {
            grouped(&digits)
        } else {
            digits
        };
        let takes_zeros = self.flags.contains('0')
            && self.align.is_empty()
            && !["nan", "inf"].contains(&digits.as_str());
        let width = if takes_zeros {
            self.width.saturating_sub(sign.len())
        } else {
            0
        };
        Some(self.padded(format!("{sign}{digits:0>width$}"), ">"))
    }

    fn whole(&self, whole: u64) -> String {
        let digits = self.precision.unwrap_or(0);
        match self.kind {
            "x" => format!("{whole:0digits$x}"),
            "X" => format!("{whole:0digits$X}"),
            "o" => format!("{whole:0digits$o}"),
            _ => format!("{whole:0digits$}"),
        }
    }

    fn number(&self, number: f64) -> String {
        let precision = self.precision.unwrap_or(DEFAULT_PRECISION);
        let text = match self.kind {
            _ if !number.is_finite() => return number.to_string().to_lowercase(),
            "f" => format!("{number:.precision$}"),
            "e" => format!("{number:.precision$e}"),
            "" | "s" if self.precision.is_none() => format!("{number:?}"),
            _ => significant(number, precision.max(1)),
        };
        match split_exponent(&text) {
            (mantissa, Some(exponent)) => format!("{mantissa}e{exponent:+03}"),
            (_, None) => text,
        }
    }

    fn padded(&self, text: String, default: &str) -> String {
        let room = self.width.saturating_sub(text.chars().count());
        let before = match if self.align.is_empty() {
            default
        } else {
            self.align
        } {
            "<" => 0,
            "^" => room / 2,
            _ => room,
        };
        self.fill.repeat(before) + &text + &self.fill.repeat(room - before)
    }
}

fn split_exponent(text: &str) -> (&str, Option<i32>) {
    text.split_once('e')
        .map_or((text, None), |(mantissa, exponent)| {
            (mantissa, exponent.parse().ok())
        })
}

/// C's `%g`: so many significant digits, less any zeros at the end.
fn significant(number: f64, digits: usize) -> String {
    let trimmed = |text: &str| match text.contains('.') {
        true => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        false => text.to_owned(),
    };
    let scientific = format!("{number:.*e}", digits - 1);
    let (mantissa, exponent) = split_exponent(&scientific);
    match exponent.unwrap_or(0) {
        exponent if (-4..digits as i32).contains(&exponent) => trimmed(&format!(
            "{number:.*}",
            (digits as i32 - 1 - exponent) as usize
        )),
        exponent => format!("{}e{exponent}", trimmed(mantissa)),
    }
}

/// With a comma between the thousands.
fn grouped(number: &str) -> String {
    let whole = number
        .find(|c: char| !c.is_ascii_digit())
        .unwrap_or(number.len());
    let mut text = number.to_owned();
    for at in (1..whole.saturating_sub(2)).rev().step_by(3) {
        text.insert(at, ',');
    }
    text
}
