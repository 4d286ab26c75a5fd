//! The type of a column of text.

use datafusion::arrow::compute::kernels::cast_utils::string_to_datetime;
use datafusion::arrow::datatypes::{DataType, TimeUnit};

/// The types that all of a column's values so far could have, as bits.
#[derive(Clone, Copy)]
pub(super) struct Candidates(u8);

const BOOLEAN: u8 = 1;
const INTEGER: u8 = 2;
const DOUBLE: u8 = 4;
const DATE: u8 = 8;
const MICROS: u8 = 16;
const NANOS: u8 = 32;

impl Candidates {
    pub const ANY: Self = Self(u8::MAX);

    pub fn is_text(self) -> bool {
        self.0 == 0
    }

    /// Takes in a value, and says whether it has spoiled a column that had a type.
    pub fn narrow(&mut self, value: &str) -> bool {
        let had_type = self.0 != Self::ANY.0;
        self.0 &= Self::of(value).0;
        had_type && self.is_text()
    }

    fn of(value: &str) -> Self {
        let digits = value.strip_prefix('-').unwrap_or(value);
        // As numbers, "007" and "+44" would lose something: they are codes.
        let is_code =
            value.starts_with('+') || matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
        Self(match value.parse::<i64>() {
            _ if ["true", "false"]
                .iter()
                .any(|word| word.eq_ignore_ascii_case(value)) =>
            {
                BOOLEAN
            }
            _ if value.as_bytes().get(4) == Some(&b'-')
                && value.len() >= 10
                && value.parse::<f64>().is_err() =>
            {
                Self::of_time(value)
            }
            _ if is_code => 0,
            Ok(whole) if whole.unsigned_abs() > 1 << 53 => INTEGER,
            Ok(_) => INTEGER | DOUBLE,
            Err(_) if digits.bytes().all(|byte| byte.is_ascii_digit()) => 0,
            Err(_)
                if ["NaN", "Inf", "inf", "Infinity"].contains(&digits)
                    || value.parse().is_ok_and(f64::is_finite) =>
            {
                DOUBLE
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
            DOUBLE => DataType::Float64,
            DATE => DataType::Date32,
            MICROS => DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into())),
            NANOS => DataType::Timestamp(TimeUnit::Nanosecond, Some("UTC".into())),
            _ => DataType::Utf8View,
        }
    }
}
