//! The type of a column of text.

use arrow_cast::parse::string_to_datetime;
use arrow_schema::{DataType, TimeUnit};

/// The types that all of a column's values so far could have, as bits.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Candidates(u8);

const BOOLEAN: u8 = 1;
const INTEGER: u8 = 2;
const DOUBLE: u8 = 4;
const DATE: u8 = 8;
const MICROS: u8 = 16;
const NANOS: u8 = 32;
const COMMA_DOUBLE: u8 = 64;

impl Candidates {
    pub const ANY: Self = Self(u8::MAX);

    pub fn is_text(self) -> bool {
        self.0 == 0
    }

    pub fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    /// The type of a column of two files, each of which may have its own decimal mark.
    pub fn joined(self, other: Self) -> Self {
        let unmarked = |own: Self| {
            if own.0 & COMMA_DOUBLE == 0 {
                own
            } else {
                Self(own.0 | DOUBLE)
            }
        };
        unmarked(self).and(unmarked(other))
    }

    /// Whether the values are numbers only if a comma is their decimal mark.
    pub fn needs_decimal_comma(self) -> bool {
        self.0 == COMMA_DOUBLE
    }

    /// Where the mark is known, a number that has the other one is text.
    pub fn with_mark(self, is_comma: bool) -> Self {
        if self == Self::ANY {
            self
        } else {
            Self(self.0 & !if is_comma { DOUBLE } else { COMMA_DOUBLE })
        }
    }

    /// Most values are such as `-12` or `0.5`, whose shape tells their type with no parsing.
    #[inline]
    pub fn of_plain_number(value: &[u8]) -> Option<Self> {
        let unsigned = value.strip_prefix(b"-").unwrap_or(value);
        let whole_len = unsigned
            .iter()
            .take_while(|byte| byte.is_ascii_digit())
            .count();
        // A double holds 15 digits exactly.
        if !(1..=15).contains(&whole_len) || (unsigned[0] == b'0' && whole_len > 1) {
            return None;
        }
        match &unsigned[whole_len..] {
            [] => Some(Self(INTEGER | DOUBLE | COMMA_DOUBLE)),
            [b'.', fraction @ ..] if fraction.iter().all(u8::is_ascii_digit) => Some(Self(DOUBLE)),
            _ => None,
        }
    }

    pub fn of(value: &str) -> Self {
        if value.eq_ignore_ascii_case("true") || value.eq_ignore_ascii_case("false") {
            return Self(BOOLEAN);
        }
        if let [_, _, _, b'0'..=b'9', b'-', ..] = value.as_bytes()
            && value.len() >= 10
        {
            return Self(Self::of_time(value));
        }
        let digits = value.strip_prefix('-').unwrap_or(value);
        // As numbers, "007" and "+44" would lose something: they are codes.
        let is_code =
            value.starts_with('+') || matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
        Self(match value.parse::<i64>() {
            _ if is_code => 0,
            Ok(whole) if whole.unsigned_abs() > 1 << 53 => INTEGER,
            Ok(_) => INTEGER | DOUBLE | COMMA_DOUBLE,
            Err(_) if digits.bytes().all(|byte| byte.is_ascii_digit()) => 0,
            Err(_)
                if ["NaN", "Inf", "inf", "Infinity"].contains(&digits)
                    || value.parse().is_ok_and(f64::is_finite) =>
            {
                if value.contains('.') {
                    DOUBLE
                } else {
                    DOUBLE | COMMA_DOUBLE
                }
            }
            Err(_)
                if value.contains(',')
                    && with_decimal_point(value).parse().is_ok_and(f64::is_finite) =>
            {
                COMMA_DOUBLE
            }
            Err(_) => 0,
        })
    }

    fn of_time(value: &str) -> u8 {
        let Ok(time) = string_to_datetime(&chrono::Utc, value) else {
            return 0;
        };
        let fits = [
            (value.len() == 10, DATE),
            (time.timestamp_subsec_nanos() % 1000 == 0, MICROS),
            (time.timestamp_nanos_opt().is_some(), NANOS),
        ];
        fits.iter()
            .filter(|(fits, _)| *fits)
            .map(|(_, bit)| bit)
            .sum()
    }

    pub fn data_type(self) -> DataType {
        match self.0 & self.0.wrapping_neg() {
            BOOLEAN => DataType::Boolean,
            INTEGER => DataType::Int64,
            DOUBLE | COMMA_DOUBLE => DataType::Float64,
            DATE => DataType::Date32,
            MICROS => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            NANOS => DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into())),
            _ => DataType::Utf8View,
        }
    }
}

/// A number that has a decimal comma, as one with a point. Any points or spaces that part its thousands are left out.
pub(super) fn with_decimal_point(number: &str) -> String {
    let (whole, fraction) = number.split_once(',').unwrap_or((number, ""));
    let groups = Vec::from_iter(whole.split(['.', ' ', '\u{a0}', '\u{202f}']));
    let is_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups[0].trim_start_matches('-');
    let has_thousands = (1..=3).contains(&first.len())
        && is_digits(first)
        && groups[1..]
            .iter()
            .all(|group| group.len() == 3 && is_digits(group));
    format!(
        "{}.{fraction}",
        if has_thousands {
            groups.concat()
        } else {
            whole.into()
        }
    )
}

/// Whether a number's comma cannot be one that marks thousands, as that of `1,234` can.
pub(super) fn has_sure_decimal_comma(number: &str) -> bool {
    let parts = number.trim_start_matches('-').split_once(',');
    parts.is_some_and(|(whole, fraction)| fraction.len() != 3 || whole.len() > 3 || whole == "0")
}

/// What a text seems to have been meant as, if it is a number or a date that is not read as one.
pub(super) fn doubt(value: &str) -> Option<&'static str> {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let date = Vec::from_iter(value.split(' ').next()?.split(['/', '.', '-']));
    if date.len() == 3
        && date.iter().all(|part| is_digits(part) && part.len() <= 4)
        && date.iter().any(|part| part.len() > 1)
    {
        return Some(
            "; only ISO 8601 says which part of a date is the day, so use to_date() with the format",
        );
    }
    let is_typeset =
        |c: char| !c.is_ascii() && (c.is_numeric() || c.is_whitespace() || c == '\u{2212}');
    if value.contains(is_typeset)
        && value
            .chars()
            .all(|c| is_typeset(c) || c.is_ascii_digit() || ".,-".contains(c))
    {
        return Some(
            "; a number has only ASCII digits and signs, and nothing between its thousands",
        );
    }
    let is_number = value.contains(',')
        && value
            .trim_start_matches('-')
            .split([',', '.'])
            .all(is_digits);
    is_number.then_some(
        "; if its comma is a decimal mark, set the `decimal_comma` option (--decimal-comma)",
    )
}
